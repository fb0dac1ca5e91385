// SPDX-License-Identifier: GPL-2.0
/*
 * Making room in a full pair of buckets. A breadth-first search reads only the
 * filter, since a cell's fixed fingerprint gives its other bucket. It finds a
 * shortest path to a free cell, and a shortest path never visits a bucket
 * twice. Nothing moves until the whole path is known; then the moves run from
 * the free end backwards, so every flow has a slot at every moment.
 */
#include "place.h"
#include "slot.h"

#define NO_PARENT U16_MAX

/* Returns a free slot in @bucket, preferring the cell's home lane, or CF_NO_SLOT. */
static u32 free_slot(const struct cf_store *store, u32 bucket, u16 cell)
{
	unsigned int lane = cf_cell_home(&store->shape.split, cell);
	u64 word = cf_store_bucket(store, bucket);
	u64 lanes = cf_bucket_empty(word);

	if (!lanes)
		return CF_NO_SLOT;
	if (cf_bucket_cell(word, lane))
		lane = cf_lanes_take(&lanes);
	return bucket * CF_LANES + lane;
}

static void move(struct cf_store *store, const struct cf_probe *probe, u32 from, u32 to)
{
	const struct cf_slot source = { cf_store_entry(store, from), store, from };
	const struct cf_slot target = { cf_store_entry(store, to), store, to };
	struct cf_shard *shard = probe->shard;

	cf_entry_lock(source.entry);
	cf_entry_lock(target.entry);
	cf_store_copy(&target, &source);
	if (unlikely(shard->snapshot) && !cf_entry_is(source.entry, CF_KIND_NO_FLOW)) {
		cf_slot_to_flow(&source, &shard->snapshot[to - probe->base * CF_LANES]);
		shard->snapshot[from - probe->base * CF_LANES].state = 0;
	}
	cf_entry_unlock(target.entry);

	/* Write the entry before its cell. Pairs with the address dependency in the lookups. */
	smp_wmb();
	cf_store_set_cell(store, to, cf_store_cell(store, from));
	/* Set the new cell before the move count. Pairs with the acquire in the lookups. */
	smp_store_release(&shard->moves, shard->moves + 1);
	/* Bump the count before the old slot is freed. Pairs with smp_rmb() in the lookups. */
	smp_wmb();
	cf_store_vacate(store, from);
}

/* Returns the node of the search that reached a bucket with a free cell, or NULL. */
static const struct cf_search_node *search(const struct cf_store *store,
					   const struct cf_probe *probe,
					   struct cf_search_node *step)
{
	unsigned int head, lane, tail = 2;

	step[0] = (struct cf_search_node){ probe->bucket[0], NO_PARENT };
	step[1] = (struct cf_search_node){ probe->bucket[1], NO_PARENT };
	for (head = 0; head < tail; head++) {
		u64 word = cf_store_bucket(store, step[head].bucket);

		if (cf_bucket_empty(word))
			return &step[head];
		for (lane = 0; lane < CF_LANES && tail < CF_SEARCH_STEPS; lane++) {
			u16 fixed = cf_bucket_cell(word, lane) & store->shape.split.fixed_mask;
			u32 bucket = cf_store_other_bucket(store, probe->base, step[head].bucket,
							   fixed);

			prefetch(&store->filter[bucket]);
			step[tail++] = (struct cf_search_node){ bucket, head, lane };
		}
	}
	return NULL;
}

/* The slot that the probe's key would take with no move, or CF_NO_SLOT. */
u32 cf_place_find(const struct cf_store *store, const struct cf_probe *probe)
{
	u32 idx = free_slot(store, probe->bucket[0], probe->fixed);

	return idx != CF_NO_SLOT ? idx : free_slot(store, probe->bucket[1], probe->fixed);
}

/* Returns a free slot in one of the probe's buckets, or CF_NO_SLOT with nothing changed. */
u32 cf_place_make(struct cf_store *store, const struct cf_probe *probe, struct cf_cpu *cpu)
{
	const struct cf_search_node *step;
	u32 idx;

	lockdep_assert_held(&probe->shard->lock);
	idx = cf_place_find(store, probe);
	if (likely(idx != CF_NO_SLOT))
		return idx;

	step = search(store, probe, cpu->step);
	for (; step && step->parent != NO_PARENT; step = &cpu->step[step->parent]) {
		idx = cpu->step[step->parent].bucket * CF_LANES + step->lane;
		move(store, probe, idx, free_slot(store, step->bucket, cf_store_cell(store, idx)));
		cf_count(cpu, MOVES);
	}
	return idx;
}
