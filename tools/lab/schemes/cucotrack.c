// SPDX-License-Identifier: GPL-2.0
/*
 * "CuCoTrack: Cuckoo Filter Based Connection Tracking" (Reviriego, Pontarelli and Levy).
 *
 * Two tables have four cells to a bucket. From its low end, a cell holds a fixed
 * fingerprint, an adaptive one and the selector of the adaptive one's function.
 * The first bucket and the fixed fingerprint decide the second bucket, so only
 * keys that share both can collide, wherever they move. Insertion separates that
 * group; a stranger changes nothing.
 *
 * The paper reaches the second bucket by xor, which needs a power of two. Adding
 * modulo the table's size pairs buckets in the same way, at any size.
 */
#include "cuckoo.h"
#include "cucotrack.h"

static inline u32 fixed_mask(const struct lab_cuckoo *cuckoo)
{
	return BIT(cuckoo->table.scheme.split.fixed) - 1;
}

static inline u32 fixed_of(const struct lab_cuckoo *cuckoo, u64 hash)
{
	return hash & fixed_mask(cuckoo);
}

static inline u32 selector_shift(const struct lab_cuckoo *cuckoo)
{
	return cuckoo->bits - cuckoo->table.scheme.split.selector;
}

static u32 adaptive_of(u64 hash, u32 selector)
{
	return lab_derive(hash, selector);
}

static inline void buckets(const struct lab_cuckoo *cuckoo, u64 hash, u32 *first)
{
	u32 n = cuckoo->buckets, one = reciprocal_scale(hash >> 32, n);
	u32 two = one + reciprocal_scale(lab_derive(0, fixed_of(cuckoo, hash)), n);

	first[0] = LAB_WIDE * one;
	first[1] = LAB_WIDE * (two < n ? two + n : two);
}

static inline u32 cell(const struct lab_cuckoo *cuckoo, u64 hash, u32 slot, u32 old)
{
	struct lab_split split = cuckoo->table.scheme.split;
	u32 selector = old >> selector_shift(cuckoo);
	u32 adaptive = adaptive_of(hash, selector) & (BIT(split.adaptive) - 1);

	return (selector << split.adaptive | adaptive) << split.fixed | fixed_of(cuckoo, hash);
}

static bool stands_out(const struct lab_group *group, unsigned int who, u32 selector)
{
	u32 print = group->print(group->hash[who], selector);

	for (unsigned int i = 0; i < group->n; i++)
		if (i != who &&
		    !((group->print(group->hash[i], selector) ^ print) & group->print_mask))
			return false;
	return true;
}

bool lab_group_separate(struct lab_group *group)
{
	bool separate = true;

	for (unsigned int i = 0; i < group->n; i++) {
		u32 left = group->selectors;

		for (; left && !stands_out(group, i, group->selector[i]); left--)
			group->selector[i] = (group->selector[i] + 1) & (group->selectors - 1);
		separate &= !!left;
	}
	return separate;
}

/* Separates a new key from the members that @alike marks, and returns its selector. */
static u32 separate(struct lab_cuckoo *cuckoo, u64 hash, const u32 *first, u32 alike)
{
	struct lab_split split = cuckoo->table.scheme.split;
	struct lab_group group = {
		.n = 1, .hash = { hash }, .selectors = BIT(split.selector),
		.print = adaptive_of, .print_mask = BIT(split.adaptive) - 1,
	};
	u32 slots[ARRAY_SIZE(group.hash)];

	for (; alike; alike &= alike - 1) {
		u32 slot = lab_wide_slot(first, __ffs64(alike));

		if (!lab_cuckoo_used(cuckoo, slot))
			continue;
		slots[group.n] = slot;
		group.hash[group.n] = lab_cuckoo_hash_at(cuckoo, slot);
		group.selector[group.n++] = lab_cuckoo_cell(cuckoo, slot) >> selector_shift(cuckoo);
	}
	if (!lab_group_separate(&group))
		cuckoo->table.counts.collisions++;
	for (unsigned int i = 1; i < group.n; i++)
		lab_cuckoo_set(cuckoo, slots[i], cell(cuckoo, group.hash[i], slots[i],
						      group.selector[i] << selector_shift(cuckoo)));
	return group.selector[0];
}

static inline u32 match_fixed(const struct lab_cuckoo *cuckoo, u64 hash, u32 first)
{
	u64 differ = lab_cuckoo_word(cuckoo, first) ^ fixed_of(cuckoo, hash) * cuckoo->ones;

	return lab_cuckoo_zeros(cuckoo, differ & fixed_mask(cuckoo) * cuckoo->ones);
}

static void track(struct lab_table *table, const struct lab_packet *packet)
{
	struct lab_cuckoo *cuckoo = lab_cuckoo_of(table);
	u32 first[2], alike, selector;
	struct lab_key key;
	u64 hash = lab_packet_hash(table, packet, &key);

	buckets(cuckoo, hash, first);
	alike = match_fixed(cuckoo, hash, first[0]) | match_fixed(cuckoo, hash, first[1]) << LAB_WIDE;
	for (u32 left = alike; left; left &= left - 1) {
		u32 slot = lab_wide_slot(first, __ffs64(left)), held = lab_cuckoo_cell(cuckoo, slot);

		if (held == cell(cuckoo, hash, slot, held) &&
		    lab_cuckoo_probe(cuckoo, slot, &key, packet) == LAB_FOUND)
			return;
	}
	if (packet->stranger)
		return;
	selector = alike ? separate(cuckoo, hash, first, alike) : 0;
	lab_cuckoo_insert(cuckoo, &key, hash, selector << selector_shift(cuckoo), packet);
}

static void init(struct lab_table *table, const struct lab_config *config)
{
	static const struct lab_geometry geometry = { 2, LAB_WIDE, buckets, cell };

	lab_cuckoo_init(lab_cuckoo_of(table), &geometry, config->slots);
}

const struct lab_ops lab_cucotrack_ops = {
	.size = sizeof(struct lab_cuckoo),
	.hash = LAB_HASH_SIPHASH,
	.init = init,
	.track = track,
	.remove = lab_cuckoo_remove,
};
