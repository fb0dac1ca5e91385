// SPDX-License-Identifier: GPL-2.0
/*
 * The background walk that removes expired flows. A flow that moves behind the
 * walk's position is left for the next round.
 */
#include "scrub.h"

#define SCRUB_BUCKETS 64

static void scrub_slot(struct cf_table *table, struct cf_store *store, u32 idx, u64 now)
{
	struct cf_slot slot = { cf_store_entry(store, idx), store, idx };

	if (cf_entry_is(slot.entry, CF_KIND_NO_FLOW))
		return;
	/* Most flows are alive. Check without the lock, so as not to dirty their cache lines. */
	if (!data_race(cf_slot_expired(&slot, now)) &&
	    !(cf_store_tag(store, idx) & CF_TAG_USED))
		return;

	cf_entry_lock(slot.entry);
	cf_store_sync_tag(store, idx, now);
	if (cf_slot_expired(&slot, now))
		cf_table_remove(table, &slot, cf_lifetime_end(slot.entry));
	else
		cf_entry_unlock(slot.entry);
}

static void scrub_bucket(struct cf_table *table, struct cf_store *store, u32 bucket, u64 now)
{
	u64 lanes = cf_bucket_used(cf_store_bucket(store, bucket));

	while (lanes)
		scrub_slot(table, store, bucket * CF_LANES + cf_lanes_take(&lanes), now);
}

/**
 * cf_scrub() - go on from where the last call stopped
 * @table: a started table
 * @cells: about how many to visit
 * @now: the time
 *
 * Context: It may sleep.
 * Return: the cells left in this round. After 0, the next call starts another.
 */
u32 cf_scrub(struct cf_table *table, u32 cells, u64 now)
{
	struct cf_store *store;
	u32 bucket, stop, end, left;

	mutex_lock(&table->shared->mutex);
	store = cf_table_store(table);
	bucket = cf_table_count(table) ? table->scrub_at : store->buckets;
	stop = min(store->buckets, bucket + cells / CF_LANES + 1);
	while (bucket < stop) {
		struct cf_shard *shard = cf_store_lock_run(store, bucket, SCRUB_BUCKETS, &end);

		while (bucket < end && cf_store_run_may_go_on(store))
			scrub_bucket(table, store, bucket++, now);
		cf_store_unlock_run(store, shard, now);
	}
	left = (store->buckets - bucket) * CF_LANES;
	table->scrub_at = left ? bucket : 0;
	mutex_unlock(&table->shared->mutex);
	return left;
}
