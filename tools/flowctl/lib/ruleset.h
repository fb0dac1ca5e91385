/* SPDX-License-Identifier: GPL-2.0 */
/* A selector's rules, in memory. */
#ifndef FLOWCTL_RULESET_H
#define FLOWCTL_RULESET_H

#include "core/selector/rect.h"

/* A zeroed one is empty. */
struct ruleset {
	struct cf_rect *rule;
	size_t count;
	size_t capacity;
};

void ruleset_add(struct ruleset *set, const struct cf_rect *rule);
/* Sorts as cf_rect_compare() does, and drops repeats. */
void ruleset_sort(struct ruleset *set);
void ruleset_free(struct ruleset *set);

#endif
