/* SPDX-License-Identifier: GPL-2.0 */
/* The matches of a rule or a flow filter, to and from words. */
#ifndef FLOWCTL_POLICY_TERMS_H
#define FLOWCTL_POLICY_TERMS_H

#include "core/policy/term.h"
#include "words.h"

/* A zeroed one is empty, and matches everything. */
struct terms {
	struct cf_term *term;
	size_t count;
	size_t capacity;
};

struct cf_term *terms_add(struct terms *terms);
void terms_free(struct terms *terms);
/* The first term of that run, or NULL. */
const struct cf_term *terms_find(const struct terms *terms, u8 field, bool negate);

/* Takes "[not] FIELD VALUE[,VALUE...]" for as long as the next word names a field. */
int terms_parse(struct words *words, bool in_filter, struct terms *terms);
/* Takes all of a command's words as a flow filter. */
void terms_take_filter(struct args *args, struct terms *filter);
void terms_filter_help(FILE *to);

/* Each field has a space before it. */
void terms_print(FILE *to, const struct terms *terms);

#endif
