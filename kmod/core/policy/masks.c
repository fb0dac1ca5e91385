// SPDX-License-Identifier: GPL-2.0
/*
 * Chooses a classifier's stencils. Each costs every packet a probe, so there should
 * be few. But a stencil of few bits, which many outlines fit, gives many of them one
 * hash, and a packet with that hash must try them all. So stencils are taken one by
 * one, each to house as many of the outlines left as it can in short chains.
 */
#include <linux/sched.h>

#include "masks.h"

#define FIRST_LIMIT	4
#define LAST_LIMIT	128
#define SAMPLE		4096U	/* outlines that a stencil is tried on */
#define SHARE		3	/* a stencil that houses less than a third raises the limit */
#define STARTS		8
#define FEW		4	/* outlines that are cheaper to try than to probe for */
#define HOMELESS	U8_MAX

struct search {
	const struct cf_bbox *bbox;
	u32 *left;		/* the outlines that have no stencil yet */
	u32 count;
	u32 limit;		/* of a chain, while another stencil may take the rest */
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

/* An outline is worth less, the further down its chain it would be. */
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

/* Shortens one axis at a time for as long as that gains. Returns the score. */
static u32 relax(struct search *search, struct cf_bbox_mask *mask, u32 best)
{
	int pass, axis, len;

	for (pass = 0; pass < 2; pass++) {
		for (axis = CF_AXES - 1; axis >= 0; axis--) {
			struct cf_bbox_mask dry_run = *mask;
			int step = axis >= CF_AXIS_PROTO ? 16 : mask->len[axis] > 32 ? 8 : 4;

			for (len = mask->len[axis]; len;) {
				u32 got;

				len = (len - 1) / step * step;
				dry_run.len[axis] = len;
				got = score(search, &dry_run);
				if (got > best + best / 64) {
					best = got;
					*mask = dry_run;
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

static void house(struct search *search, const struct cf_bbox_mask *mask, u8 index, u8 *home)
{
	u32 i, count = search->count;

	memset(search->chain, 0, 8 * count);
	search->count = 0;
	for (i = 0; i < count; i++) {
		const struct cf_bbox *bbox = &search->bbox[search->left[i]];
		u8 *chain = chain_of(search, bbox, mask, 8 * count);

		if (cf_bbox_fits(bbox, mask) && *chain < search->limit) {
			++*chain;
			home[search->left[i]] = index;
		} else {
			search->left[search->count++] = search->left[i];
		}
	}
}

/* The stencil of the most bits that @bbox fits, or HOMELESS. */
static u8 closest(const struct cf_bbox *bbox, const struct cf_bbox_mask *mask, u32 masks)
{
	u8 i, best = HOMELESS;

	for (i = 0; i < masks; i++)
		if (cf_bbox_fits(bbox, &mask[i]) &&
		    (best == HOMELESS || bits_of(&mask[i]) > bits_of(&mask[best])))
			best = i;
	return best;
}

/* What is left lengthens a chain. If it fits no stencil, it gets the one of no bits. */
static u32 house_the_rest(struct search *search, struct cf_bbox_mask *mask, u32 masks, u8 *home)
{
	u32 i;

	for (i = 0; i < search->count; i++) {
		u32 index = search->left[i];

		home[index] = closest(&search->bbox[index], mask, masks);
		if (home[index] == HOMELESS) {
			mask[masks] = (struct cf_bbox_mask){};
			home[index] = masks++;
		}
	}
	return masks;
}

/**
 * cf_masks_choose() - give each outline a stencil that it fits
 * @bbox: the outlines
 * @count: how many
 * @mask: room for CF_MAX_MASKS
 * @home: for each outline, set to the index of its stencil
 *
 * Return: the number of stencils, or -ENOMEM.
 */
int cf_masks_choose(const struct cf_bbox *bbox, u32 count, struct cf_bbox_mask *mask, u8 *home)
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
		house(&search, &next, i, home);
		if (search.count > before - before / SHARE && search.limit < LAST_LIMIT)
			search.limit *= 2;
	}
	masks = house_the_rest(&search, mask, masks, home);
	kvfree(search.left);
	return masks;
}
