// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "memory.h"
#include "ruleset.h"

void ruleset_add(struct ruleset *set, const struct cf_rect *rule)
{
	set->rule = xgrow(set->rule, &set->capacity, set->count + 1, sizeof(*rule));
	set->rule[set->count++] = *rule;
}

void ruleset_sort(struct ruleset *set)
{
	size_t kept = 0;

	qsort(set->rule, set->count, sizeof(*set->rule), cf_rect_compare);
	for (size_t i = 0; i < set->count; i++)
		if (!kept || cf_rect_compare(&set->rule[kept - 1], &set->rule[i]))
			set->rule[kept++] = set->rule[i];
	set->count = kept;
}

void ruleset_free(struct ruleset *set)
{
	free(set->rule);
	*set = (struct ruleset){};
}
