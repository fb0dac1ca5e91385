/* SPDX-License-Identifier: GPL-2.0 */
/* The exact classifier. It never changes once built, so any context may query it. */
#ifndef CF_SELECTOR_EXACT_H
#define CF_SELECTOR_EXACT_H

#include "rect.h"

/* The most nodes that one tuple may have to visit in the hook. */
#define CF_EXACT_MAX_STEPS 16384

struct cf_exact;

/* @rules are sorted. It refuses a set where a tuple could take over @max_steps. It may sleep. */
struct cf_exact *cf_exact_build(const struct cf_rect *rules, u32 n, u32 max_steps,
				struct cf_error *error);
void cf_exact_free(struct cf_exact *exact);
size_t cf_exact_memory(const struct cf_exact *exact);

bool cf_exact_match(const struct cf_exact *exact, const struct cf_tuple *tuple);

/* Whether one rule covers all of @rect. */
bool cf_exact_covers(const struct cf_exact *exact, const struct cf_rect *rect);

/* Whether any tuple in @rect matches. Not for the hook: a wide rectangle may visit every node. */
bool cf_exact_overlaps(const struct cf_exact *exact, const struct cf_rect *rect);

#endif
