/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A bounding box has one range on each axis. A rule's boxes together
 * hold every packet that it matches, and may hold more: what a box cannot say,
 * such as a list or a negation, is left wide open.
 */
#ifndef CF_BBOX_H
#define CF_BBOX_H

#include "policy.h"

#define CF_MAX_BBOXES	(1U << 17)

enum cf_axis {
	CF_AXIS_SRC,
	CF_AXIS_DST,
	CF_AXIS_SPORT,	/* this and the rest are 16 bits wide */
	CF_AXIS_DPORT,
	CF_AXIS_PROTO,
	CF_AXIS_IN,	/* a hash of the device's name */
	CF_AXIS_OUT,
	CF_AXES
};

#define CF_SHORT_AXES	(CF_AXES - CF_AXIS_SPORT)
#define CF_SHORT(axis)	(CF_AXIS_##axis - CF_AXIS_SPORT)

struct cf_point {
	struct cf_addr addr[2];
	u16 value[CF_SHORT_AXES];
};

/* How many leading bits of each axis count. */
struct cf_bbox_mask {
	u8 len[CF_AXES];
};

struct cf_bbox {
	struct cf_point low;
	u16 high[CF_SHORT_AXES];
	struct cf_bbox_mask mask;		/* the bits that all of its points share */
	u16 rule;
};

/* Which packets the boxes are for. */
struct cf_view {
	u8 family;
	bool hidden;	/* their headers could not be read */
	bool unrouted;	/* their output device is not known */
};

/* A sum of products, so that the CPU can work on all of its terms at once. */
static __always_inline u64 cf_point_hash_addresses(const struct cf_point *point, u8 src_len,
						   u8 dst_len)
{
	struct cf_addr src = cf_addr_mask(point->addr[0], src_len);
	struct cf_addr dst = cf_addr_mask(point->addr[1], dst_len);
	u64 sum = (src.hi >> 32) * 0x9e3779b97f4a7c15ULL + (dst.hi >> 32) * 0xc2b2ae3d27d4eb4fULL;

	if (src_len <= 32 && dst_len <= 32)
		return sum;
	return sum + (u32)src.hi * 0xbf58476d1ce4e5b9ULL + (u32)dst.hi * 0x94d049bb133111ebULL +
	       (src.lo >> 32) * 0xff51afd7ed558ccdULL + (dst.lo >> 32) * 0xc4ceb9fe1a85ec53ULL +
	       (u32)src.lo * 0xd6e8feb86659fd93ULL + (u32)dst.lo * 0xa0761d6478bd642fULL;
}

/* Of the bits of @point that @mask counts. */
static __always_inline u32 cf_point_hash(const struct cf_point *point, const struct cf_bbox_mask *mask)
{
	u64 sum = cf_point_hash_addresses(point, mask->len[CF_AXIS_SRC], mask->len[CF_AXIS_DST]);

#define CF_LEADING(axis) ((u32)point->value[CF_SHORT(axis)] >> (16 - mask->len[CF_AXIS_##axis]))
	sum += (CF_LEADING(SPORT) << 16 | CF_LEADING(DPORT)) * 0xe7037ed1a0b428dbULL +
	       (CF_LEADING(IN) << 16 | CF_LEADING(OUT)) * 0x8ebc6af09c88c6e3ULL +
	       CF_LEADING(PROTO) * 0x589965cc75374cc3ULL;
#undef CF_LEADING
	return (sum ^ sum >> 29) * 0x9e3779b97f4a7c15ULL >> 32;
}

/* Whether all of @bbox's points have one hash under @mask. */
static inline bool cf_bbox_fits(const struct cf_bbox *bbox, const struct cf_bbox_mask *mask)
{
	int axis;

	for (axis = 0; axis < CF_AXES; axis++)
		if (bbox->mask.len[axis] < mask->len[axis])
			return false;
	return true;
}

u16 cf_bbox_ifname(const char *name);
u32 cf_bbox_capacity(const struct cf_ruleset *set);
u32 cf_bbox_rules(const struct cf_ruleset *set, struct cf_view view, struct cf_bbox *bbox);

#endif
