// SPDX-License-Identifier: GPL-2.0
/*
 * The eviction rule of "Good Memories: Enhancing Memory Performance for Precise
 * Flow Tracking", by Grot and Mangione-Smith, is to take an expired entry, or
 * else the one nearest its expiry. Here it applies only to unassured flows,
 * which an attacker could have forged, and two criteria come before the expiry:
 *
 * - The victim is from the path with the most unassured flows, and never from
 *   one with fewer than the new flow's path. So a flood evicts its own flows,
 *   whatever traffic it imitates, and new flows on other paths evict the
 *   flood's too.
 * - Within a path, the flow of the lowest rank goes first; see flow_rank(). A
 *   new non-TCP flow evicts an answered non-TCP flow only once the path has
 *   hardly any flow of rank 0 left.
 *
 * The search covers the new flow's two buckets. Unless it finds a victim of
 * rank 0 there, it also covers the eight buckets that are one move away.
 */
#include "evict.h"

/* A score is the path's share, the flow's rank and its expiry, from the top. The lowest loses. */
#define SHARE_SHIFT	56
#define RANK_SHIFT	48
#define SPARED		U64_MAX

#define CROWDED		8
#define MOST_CROWDED	64U

struct victim {
	u32 idx;
	u64 score;
};

/* Lower for a path with more unassured flows. Paths within a factor of two score the same. */
static u64 path_share(const struct cf_path_node *node)
{
	return 64 - fls64((u32)atomic_read(&node->unassured));
}

/* Higher for a flow with more evidence of being real: a reply, several packets, assurance. */
static u64 flow_rank(const struct cf_entry *entry)
{
	if (cf_lifetime_closed(entry))
		return 0;
	return cf_entry_is(entry, CF_ENTRY_ANSWERED) + (cf_count_few(entry, CF_ORIGINAL) > 2) +
	       2 * !!(entry->track & CF_TRACK_ASSURED);
}

static u64 score(const struct cf_store *store, u32 idx, u64 least_share, u64 now)
{
	const struct cf_entry *entry = cf_store_entry(store, idx);
	u64 expiry, path;

	if (cf_entry_is(entry, CF_KIND_NO_FLOW))
		return SPARED;
	expiry = cf_lifetime_expiry(entry, &store->shared->settings);
	if (cf_store_tag(store, idx) & CF_TAG_USED)
		expiry += now - min(now, cf_entry_last(entry));
	if (expiry < now)
		return expiry;
	path = path_share(cf_store_path(store, entry));
	if (cf_lifetime_assured(entry) || path > least_share)
		return SPARED;
	return path << SHARE_SHIFT | flow_rank(entry) << RANK_SHIFT | expiry;
}

static void fetch_bucket(const struct cf_store *store, u32 bucket)
{
	unsigned int lane;

	for (lane = 0; lane < CF_LANES; lane++)
		prefetch(cf_store_entry(store, bucket * CF_LANES + lane));
}

static void search(const struct cf_store *store, const u32 *bucket, unsigned int n, u64 least_share,
		   u64 now, struct victim *best)
{
	unsigned int i;

	for (i = 0; i < n; i++)
		fetch_bucket(store, bucket[i]);
	for (i = 0; i < n; i++) {
		u64 lanes = cf_bucket_used(cf_store_bucket(store, bucket[i]));

		while (lanes) {
			u32 idx = bucket[i] * CF_LANES + cf_lanes_take(&lanes);
			/* The entries are not locked, so the choice is checked afterwards. */
			u64 own = data_race(score(store, idx, least_share, now));

			if (own < best->score)
				*best = (struct victim){ idx, own };
		}
	}
}

static void search_neighbours(const struct cf_writer *writer, u64 least_share, u64 now,
			      struct victim *best)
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
	search(store, bucket, n, least_share, now, best);
}

/*
 * True once flows of rank 0 have been scarce for a while: more than four in
 * five of this CPU's recent searches have found none.
 */
static bool is_crowded(struct cf_cpu *cpu, const struct victim *best)
{
	if (best->score >> RANK_SHIFT & U8_MAX)
		cpu->crowding = min(cpu->crowding + 1, MOST_CROWDED);
	else
		cpu->crowding -= min(cpu->crowding, 4U);
	return cpu->crowding >= CROWDED;
}

/*
 * Evicts one flow to make room for a new one on @path, so that cf_table_place()
 * succeeds. It does not decrement the table's count.
 */
bool cf_table_evict(struct cf_writer *writer, u16 path, u64 now)
{
	struct cf_store *store = writer->store;
	u64 least_share = path_share(cf_path_at(&store->shared->paths, path));
	struct victim best = { CF_NO_SLOT, SPARED };
	struct cf_slot slot;

	lockdep_assert_held(&writer->probe.shard->lock);
	search(store, writer->probe.bucket, 2, least_share, now, &best);
	if (best.score >> RANK_SHIFT & U8_MAX)
		search_neighbours(writer, least_share, now, &best);
	if (best.idx == CF_NO_SLOT)
		return false;

	slot = (struct cf_slot){ cf_store_entry(store, best.idx), store, best.idx };
	if (!is_crowded(this_cpu_ptr(store->shared->cpu), &best) &&
	    best.score >> SHARE_SHIFT == least_share && writer->proto != IPPROTO_TCP &&
	    cf_entry_is(slot.entry, CF_ENTRY_ANSWERED) && cf_entry_proto(slot.entry) != IPPROTO_TCP)
		return false;
	cf_entry_lock(slot.entry);
	cf_store_sync_tag(store, best.idx, now);
	if (cf_slot_expired(&slot, now)) {
		cf_slot_end(&slot, cf_lifetime_end(slot.entry));
	} else if (!cf_lifetime_assured(slot.entry)) {
		cf_slot_end(&slot, CUCKOOFLOW_EVENT_EVICTED);
	} else {
		cf_entry_unlock(slot.entry);
		return false;
	}
	return true;
}
