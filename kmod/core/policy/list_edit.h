/* SPDX-License-Identifier: GPL-2.0 */
/* New lists from old ones. They share what does not change. */
#ifndef CF_LIST_EDIT_H
#define CF_LIST_EDIT_H

#include "list.h"

struct cf_policy;

/*
 * These return a reference, which is to @list itself if nothing changes, or an
 * ERR_PTR(). @change is fresh from cf_list_create().
 */
struct cf_list *cf_list_combine(struct cf_list *list, const struct cf_list *change, bool add,
				struct cf_error *error);
struct cf_list *cf_list_expire(struct cf_list *list, u32 second, struct cf_error *error);
struct cf_list *cf_list_inherit(struct cf_list *list, const struct cf_list *before,
				struct cf_error *error);

/* The same for each list of a policy that is not in force. A failure may leave some done. */
int cf_lists_expire(struct cf_policy *policy, u32 second, struct cf_error *error);
int cf_lists_inherit(struct cf_policy *policy, const struct cf_policy *before,
		     struct cf_error *error);
u32 cf_lists_first_end(const struct cf_policy *policy);
int cf_lists_grown(const struct cf_policy *policy, const struct cf_policy *before);

#endif
