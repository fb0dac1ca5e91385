/* SPDX-License-Identifier: GPL-2.0 */
/* A rectangle is the set of tuples that one selector rule, or one prefilter key, stands for. */
#ifndef CF_RECT_H
#define CF_RECT_H

#include <linux/sched.h>

#include "../error.h"
#include "core/packet/packet.h"

struct cf_interval {
	u16 low;
	u16 high;
};

#define CF_ANY_PORT	((struct cf_interval){ 0, U16_MAX })
#define CF_ANY_PROTO	((struct cf_interval){ 0, U8_MAX })

/* The bits of @src and @dst past their lengths are zero. @proto is one protocol, or all. */
struct cf_rect {
	struct cf_addr src;
	struct cf_addr dst;
	struct cf_interval proto;
	struct cf_interval sport;
	struct cf_interval dport;
	u8 src_len;
	u8 dst_len;
	u8 family;
};

/* A shape: how many leading bits of each field count. */
struct cf_mask {
	u8 family;
	u8 src_len;
	u8 dst_len;
	u8 proto_len;	/* 0 or 8 */
	u8 sport_len;
	u8 dport_len;
};

static inline struct cf_mask cf_mask_full(enum cf_family family)
{
	return (struct cf_mask){ family, cf_addr_bits(family), cf_addr_bits(family), 8, 16, 16 };
}

static inline u16 cf_port_mask(u16 port, unsigned int len)
{
	return port & ~(U16_MAX >> len);
}

/* Clears the bits of @tuple that @shape does not count. */
static __always_inline struct cf_tuple cf_mask_apply(const struct cf_mask *shape,
						     const struct cf_tuple *tuple)
{
	return (struct cf_tuple){
		.src = cf_addr_mask(tuple->src, shape->src_len),
		.dst = cf_addr_mask(tuple->dst, shape->dst_len),
		.sport = cf_port_mask(tuple->sport, shape->sport_len),
		.dport = cf_port_mask(tuple->dport, shape->dport_len),
		.proto = shape->proto_len ? tuple->proto : 0,
		.family = tuple->family,
	};
}

/* To a selector, a protocol without ports has port 0: an echo's identifier is no port. */
static inline struct cf_tuple cf_selector_view(const struct cf_tuple *tuple)
{
	struct cf_tuple view = *tuple;

	if (!cf_proto_has_ports(view.proto)) {
		view.sport = 0;
		view.dport = 0;
	}
	return view;
}

/* For long loops: offers the CPU to others every few thousand steps. */
static inline void cf_selector_breathe(u32 step)
{
	if (!(step % 4096))
		cond_resched();
}

/* The tuples that agree with @tuple in the bits of @shape. */
struct cf_rect cf_rect_around(const struct cf_tuple *tuple, const struct cf_mask *shape);

/* The lowest tuple in @rect. */
struct cf_tuple cf_rect_corner(const struct cf_rect *rect);

/* The longest shape in whose bits all the tuples of @rect agree. */
struct cf_mask cf_rect_shape(const struct cf_rect *rect);

/* A rule as netlink carries it. */
static inline unsigned int cf_rect_packed_size(enum cf_family family)
{
	return 2 * cf_addr_bytes(family) + 12;
}

void cf_rect_pack(const struct cf_rect *rect, u8 *to);
struct cf_rect cf_rect_unpack(enum cf_family family, const u8 *from);

void cf_rect_reverse(struct cf_rect *rect);
int cf_mask_check(const struct cf_mask *shape, struct cf_error *error);
int cf_rect_check(const struct cf_rect *rect, struct cf_error *error);

/* The order of a sorted set, for qsort(). A rectangle comes before those inside it. */
int cf_rect_compare(const void *left, const void *right);

/* A digest of a sorted set, the same on every machine. It is not cryptographically secure. */
u64 cf_rects_digest(const struct cf_rect *rects, u32 n);

#endif
