// SPDX-License-Identifier: GPL-2.0
/*
 * Two addresses side by side are a range in a table of countries, and a client
 * and its server in a log. Taken for a range, those would block all that lies
 * between. So a pair counts only if it bounds whole networks, as two hosts hardly
 * ever do, or once the whole file has shown enough such rows.
 */
#include "form.h"
#include "lib/address.h"

static bool are_near(const struct entry *range)
{
	unsigned int len = range->family == CF_IPV4 ? 16 : 48;

	return cf_addr_equal(cf_addr_mask(range->first, len), cf_addr_mask(range->last, len));
}

/* With @hinted, something beside the pair suggests a range. */
int feed_add_pair(struct feed *feed, const struct entry *range, bool hinted)
{
	const struct entry last = { .first = range->last, .family = range->family };
	struct feed_pairs *pairs = &feed->pairs;

	if (entry_pair_is_block(range, &last)) {
		pairs->blocks++;
		return feed_add(feed, range);
	}
	if (cf_addr_equal(range->first, range->last) || (hinted && are_near(range))) {
		pairs->hinted++;
		return feed_add(feed, range);
	}
	if (!pairs->held.count) {
		pairs->line = text_line(feed->text);
		format_addr(stpcpy(format_addr(pairs->text, range->family, range->first), " "),
			    range->family, range->last);
	}
	if (are_near(range))
		pairs->near++;
	else
		pairs->far++;
	prefixes_add_range(&pairs->held, range->family, range->first, range->last);
	return feed_check_size(feed);
}

int feed_settle_pairs(struct feed *feed)
{
	struct feed_pairs *pairs = &feed->pairs;

	if (pairs->far <= pairs->blocks && (pairs->blocks || pairs->near <= pairs->hinted)) {
		for (size_t i = 0; i < pairs->held.count; i++)
			prefixes_add(feed->list, &pairs->held.item[i]);
		return 0;
	}
	if (feed_bad_at(feed, pairs->line, pairs->text, PAIR_QUESTION))
		return -1;
	feed->skipped += pairs->near + pairs->far - 1;
	return 0;
}
