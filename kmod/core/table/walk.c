// SPDX-License-Identifier: GPL-2.0
/*
 * A walk copies one shard at a time, and hands out flows from the copy.
 *
 * The copy is made a few buckets at a time, so that new flows never wait for
 * long. In between, a move could carry a flow across the line between copied
 * and not yet copied. So move() repeats itself in the copy, and each flow that
 * lives through the pass ends up in it exactly once.
 *
 * Between shards, the walk's place is a hash value. That means the same after
 * a resize, and it never leaves the kernel.
 */
#include "walk.h"

#define COPY_BUCKETS	64
#define WALK_END	(1ULL << 32)

static void copy_slot(struct cf_store *store, u32 idx, struct cf_flow *copy, u64 now)
{
	const struct cf_slot slot = { cf_store_entry(store, idx), store, idx };

	copy->state = 0;
	if (!cf_store_cell(store, idx) || cf_entry_is(slot.entry, CF_KIND_NO_FLOW))
		return;
	cf_entry_lock(slot.entry);
	cf_slot_to_flow(&slot, copy);
	cf_entry_unlock(slot.entry);
	if (cf_store_tag(store, idx) & CF_TAG_USED)
		copy->last = max(now, copy->last);
}

static void copy_shard(struct cf_store *store, u32 index, struct cf_flow *snapshot, u64 now)
{
	u32 base = index * store->shard_buckets, stop = base + store->shard_buckets;
	u32 bucket, end, idx;

	for (bucket = base; bucket < stop; bucket = end) {
		struct cf_shard *shard = cf_store_lock_run(store, bucket, COPY_BUCKETS, &end);

		for (idx = bucket * CF_LANES; idx < end * CF_LANES; idx++)
			copy_slot(store, idx, &snapshot[idx - base * CF_LANES], now);
		shard->snapshot = end < stop ? snapshot : NULL;
		cf_store_unlock_run(store, shard, now);
	}
}

/* After a shrink, a shard may begin with hashes that the walk has passed. Skip those flows. */
static void drop_passed(struct cf_walk *walk, const struct cf_table *table)
{
	struct cf_flow *flow;
	struct cf_key key;

	for (flow = walk->snapshot; flow < walk->snapshot + walk->count; flow++) {
		if (!flow->state)
			continue;
		cf_key_init_in(&key, &flow->tuple, flow->path.zone[CF_DEV_IN]);
		if (cf_key_hash(&key, &table->secret) >> 32 < walk->position)
			flow->state = 0;
	}
}

static int copy_next_shard(struct cf_walk *walk, struct cf_table *table, u64 now)
{
	struct cf_store *store = cf_table_store(table);
	u32 index = cf_store_shard_of(store, walk->position);
	u64 span = WALK_END >> store->shard_bits;
	u32 cells = store->shard_buckets * CF_LANES;

	if (walk->capacity < cells) {
		kvfree(walk->snapshot);
		walk->snapshot = kvmalloc_array(cells, sizeof(*walk->snapshot), CF_GFP);
		walk->capacity = walk->snapshot ? cells : 0;
		if (!walk->snapshot)
			return -ENOMEM;
	}

	copy_shard(store, index, walk->snapshot, now);
	walk->copied_at = now;
	walk->count = cells;
	if (walk->position != index * span)
		drop_passed(walk, table);
	walk->position = (index + 1) * span;
	return 0;
}

static bool next_in_snapshot(struct cf_walk *walk, struct cf_flow *flow)
{
	while (walk->index < walk->count) {
		const struct cf_flow *copy = &walk->snapshot[walk->index++];

		if (copy->state && (walk->with_expired ||
				    copy->last + copy->timeout * CF_MSEC_PER_SEC >= walk->copied_at)) {
			*flow = *copy;
			return true;
		}
	}
	return false;
}

/**
 * cf_walk_next() - get the next flow
 * @walk: the walk
 * @tracker: the same at every call
 * @now: the time, to leave out expired flows
 * @flow: the flow, as it was when its shard was copied
 *
 * A flow that lives through the whole walk comes exactly once. One that starts
 * or ends meanwhile may not come. No flow is changed.
 *
 * Context: It may sleep.
 * Return: 1 with a flow, 0 at the end, or -ENOMEM.
 */
int cf_walk_next(struct cf_walk *walk, struct cf_tracker *tracker, u64 now, struct cf_flow *flow)
{
	while (!next_in_snapshot(walk, flow)) {
		struct cf_table *table;
		int err = 0;

		walk->index = 0;
		walk->count = 0;
		if (walk->position == WALK_END) {
			if (walk->family == CF_FAMILIES - 1)
				return 0;
			walk->family++;
			walk->position = 0;
		}
		table = &tracker->table[walk->family];
		mutex_lock(&table->shared->mutex);
		if (cf_table_count(table))
			err = copy_next_shard(walk, table, now);
		else
			walk->position = WALK_END;
		mutex_unlock(&table->shared->mutex);
		if (err)
			return err;
	}
	return 1;
}

void cf_walk_end(struct cf_walk *walk)
{
	kvfree(walk->snapshot);
}
