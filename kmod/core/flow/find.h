/* SPDX-License-Identifier: GPL-2.0 */
/* The step that finds a packet's flow, and its direction in it. */
#ifndef CF_FIND_H
#define CF_FIND_H

#include "core/table/lookup.h"
#include "trip.h"

bool cf_find_flow(struct cf_table *table, const struct cf_key *key, u64 now, struct cf_spot *spot,
		  u8 *direction);

/* A hit that has not been counted yet. */
struct cf_hit {
	struct cf_spot spot;
	struct cf_recent_place place;	/* its set is NULL if the recent cache was not tried */
	bool recent;
};

/* Tries this CPU's recent flows, which spares a hit its hash, and then the filter's first match. */
static __always_inline enum cf_lookup_result cf_find_quickly(struct cf_trip *trip,
							     enum cf_family family, struct cf_hit *hit)
{
	struct cf_store *store = rcu_dereference(trip->table->store);
	bool hopeful = trip->cpu->idle_lookups < CF_IDLE_LOOKUPS;
	enum cf_lookup_result result;
	u32 slot;

	hit->place = (struct cf_recent_place){};
	if (likely(hopeful && cf_setting(&trip->tracker->context.settings, RECENT_CACHE))) {
		hit->place = cf_recent_place(&trip->cpu->recent, &trip->key);
		hit->recent = true;
		slot = cf_recent_slot(hit->place, cf_store_cells(store));
		if (likely(slot < cf_store_cells(store) &&
			   cf_lookup_flow(store, slot, &trip->key, family, &hit->spot, &trip->direction)))
			return CF_FOUND;
	}
	hit->recent = false;
	result = cf_lookup_quick(store, family, cf_trip_hash(trip),
				 hopeful && trip->cpu->looked_ahead != (u32)trip->now, &slot);
	if (result == CF_FOUND &&
	    unlikely(!cf_lookup_flow(store, slot, &trip->key, family, &hit->spot, &trip->direction)))
		return CF_UNSURE;
	return result;
}

static __always_inline void cf_find_count(struct cf_trip *trip, const struct cf_hit *hit)
{
	if (hit->place.set)
		cf_recent_note(hit->place, hit->spot.slot);
	if (hit->recent)
		cf_count(trip->cpu, RECENT_HITS);
	trip->found = true;
	trip->cpu->idle_lookups = 0;
	cf_count(trip->cpu, HITS);
}

/* Under a stateful policy the count's line is too busy for each packet to read. */
static __always_inline bool cf_find_is_hopeless(const struct cf_trip *trip)
{
	return unlikely(!trip->policy->set->stateful) && !cf_table_count(trip->table);
}

/* A hit locks the flow's entry. The flow may be over. */
static __always_inline bool cf_find(struct cf_trip *trip, enum cf_family family, struct cf_hit *hit)
{
	enum cf_lookup_result result = cf_find_is_hopeless(trip) ? CF_ABSENT :
								   cf_find_quickly(trip, family, hit);

	if (result == CF_ABSENT ||
	    (result == CF_UNSURE &&
	     !cf_find_flow(trip->table, &trip->key, trip->now, &hit->spot, &trip->direction)))
		return false;
	cf_find_count(trip, hit);
	return true;
}

#endif
