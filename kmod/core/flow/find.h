/* SPDX-License-Identifier: GPL-2.0 */
/* The step that finds a packet's flow, and its direction in it. */
#ifndef CF_FIND_H
#define CF_FIND_H

#include "core/table/lookup.h"
#include "ctx.h"

/* The slow path of cf_find(): any key, and no recent cache. It does not count the hit. */
static inline bool cf_find_flow(struct cf_table *table, const struct cf_key *key, u64 now,
				struct cf_slot *slot, u8 *direction)
{
	return cf_lookup_thorough(table, key, cf_table_hash(table, key), now, slot, direction);
}

/* Locks the live flow that has @tuple, in whichever VRF. */
static inline bool cf_find_in_any_zone(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now,
				       struct cf_slot *slot, u8 *direction)
{
	const struct cf_paths *paths = &tracker->shared.paths;
	struct cf_key key;
	u32 i;

	for (i = 0; i < READ_ONCE(paths->zones); i++) {
		cf_key_init_in(&key, tuple, READ_ONCE(paths->zone[i]));
		if (!cf_find_flow(&tracker->table[tuple->family], &key, now, slot, direction))
			continue;
		if (!cf_slot_expired(slot, now))
			return true;
		cf_entry_unlock(slot->entry);
	}
	return false;
}

/* A hit that has not been counted yet. */
struct cf_hit {
	struct cf_slot slot;
	struct cf_recent_place place;	/* its set is NULL if the recent cache was not tried */
	bool recent;
};

/* Tries this CPU's recent cache, where a hit needs no hash, and then the filter's first match. */
static __always_inline enum cf_lookup_result cf_find_quickly(struct cf_packet_ctx *ctx,
							     enum cf_family family, struct cf_hit *hit)
{
	bool expect_hit = ctx->cpu->idle_lookups < CF_IDLE_LOOKUPS;
	struct cf_table *table = ctx->table;
	enum cf_lookup_result result;
	u32 idx;

	hit->place = (struct cf_recent_place){};
	if (likely(expect_hit && cf_setting(&ctx->tracker->shared.settings, RECENT_CACHE))) {
		hit->place = cf_recent_place(&ctx->cpu->caches->recent, &ctx->key, table->salt);
		hit->recent = true;
		idx = cf_recent_slot(hit->place, cf_store_size(&table->store));
		if (likely(cf_lookup_flow(table, idx, &ctx->key, family, &hit->slot, &ctx->direction)))
			return CF_FOUND;
	}
	hit->recent = false;
	result = cf_lookup_quick(table, cf_ctx_hash(ctx), &idx);
	if (result == CF_FOUND &&
	    unlikely(!cf_lookup_flow(table, idx, &ctx->key, family, &hit->slot, &ctx->direction)))
		return CF_UNSURE;
	return result;
}

static __always_inline void cf_find_count(struct cf_packet_ctx *ctx, const struct cf_hit *hit)
{
	if (hit->place.set)
		cf_recent_add(hit->place, hit->slot.idx);
	if (hit->recent)
		cf_count(ctx->cpu, RECENT_HITS);
	ctx->found = true;
	ctx->cpu->idle_lookups = 0;
	cf_count(ctx->cpu, HITS);
}

/*
 * True if the table is empty under a stateless policy, so the lookup can be
 * skipped. Under a stateful one the count is written too often for every packet
 * to read it.
 */
static __always_inline bool cf_find_is_hopeless(const struct cf_packet_ctx *ctx)
{
	return unlikely(!ctx->policy->set->stateful) && !cf_table_count(ctx->table);
}

/* On a hit the flow's entry is locked. The flow may have expired. */
static __always_inline bool cf_find(struct cf_packet_ctx *ctx, enum cf_family family,
				    struct cf_hit *hit)
{
	enum cf_lookup_result result = cf_find_is_hopeless(ctx) ? CF_ABSENT :
								   cf_find_quickly(ctx, family, hit);

	if (result == CF_ABSENT ||
	    (result == CF_UNSURE &&
	     !cf_find_flow(ctx->table, &ctx->key, ctx->now, &hit->slot, &ctx->direction)))
		return false;
	cf_find_count(ctx, hit);
	return true;
}

#endif
