/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The 16-bit cell of "CuCoTrack: Cuckoo Filter Based Connection Tracking", by
 * Reviriego, Pontarelli and Levy. With the default split:
 *
 *	 15               6 5      4 3        0
 *	+------------------+--------+----------+
 *	|      fixed       |selector| adaptive |
 *	+------------------+--------+----------+
 *
 * The fixed fingerprint gives a key's other bucket, so it never changes. The
 * selector picks one of several further fingerprints, and the adaptive bits
 * hold that one.
 *
 * Say flows X and Y share their buckets and the fixed fingerprint 0x155, and
 * their adaptive fingerprints under selectors 0 to 3 are:
 *
 *	X: 9 4 c 1
 *	Y: 9 7 c 5
 *
 * Alone, X has the cell 0x155/0/9. Y would match that too, so inserting Y turns
 * it into 0x155/1/4, and Y gets 0x155/1/7: each flow matches only its own cell.
 * A key that is not in the table, with the fingerprints 2 4 0 8, now matches
 * X's cell. The key comparison fails, and X moves on to 0x155/3/1, past
 * selector 2, which Y shares. That key's next packet matches nothing. X matched
 * its cell at every step, so readers need not know that any of this happened.
 *
 * Four cells make a bucket, which is one 64-bit word. An empty cell is zero.
 */
#ifndef CF_CELL_H
#define CF_CELL_H

#include <linux/bitops.h>
#include <linux/kernel.h>

#include "core/hash.h"
#include "core/settings.h"

#define CF_LANES	4
#define CF_LANE_ONES	0x0001000100010001ULL
#define CF_LANE_TOPS	0x8000800080008000ULL

struct cf_split {
	u64 fixed_masks;	/* in every lane */
	u8 adaptive_bits;
	u8 fixed_shift;
	u16 adaptive_mask;
	u16 selector_mask;	/* shifted down */
	u16 fixed_mask;		/* in place */
};

static inline struct cf_split cf_split_make(unsigned int adaptive_bits, unsigned int selector_bits)
{
	u16 fixed_mask = U16_MAX & (U16_MAX << (adaptive_bits + selector_bits));

	return (struct cf_split){
		.fixed_masks = fixed_mask * CF_LANE_ONES,
		.adaptive_bits = adaptive_bits,
		.fixed_shift = adaptive_bits + selector_bits,
		.adaptive_mask = BIT(adaptive_bits) - 1,
		.selector_mask = BIT(selector_bits) - 1,
		.fixed_mask = fixed_mask,
	};
}

/*
 * The fixed fingerprint, at its position in the cell and never zero. The hash's
 * top half chooses the bucket, so this uses the bottom half.
 */
static __always_inline u16 cf_cell_fixed(const struct cf_split *split, u64 hash)
{
	return (hash & split->fixed_mask) ?: ((hash >> CF_CELL_BITS) & split->fixed_mask) ?:
	       split->fixed_mask;
}

/* Each selector flips other bits of the hash, so two keys' products differ in another way. */
static __always_inline u16 cf_cell_adaptive(const struct cf_split *split, u64 hash, u16 selector)
{
	return (((hash ^ selector * 0x9e3779b97f4a7c15ULL) * 0xbf58476d1ce4e5b9ULL) >> 54) &
	       split->adaptive_mask;
}

static __always_inline u16 cf_cell_selector(const struct cf_split *split, u16 cell)
{
	return (cell >> split->adaptive_bits) & split->selector_mask;
}

static inline u16 cf_cell_make(const struct cf_split *split, u64 hash, u16 selector)
{
	return cf_cell_fixed(split, hash) | selector << split->adaptive_bits |
	       cf_cell_adaptive(split, hash, selector);
}

/* Compares only the adaptive fingerprint. The caller has matched the fixed one. */
static __always_inline bool cf_cell_matches(const struct cf_split *split, u16 cell, u64 hash)
{
	return (cell & split->adaptive_mask) ==
	       cf_cell_adaptive(split, hash, cf_cell_selector(split, cell));
}

static __always_inline u16 cf_bucket_cell(u64 bucket, unsigned int lane)
{
	return (bucket >> (CF_CELL_BITS * lane)) & U16_MAX;
}

/* A set of lanes is a word with the top bit of each set. */
static __always_inline u64 cf_bucket_empty(u64 bucket)
{
	return ~(((bucket & ~CF_LANE_TOPS) + ~CF_LANE_TOPS) | bucket) & CF_LANE_TOPS;
}

static __always_inline u64 cf_bucket_used(u64 bucket)
{
	return cf_bucket_empty(bucket) ^ CF_LANE_TOPS;
}

static __always_inline u64 cf_bucket_match(const struct cf_split *split, u64 bucket, u16 fixed)
{
	return cf_bucket_empty((bucket & split->fixed_masks) ^ (fixed * CF_LANE_ONES));
}

static __always_inline unsigned int cf_lanes_count(u64 lanes)
{
	return ((lanes >> (CF_CELL_BITS - 1)) * CF_LANE_ONES) >> (3 * CF_CELL_BITS);
}

/* Takes the lowest lane out of a set that is not empty. */
static __always_inline unsigned int cf_lanes_take(u64 *lanes)
{
	unsigned int lane = __ffs64(*lanes) / CF_CELL_BITS;

	*lanes &= *lanes - 1;
	return lane;
}

#endif
