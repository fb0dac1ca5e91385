// SPDX-License-Identifier: GPL-2.0
/* Rules that the reader accepts must build, and both classifiers must select each of them. */
#include <string.h>
#include <linux/err.h>

#include "core/selector/selector.h"
#include "input.h"
#include "read/ruleset/ruleset.h"

#define MOST_RULES 2000

static void check_selector(struct ruleset *set, u32 budget)
{
	struct cf_selector_spec spec = { "fuzz", .budget = budget };
	struct cf_error error;
	struct cf_selector *selector = cf_selector_build(&spec, set->rule, set->count, &error);

	if (IS_ERR(selector))
		abort();
	for (size_t i = 0; i < set->count; i++) {
		struct cf_tuple tuple = cf_rect_corner(&set->rule[i]);

		tuple.proto = set->rule[i].proto.high == tuple.proto ? tuple.proto : IPPROTO_TCP;
		if (!cf_selector_match(&selector->object, &tuple))
			abort();
	}
	cf_object_put(&selector->object);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const char *path = input_file(data, size);
	struct ruleset set = {};

	if (!ruleset_read(&set, path, strlen(path) + 1) && set.count <= MOST_RULES) {
		check_selector(&set, 0);
		check_selector(&set, cf_selector_least_budget(set.count, 0));
	}
	ruleset_free(&set);
	return 0;
}
