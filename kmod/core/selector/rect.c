// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>

#include "../hash.h"
#include "rect.h"

static u64 interval_bits(struct cf_interval interval)
{
	return (u64)interval.low << 16 | interval.high;
}

static struct cf_interval ports_around(u16 port, unsigned int len)
{
	return (struct cf_interval){ cf_port_mask(port, len), port | U16_MAX >> len };
}

struct cf_rect cf_rect_around(const struct cf_tuple *tuple, const struct cf_mask *shape)
{
	const struct cf_interval proto = { tuple->proto, tuple->proto };

	return (struct cf_rect){
		.src = cf_addr_mask(tuple->src, shape->src_len),
		.dst = cf_addr_mask(tuple->dst, shape->dst_len),
		.proto = shape->proto_len ? proto : CF_ANY_PROTO,
		.sport = ports_around(tuple->sport, shape->sport_len),
		.dport = ports_around(tuple->dport, shape->dport_len),
		.src_len = shape->src_len,
		.dst_len = shape->dst_len,
		.family = tuple->family,
	};
}

struct cf_tuple cf_rect_corner(const struct cf_rect *rect)
{
	return (struct cf_tuple){
		.src = rect->src,
		.dst = rect->dst,
		.sport = rect->sport.low,
		.dport = rect->dport.low,
		.proto = rect->proto.low,
		.family = rect->family,
	};
}

struct cf_mask cf_rect_shape(const struct cf_rect *rect)
{
	return (struct cf_mask){
		.family = rect->family,
		.src_len = rect->src_len,
		.dst_len = rect->dst_len,
		.proto_len = rect->proto.low == rect->proto.high ? 8 : 0,
		.sport_len = 16 - fls64(rect->sport.low ^ rect->sport.high),
		.dport_len = 16 - fls64(rect->dport.low ^ rect->dport.high),
	};
}

void cf_rect_pack(const struct cf_rect *rect, u8 *to)
{
	u8 *rest = to + 2 * cf_addr_bytes(rect->family);

	cf_addr_store(rect->family, rect->src, to);
	cf_addr_store(rect->family, rect->dst, to + cf_addr_bytes(rect->family));
	rest[0] = rect->src_len;
	rest[1] = rect->dst_len;
	rest[2] = rect->proto.low;
	rest[3] = rect->proto.high;
	put_unaligned_be32(interval_bits(rect->sport), rest + 4);
	put_unaligned_be32(interval_bits(rect->dport), rest + 8);
}

struct cf_rect cf_rect_unpack(enum cf_family family, const u8 *from)
{
	const u8 *rest = from + 2 * cf_addr_bytes(family);

	return (struct cf_rect){
		.src = cf_addr_load(family, from),
		.dst = cf_addr_load(family, from + cf_addr_bytes(family)),
		.src_len = rest[0],
		.dst_len = rest[1],
		.proto = { rest[2], rest[3] },
		.sport = { get_unaligned_be16(rest + 4), get_unaligned_be16(rest + 6) },
		.dport = { get_unaligned_be16(rest + 8), get_unaligned_be16(rest + 10) },
		.family = family,
	};
}

void cf_rect_reverse(struct cf_rect *rect)
{
	swap(rect->src, rect->dst);
	swap(rect->src_len, rect->dst_len);
	swap(rect->sport, rect->dport);
}

int cf_mask_check(const struct cf_mask *shape, struct cf_error *error)
{
	if (shape->family >= CF_FAMILIES)
		return cf_fail(error, -EINVAL, "unknown address family %u", shape->family);
	if (max(shape->src_len, shape->dst_len) > cf_addr_bits(shape->family))
		return cf_fail(error, -EINVAL, "the prefix length %u is above %u",
			       max(shape->src_len, shape->dst_len), cf_addr_bits(shape->family));
	if (shape->proto_len != 0 && shape->proto_len != 8)
		return cf_fail(error, -EINVAL, "a protocol has 0 or 8 bits, not %u",
			       shape->proto_len);
	if (shape->sport_len > 16 || shape->dport_len > 16)
		return cf_fail(error, -EINVAL, "a port has 16 bits at most");
	return 0;
}

int cf_rect_check(const struct cf_rect *rect, struct cf_error *error)
{
	struct cf_mask shape = cf_rect_shape(rect);
	int err = cf_mask_check(&shape, error);

	if (err)
		return err;
	if (!cf_addr_equal(rect->src, cf_addr_mask(rect->src, rect->src_len)) ||
	    !cf_addr_equal(rect->dst, cf_addr_mask(rect->dst, rect->dst_len)))
		return cf_fail(error, -EINVAL, "a rule's prefix has bits set past its length");
	if (rect->sport.low > rect->sport.high || rect->dport.low > rect->dport.high)
		return cf_fail(error, -EINVAL, "a rule's port range ends before it starts");
	if (rect->proto.high > U8_MAX ||
	    (!shape.proto_len && (rect->proto.low || rect->proto.high != U8_MAX)))
		return cf_fail(error, -EINVAL, "a rule has one protocol, or all of them");
	return 0;
}

static int compare_prefixes(struct cf_addr a, int a_len, struct cf_addr b, int b_len)
{
	if (!cf_addr_equal(a, b))
		return cf_addr_less(a, b) ? -1 : 1;
	return a_len - b_len;
}

static int compare_intervals(struct cf_interval a, struct cf_interval b)
{
	return a.low - b.low ?: b.high - a.high;
}

int cf_rect_compare(const void *left, const void *right)
{
	const struct cf_rect *a = left, *b = right;

	return a->family - b->family ?:
	       compare_prefixes(a->src, a->src_len, b->src, b->src_len) ?:
	       compare_prefixes(a->dst, a->dst_len, b->dst, b->dst_len) ?:
	       compare_intervals(a->proto, b->proto) ?:
	       compare_intervals(a->dport, b->dport) ?:
	       compare_intervals(a->sport, b->sport);
}

u64 cf_rects_digest(const struct cf_rect *rects, u32 n)
{
	siphash_key_t chain = {};
	u32 i;

	for (i = 0; i < n; i++) {
		const struct cf_rect *rect = &rects[i];
		const u64 words[] = {
			rect->src.hi, rect->src.lo, rect->dst.hi, rect->dst.lo,
			interval_bits(rect->sport) << 32 | interval_bits(rect->dport),
			interval_bits(rect->proto) << 32 | rect->src_len << 8 | rect->dst_len,
		};

		chain.key[0] = cf_siphash(&chain, words, ARRAY_SIZE(words), rect->family, 1);
		cf_selector_breathe(i);
	}
	return chain.key[0];
}
