/* SPDX-License-Identifier: GPL-2.0 */
/* A growing array of prefixes. A zeroed one is empty. */
#ifndef FLOWCTL_PREFIXES_H
#define FLOWCTL_PREFIXES_H

#include "core/addr.h"

struct prefixes {
	struct cf_prefix *item;
	size_t count;
	size_t capacity;
};

void prefixes_add(struct prefixes *set, const struct cf_prefix *prefix);

/* Adds the fewest prefixes that cover @first to @last, which is not below it. */
void prefixes_add_range(struct prefixes *set, enum cf_family family, struct cf_addr first,
			struct cf_addr last);

/* Adds @prefix, less those of the sorted @holes that lie within it. */
void prefixes_add_less(struct prefixes *set, const struct cf_prefix *prefix,
		       const struct prefixes *holes);

/* Sorts as cf_prefix_compare() does and drops repeats. A prefix inside another stays. */
void prefixes_sort(struct prefixes *set);

/* Leaves the fewest prefixes that cover the same addresses, sorted. */
void prefixes_aggregate(struct prefixes *set);

void prefixes_free(struct prefixes *set);

#endif
