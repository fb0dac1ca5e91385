/* SPDX-License-Identifier: GPL-2.0 */
/* A selector's rules, in memory. */
#ifndef FLOWCTL_RULESET_H
#define FLOWCTL_RULESET_H

#include "core/selector/box.h"

/* A zeroed one is empty. */
struct ruleset {
	struct cf_box *rule;
	size_t count;
	size_t capacity;
};

void ruleset_add(struct ruleset *set, const struct cf_box *rule);
/* Sorts as cf_box_compare() does, and drops repeats. */
void ruleset_sort(struct ruleset *set);
void ruleset_free(struct ruleset *set);

#endif
