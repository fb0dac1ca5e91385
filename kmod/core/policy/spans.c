// SPDX-License-Identifier: GPL-2.0
/*
 * Prefixes may nest, and each must stay deletable, so they are not merged.
 * Each has its first address, and its reach: the highest address that it or any
 * earlier one covers.
 *
 *	prefix		first		reach
 *	10.0.0.0/8	10.0.0.0	10.255.255.255
 *	10.1.0.0/16	10.1.0.0	10.255.255.255
 *	192.0.2.0/24	192.0.2.0	192.0.2.255
 *
 * An address is covered if it is within the reach of the last prefix that
 * begins at or before it. 10.2.0.1 finds the second row and is covered, by way
 * of the first; 11.0.0.1 finds the same row and is not. An index on the top
 * bits leaves a handful of rows to search, most often in one cache line. It
 * also marks the parts of each block that any prefix touches, so most addresses
 * that are not listed never read a row.
 */
#include <linux/bitops.h>
#include <linux/sched.h>

#include "spans.h"

#define MAX_INDEX_BITS	22
#define PART_BITS	5
#define PARTS		(1U << PART_BITS)
#define RESCHED_EVERY	0xffff

struct cf_spans *cf_spans_create(enum cf_family family, u32 capacity)
{
	size_t span_size = family == CF_IPV4 ? sizeof(struct cf_span4) : sizeof(struct cf_span6);
	struct cf_spans *spans = kzalloc(sizeof(*spans), GFP_KERNEL);
	size_t index_size;

	if (!spans)
		return NULL;
	refcount_set(&spans->users, 1);
	spans->family = family;
	spans->capacity = capacity;
	spans->first_end = CF_EXPIRES_NEVER;
	spans->index_bits = clamp_t(int, ilog2(capacity) - 1, 1, MAX_INDEX_BITS);
	index_size = BIT(spans->index_bits) + 1;
	spans->bytes = sizeof(*spans) + index_size * sizeof(*spans->index) +
		       capacity * (span_size + 1);

	spans->index = kvmalloc_array(index_size, sizeof(*spans->index), CF_GFP);
	spans->v4 = kvmalloc_array(capacity, span_size, CF_GFP);
	spans->len = kvmalloc_array(capacity, 1, CF_GFP);
	if (spans->index && spans->v4 && spans->len)
		return spans;
	cf_spans_put(spans);
	return NULL;
}

struct cf_spans *cf_spans_get(struct cf_spans *spans)
{
	if (spans)
		refcount_inc(&spans->users);
	return spans;
}

void cf_spans_put(struct cf_spans *spans)
{
	if (!spans || !refcount_dec_and_test(&spans->users))
		return;
	kvfree(spans->index);
	kvfree(spans->v4);
	kvfree(spans->len);
	kvfree(spans->expiries);
	kfree(spans);
}

static __always_inline struct cf_addr first_of(const struct cf_spans *spans, enum cf_family family,
					       u32 i)
{
	return family == CF_IPV4 ? cf_addr_from_ipv4(spans->v4[i].first) : spans->v6[i].first;
}

static __always_inline struct cf_addr reach_of(const struct cf_spans *spans, enum cf_family family,
					       u32 i)
{
	return family == CF_IPV4 ? cf_addr_from_ipv4(spans->v4[i].reach) : spans->v6[i].reach;
}

static u32 part_of(const struct cf_spans *spans, struct cf_addr addr)
{
	return addr.hi >> (64 - PART_BITS - spans->index_bits);
}

static u32 expiry_of(const struct cf_spans *spans, u32 i)
{
	return spans->expiries ? spans->expiries[i] : spans->expires;
}

/* Reads prefix number @i. Returns its expiry, or 0 past the last. */
u32 cf_spans_read(const struct cf_spans *spans, u32 i, struct cf_prefix *prefix)
{
	if (i >= cf_spans_count(spans))
		return 0;
	*prefix = (struct cf_prefix){ first_of(spans, spans->family, i), spans->len[i],
				      spans->family };
	return expiry_of(spans, i);
}

/* A bit for each part of @block that row @i covers. The row must not begin after the block. */
static u32 touched_by(const struct cf_spans *spans, u32 i, u32 block)
{
	u32 first = part_of(spans, first_of(spans, spans->family, i));
	u32 last = part_of(spans, reach_of(spans, spans->family, i));
	u32 start = block * PARTS;

	if (last < start)
		return 0;
	return (U32_MAX << (max(first, start) - start)) &
	       (U32_MAX >> (PARTS - 1 - min(last - start, PARTS - 1)));
}

static void build_index(struct cf_spans *spans)
{
	u32 block, i = 0;

	for (block = 0; block <= BIT(spans->index_bits); block++) {
		struct cf_span_block *index = &spans->index[block];

		index->before = i;
		index->touched = i ? touched_by(spans, i - 1, block) : 0;
		for (; i < spans->count &&
		       part_of(spans, first_of(spans, spans->family, i)) / PARTS == block; i++)
			index->touched |= touched_by(spans, i, block);
		if (!(block & RESCHED_EVERY))
			cond_resched();
	}
}

/* A feed's prefixes all have the same expiry, so the array is allocated only once they differ. */
static int append_expiry(struct cf_spans *spans, u32 expires, struct cf_error *error)
{
	u32 i;

	if (!spans->count)
		spans->expires = expires;
	if (!spans->expiries && expires != spans->expires) {
		spans->expiries = kvmalloc_array(spans->capacity, sizeof(expires), CF_GFP);
		if (!spans->expiries)
			return cf_fail(error, -ENOMEM, "no memory for %u timeouts", spans->capacity);
		spans->bytes += spans->capacity * sizeof(expires);
		for (i = 0; i < spans->count; i++)
			spans->expiries[i] = spans->expires;
	}
	if (spans->expiries)
		spans->expiries[spans->count] = expires;
	if (expires & CF_EXPIRES_END)
		spans->first_end = min(spans->first_end, expires & CF_EXPIRES_END);
	return 0;
}

/* Prefixes must come in the order of cf_prefix_compare(). The last one makes the set usable. */
int cf_spans_append(struct cf_spans *spans, const struct cf_prefix *prefix, u32 expires,
		    struct cf_error *error)
{
	struct cf_prefix before;
	struct cf_addr reach;
	int err;
	u32 i;

	if (!spans || spans->count == spans->capacity)
		return cf_fail(error, -E2BIG, "more prefixes than were announced");
	i = spans->count;
	if (!cf_prefix_valid(prefix))
		return cf_fail(error, -EINVAL, "prefix %u has a bad length or host bits", i + 1);
	reach = cf_prefix_last(prefix);
	if (i && cf_spans_read(spans, i - 1, &before)) {
		if (cf_prefix_compare(&before, prefix) >= 0)
			return cf_fail(error, -EINVAL, "prefix %u is out of order or a repeat", i + 1);
		if (cf_addr_less(reach, reach_of(spans, spans->family, i - 1)))
			reach = reach_of(spans, spans->family, i - 1);
	}
	err = append_expiry(spans, expires, error);
	if (err)
		return err;

	if (spans->family == CF_IPV4)
		spans->v4[i] = (struct cf_span4){ prefix->addr.hi >> 32, reach.hi >> 32 };
	else
		spans->v6[i] = (struct cf_span6){ prefix->addr, reach };
	spans->len[i] = prefix->len;
	if (++spans->count == spans->capacity)
		build_index(spans);
	return 0;
}

/* How many prefixes begin at or before @addr. */
static __always_inline u32 rank(const struct cf_spans *spans, enum cf_family family,
				struct cf_addr addr)
{
	u32 block = part_of(spans, addr) / PARTS;
	u32 low = spans->index[block].before, high = spans->index[block + 1].before;

	while (low < high) {
		u32 middle = low + (high - low) / 2;

		if (cf_addr_less(addr, first_of(spans, family, middle)))
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

static __always_inline bool cover(const struct cf_spans *spans, enum cf_family family,
				  struct cf_addr addr)
{
	u32 n = rank(spans, family, addr);

	return n && !cf_addr_less(reach_of(spans, family, n - 1), addr);
}

bool cf_spans_cover(const struct cf_spans *spans, struct cf_addr addr)
{
	u32 part;

	if (!spans)
		return false;
	part = part_of(spans, addr);
	if (!(spans->index[part / PARTS].touched & BIT(part % PARTS)))
		return false;
	return spans->family == CF_IPV4 ? cover(spans, CF_IPV4, addr) : cover(spans, CF_IPV6, addr);
}

/* The expiry of exactly this prefix, or 0 if it is not among them. */
u32 cf_spans_expiry(const struct cf_spans *spans, const struct cf_prefix *prefix)
{
	u32 n = spans ? rank(spans, spans->family, prefix->addr) : 0;

	for (; n && cf_addr_equal(first_of(spans, spans->family, n - 1), prefix->addr); n--)
		if (spans->len[n - 1] == prefix->len)
			return expiry_of(spans, n - 1);
	return 0;
}
