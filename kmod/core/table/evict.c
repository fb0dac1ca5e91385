// SPDX-License-Identifier: GPL-2.0
/*
 * The eviction rule of "Good Memories: Enhancing Memory Performance for Precise
 * Flow Tracking", by Grot and Mangione-Smith, kept to one-way flows: take an
 * expired entry, or else the one nearest its expiry. It looks in the newcomer's
 * two buckets, and if they hold no victim, in the eight that are one move away.
 */
#include "evict.h"

struct victim {
	u32 slot;
	u64 expiry;
};

static bool may_evict(const struct cf_entry *entry, u64 expiry, u64 now)
{
	return expiry < now || !cf_lifetime_two_way(entry);
}

static void fetch_bucket(const struct cf_store *store, u32 bucket)
{
	unsigned int lane;

	for (lane = 0; lane < CF_LANES; lane++)
		prefetch(cf_store_entry(store, bucket * CF_LANES + lane));
}

static void search_bucket(const struct cf_writer *writer, u32 bucket, u64 now, struct victim *best)
{
	const struct cf_settings *settings = &writer->table->context->settings;
	const struct cf_store *store = writer->store;
	u64 lanes = cf_bucket_used(cf_store_bucket(store, bucket));

	while (lanes) {
		u32 slot = bucket * CF_LANES + cf_lanes_take(&lanes);
		const struct cf_entry *entry = cf_store_entry(store, slot);
		/* The entries are not locked, so the choice is checked afterwards. */
		u64 expiry = data_race(cf_lifetime_expiry(entry, settings));

		if (cf_store_tag(store, slot) & CF_TAG_USED)
			expiry += now - min(now, cf_entry_last(entry));
		/* This race too. */
		if (expiry < best->expiry && data_race(may_evict(entry, expiry, now)))
			*best = (struct victim){ slot, expiry };
	}
}

static void search(const struct cf_writer *writer, const u32 *bucket, unsigned int n, u64 now,
		   struct victim *best)
{
	unsigned int i;

	for (i = 0; i < n; i++)
		fetch_bucket(writer->store, bucket[i]);
	for (i = 0; i < n; i++)
		search_bucket(writer, bucket[i], now, best);
}

static void search_neighbours(const struct cf_writer *writer, u64 now, struct victim *best)
{
	const struct cf_store *store = writer->store;
	u32 bucket[2 * CF_LANES];
	unsigned int i, n = 0;

	for (i = 0; i < ARRAY_SIZE(bucket); i++) {
		u32 from = writer->probe.bucket[i / CF_LANES];
		u16 cell = cf_store_cell(store, from * CF_LANES + i % CF_LANES);

		if (cell)
			bucket[n++] = cf_store_other_bucket(store, writer->probe.base, from,
							    cell & store->shape.split.fixed_mask);
	}
	search(writer, bucket, n, now, best);
}

/* Ends one flow, so that cf_table_place() will succeed. It leaves the table's count alone. */
bool cf_table_evict(struct cf_writer *writer, u64 now)
{
	const struct cf_context *context = writer->table->context;
	struct victim best = { CF_NO_SLOT, U64_MAX };
	struct cf_store *store = writer->store;
	struct cf_entry *entry;

	lockdep_assert_held(&writer->probe.shard->lock);
	search(writer, writer->probe.bucket, 2, now, &best);
	if (best.slot == CF_NO_SLOT)
		search_neighbours(writer, now, &best);
	if (best.slot == CF_NO_SLOT)
		return false;

	entry = cf_store_entry(store, best.slot);
	cf_entry_lock(entry);
	cf_store_harvest(store, best.slot, now);
	best.expiry = cf_lifetime_expiry(entry, &context->settings);
	if (!may_evict(entry, best.expiry, now)) {
		cf_entry_unlock(entry);
		return false;
	}
	cf_context_event(context, entry, store->family,
			 best.expiry < now ? cf_table_natural_end(entry) : CUCKOOFLOW_EVENT_EVICTED);
	cf_store_vacate(store, best.slot);
	return true;
}
