// SPDX-License-Identifier: GPL-2.0
/* Any file gives well-formed prefixes or none, and skipping changes nothing in a valid one. */
#include "input.h"
#include "read/list/feed.h"

static const struct feed_options picks[] = {
	{ .scan = true }, { .column = "ip", .scan = true }, { .column = "1-2" }, { .key = "a.b" },
};

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const char *path = input_file(data, size);
	struct prefixes strict = {}, lenient = {};
	int refused = feed_read(path, &(struct feed_options){}, &strict);

	assert(!refused || !strict.count);
	feed_read(path, &(struct feed_options){ .skip_invalid = true }, &lenient);
	assert(refused || strict.count == lenient.count);
	feed_read(path, &picks[size % ARRAY_SIZE(picks)], &lenient);

	prefixes_aggregate(&lenient);
	for (size_t i = 0; i < lenient.count; i++) {
		const struct cf_prefix *prefix = &lenient.item[i];

		assert(prefix->len <= cf_addr_bits(prefix->family));
		assert(cf_addr_equal(prefix->addr, cf_addr_mask(prefix->addr, prefix->len)));
		assert(!i || prefix[-1].family < prefix->family ||
		       cf_addr_less(cf_prefix_last(prefix - 1), prefix->addr));
	}
	prefixes_free(&strict);
	prefixes_free(&lenient);
	return 0;
}
