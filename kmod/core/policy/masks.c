// SPDX-License-Identifier: GPL-2.0
/*
 * Chooses a classifier's masks. Each mask costs every packet a hash probe, so
 * there should be few. But a short mask, which many bounding boxes fit, gives
 * many of them the same hash, and a packet with that hash must try them all. So
 * masks are chosen greedily, each to take as many of the remaining boxes as it
 * can while keeping the hash chains short.
 */
#include <linux/sched.h>

#include "masks.h"

#define FIRST_LIMIT	4
#define LAST_LIMIT	128
#define SAMPLE		4096U	/* bounding boxes that a mask is scored on */
#define SHARE		3	/* a mask that takes less than a third raises the limit */
#define STARTS		8
#define FEW		4	/* boxes that are cheaper to try than to probe for */
#define NO_MASK	U8_MAX

struct search {
	const struct cf_bbox *bbox;
	u32 *left;		/* the boxes that have no mask yet */
	u32 count;
	u32 limit;		/* of a chain, while another mask may take the rest */
	u8 *chain;		/* lengths, by hash */
};

static u32 bits_of(const struct cf_bbox_mask *mask)
{
	u32 axis, bits = 0;

	for (axis = 0; axis < CF_AXES; axis++)
		bits += mask->len[axis];
	return bits;
}

static u8 *chain_of(struct search *search, const struct cf_bbox *bbox,
		    const struct cf_bbox_mask *mask, u32 slots)
{
	return &search->chain[reciprocal_scale(cf_point_hash(&bbox->low, mask), slots)];
}

/* Scores a mask by the boxes that it would take. Each counts less, the longer its chain is. */
static u32 score(struct search *search, const struct cf_bbox_mask *mask)
{
	u32 i, sum = 0, step = DIV_ROUND_UP(search->count, SAMPLE), slots = 8 * (search->count / step);

	memset(search->chain, 0, slots);
	for (i = 0; i < search->count; i += step) {
		const struct cf_bbox *bbox = &search->bbox[search->left[i]];
		u8 *chain;

		if (!cf_bbox_fits(bbox, mask))
			continue;
		chain = chain_of(search, bbox, mask, slots);
		if (*chain >= search->limit)
			continue;
		sum += 2 * search->limit - *chain;
		*chain += step;
	}
	cond_resched();
	return sum;
}

/* Shortens one axis at a time for as long as that improves the score. Returns the score. */
static u32 relax(struct search *search, struct cf_bbox_mask *mask, u32 best)
{
	int pass, axis, len;

	for (pass = 0; pass < 2; pass++) {
		for (axis = CF_AXES - 1; axis >= 0; axis--) {
			struct cf_bbox_mask candidate = *mask;
			int step = axis >= CF_AXIS_PROTO ? 16 : mask->len[axis] > 32 ? 8 : 4;

			for (len = mask->len[axis]; len;) {
				u32 got;

				len = (len - 1) / step * step;
				candidate.len[axis] = len;
				got = score(search, &candidate);
				if (got > best + best / 64) {
					best = got;
					*mask = candidate;
				}
			}
		}
	}
	return best;
}

static struct cf_bbox_mask best_mask(struct search *search)
{
	struct cf_bbox_mask mask = {};
	u32 i, best = 0;

	for (i = 0; i < STARTS; i++) {
		u32 pick = search->left[reciprocal_scale(i * 0x9e3779b9U, search->count)];
		u32 got = score(search, &search->bbox[pick].mask);

		if (got > best) {
			best = got;
			mask = search->bbox[pick].mask;
		}
	}
	relax(search, &mask, best);
	return mask;
}

static void assign(struct search *search, const struct cf_bbox_mask *mask, u8 index, u8 *mask_of)
{
	u32 i, count = search->count;

	memset(search->chain, 0, 8 * count);
	search->count = 0;
	for (i = 0; i < count; i++) {
		const struct cf_bbox *bbox = &search->bbox[search->left[i]];
		u8 *chain = chain_of(search, bbox, mask, 8 * count);

		if (cf_bbox_fits(bbox, mask) && *chain < search->limit) {
			++*chain;
			mask_of[search->left[i]] = index;
		} else {
			search->left[search->count++] = search->left[i];
		}
	}
}

/* The longest mask that @bbox fits, or NO_MASK. */
static u8 closest(const struct cf_bbox *bbox, const struct cf_bbox_mask *mask, u32 masks)
{
	u8 i, best = NO_MASK;

	for (i = 0; i < masks; i++)
		if (cf_bbox_fits(bbox, &mask[i]) &&
		    (best == NO_MASK || bits_of(&mask[i]) > bits_of(&mask[best])))
			best = i;
	return best;
}

/* Gives each remaining box the longest mask that it fits, or else the empty mask. */
static u32 assign_the_rest(struct search *search, struct cf_bbox_mask *mask, u32 masks, u8 *mask_of)
{
	u32 i;

	for (i = 0; i < search->count; i++) {
		u32 index = search->left[i];

		mask_of[index] = closest(&search->bbox[index], mask, masks);
		if (mask_of[index] == NO_MASK) {
			mask[masks] = (struct cf_bbox_mask){};
			mask_of[index] = masks++;
		}
	}
	return masks;
}

/**
 * cf_masks_choose() - give each bounding box a mask that it fits
 * @bbox: the bounding boxes
 * @count: how many
 * @mask: room for CF_MAX_MASKS
 * @mask_of: for each box, set to the index of its mask
 *
 * Return: the number of masks, or -ENOMEM.
 */
int cf_masks_choose(const struct cf_bbox *bbox, u32 count, struct cf_bbox_mask *mask, u8 *mask_of)
{
	struct search search = { bbox, kvmalloc_array(count + 1, sizeof(u32) + 8, CF_GFP), count,
				 FIRST_LIMIT };
	u32 i, tries, masks = 0;

	if (!search.left)
		return -ENOMEM;
	search.chain = (u8 *)(search.left + count);
	for (i = 0; i < count; i++)
		search.left[i] = i;

	for (tries = 1; tries < CF_MAX_MASKS && search.count > FEW; tries++) {
		struct cf_bbox_mask next = best_mask(&search);
		u32 before = search.count;

		for (i = 0; i < masks && memcmp(&mask[i], &next, sizeof(next));)
			i++;
		mask[i] = next;
		masks += i == masks;
		assign(&search, &next, i, mask_of);
		if (search.count > before - before / SHARE && search.limit < LAST_LIMIT)
			search.limit *= 2;
	}
	masks = assign_the_rest(&search, mask, masks, mask_of);
	kvfree(search.left);
	return masks;
}
