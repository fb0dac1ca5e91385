/* SPDX-License-Identifier: GPL-2.0 */
/* Addresses, prefixes and tuples, as numbers in host order. */
#ifndef CF_ADDR_H
#define CF_ADDR_H

#include <linux/kernel.h>
#include <linux/types.h>

#include "compat.h"

enum cf_family {
	CF_IPV4,
	CF_IPV6,
	CF_FAMILIES
};

/* An IPv4 address fills the top half of @hi, so that one mask serves both families. */
struct cf_addr {
	u64 hi;
	u64 lo;
};

/* The bits of @addr past @len are zero. */
struct cf_prefix {
	struct cf_addr addr;
	u8 len;
	u8 family;
};

/* An ICMP echo has its identifier as the requester's port. A protocol without ports has zeros. */
struct cf_tuple {
	struct cf_addr src;
	struct cf_addr dst;
	u16 sport;
	u16 dport;
	u8 proto;
	u8 family;
};

static inline unsigned int cf_addr_bytes(enum cf_family family)
{
	return family == CF_IPV4 ? 4 : 16;
}

static inline unsigned int cf_addr_bits(enum cf_family family)
{
	return 8 * cf_addr_bytes(family);
}

static inline struct cf_addr cf_addr_from_ipv4(u32 addr)
{
	return (struct cf_addr){ (u64)addr << 32, 0 };
}

/* Reads an address in network order. */
static inline struct cf_addr cf_addr_load(enum cf_family family, const u8 *from)
{
	if (family == CF_IPV4)
		return cf_addr_from_ipv4(get_unaligned_be32(from));
	return (struct cf_addr){ get_unaligned_be64(from), get_unaligned_be64(from + 8) };
}

static inline void cf_addr_store(enum cf_family family, struct cf_addr addr, u8 *to)
{
	if (family == CF_IPV4) {
		put_unaligned_be32(addr.hi >> 32, to);
	} else {
		put_unaligned_be64(addr.hi, to);
		put_unaligned_be64(addr.lo, to + 8);
	}
}

/* In netlink messages a prefix is its address and a byte of length. */
static inline struct cf_prefix cf_prefix_unpack(enum cf_family family, const u8 *from)
{
	return (struct cf_prefix){ cf_addr_load(family, from), from[cf_addr_bytes(family)], family };
}

static inline void cf_prefix_pack(const struct cf_prefix *prefix, u8 *to)
{
	cf_addr_store(prefix->family, prefix->addr, to);
	to[cf_addr_bytes(prefix->family)] = prefix->len;
}

static inline bool cf_addr_equal(struct cf_addr a, struct cf_addr b)
{
	return a.hi == b.hi && a.lo == b.lo;
}

static inline bool cf_addr_less(struct cf_addr a, struct cf_addr b)
{
	return a.hi != b.hi ? a.hi < b.hi : a.lo < b.lo;
}

/* Keeps the first @len bits. */
static inline struct cf_addr cf_addr_mask(struct cf_addr addr, unsigned int len)
{
	if (len < 64)
		return (struct cf_addr){ addr.hi & ~(U64_MAX >> len), 0 };
	if (len < 128)
		addr.lo &= ~(U64_MAX >> (len - 64));
	return addr;
}

static inline struct cf_addr cf_prefix_last(const struct cf_prefix *prefix)
{
	const struct cf_addr ones = { U64_MAX, U64_MAX };
	struct cf_addr net = cf_addr_mask(ones, prefix->len);
	struct cf_addr last = { prefix->addr.hi | ~net.hi, prefix->addr.lo | ~net.lo };

	return cf_addr_mask(last, cf_addr_bits(prefix->family));
}

static inline bool cf_prefix_valid(const struct cf_prefix *prefix)
{
	return prefix->len <= cf_addr_bits(prefix->family) &&
	       cf_addr_equal(cf_addr_mask(prefix->addr, prefix->len), prefix->addr);
}

static inline bool cf_prefix_contains(const struct cf_prefix *prefix, enum cf_family family,
				      struct cf_addr addr)
{
	return prefix->family == family &&
	       cf_addr_equal(cf_addr_mask(addr, prefix->len), prefix->addr);
}

/* Orders by family, then address, then length. */
static inline int cf_prefix_compare(const struct cf_prefix *a, const struct cf_prefix *b)
{
	if (a->family != b->family)
		return a->family - b->family;
	if (!cf_addr_equal(a->addr, b->addr))
		return cf_addr_less(a->addr, b->addr) ? -1 : 1;
	return a->len - b->len;
}

static inline void cf_tuple_reverse(struct cf_tuple *tuple)
{
	swap(tuple->src, tuple->dst);
	swap(tuple->sport, tuple->dport);
}

static inline bool cf_same_source(const struct cf_tuple *a, const struct cf_tuple *b)
{
	return cf_addr_equal(a->src, b->src) && a->sport == b->sport;
}

static inline bool cf_same_target(const struct cf_tuple *a, const struct cf_tuple *b)
{
	return cf_addr_equal(a->dst, b->dst) && a->dport == b->dport;
}

static inline void cf_tuple_set_source(struct cf_tuple *tuple, const struct cf_tuple *from)
{
	tuple->src = from->src;
	tuple->sport = from->sport;
}

static inline void cf_tuple_set_target(struct cf_tuple *tuple, const struct cf_tuple *from)
{
	tuple->dst = from->dst;
	tuple->dport = from->dport;
}

static inline bool cf_tuple_equal(const struct cf_tuple *a, const struct cf_tuple *b)
{
	return cf_same_source(a, b) && cf_same_target(a, b) && a->proto == b->proto &&
	       a->family == b->family;
}

#endif
