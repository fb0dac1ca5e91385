/* SPDX-License-Identifier: GPL-2.0 */
/*
 * List elements that commands added: expires their timeouts, and carries kept
 * ones to a new policy.
 */
#ifndef CF_ELEM_TIMEOUT_H
#define CF_ELEM_TIMEOUT_H

#include "net.h"

void cf_elem_timeout_init(struct cf_net *cn);
/* Call it without the mutex, once no command can arrive. */
void cf_elem_timeout_stop(struct cf_net *cn);

/* These need the namespace's mutex. */
void cf_elem_timeout_watch(struct cf_net *cn);
int cf_elem_timeout_set_policy(struct cf_net *cn, const struct cf_policy *policy,
			       struct cf_error *error);

#endif
