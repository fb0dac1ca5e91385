/* SPDX-License-Identifier: GPL-2.0 */
/* The step that finds a packet's flow, and its direction in it. */
#ifndef CF_FIND_H
#define CF_FIND_H

#include "core/table/lookup.h"
#include "trip.h"

bool cf_find_past_alias(struct cf_table *table, const struct cf_key *key, u64 now,
			struct cf_spot *spot);
bool cf_find_flow(struct cf_table *table, const struct cf_key *key, u64 now, struct cf_spot *spot,
		  u8 *direction);

/* Tries this CPU's recent flows, which spares a hit its hash, and then the filter. */
static __always_inline bool cf_find_entry(struct cf_trip *trip, enum cf_family family,
					  struct cf_spot *spot)
{
	struct cf_store *store = rcu_dereference(trip->table->store);
	bool hopeful = trip->cpu->idle_lookups < CF_IDLE_LOOKUPS;
	struct cf_recent_place place = {};
	enum cf_lookup_result result;

	if (hopeful && cf_setting(&trip->tracker->context.settings, RECENT_CACHE)) {
		u32 slot;

		place = cf_recent_place(&trip->cpu->recent, &trip->key);
		slot = cf_recent_slot(place, cf_store_cells(store));
		if (slot < cf_store_cells(store) &&
		    cf_lookup_claim(store, slot, &trip->key, family, spot)) {
			cf_recent_note(place, slot);
			cf_count(trip->cpu, RECENT_HITS);
			return true;
		}
	}
	result = cf_lookup_quick(trip->table, &trip->key, family, cf_trip_hash(trip), hopeful, spot);
	if (result == CF_ABSENT ||
	    (result == CF_UNSURE &&
	     !cf_lookup_thorough(trip->table, &trip->key, trip->hash, trip->now, spot)))
		return false;
	if (place.set)
		cf_recent_note(place, spot->slot);
	return true;
}

/* A hit locks the flow's entry. The flow may be over. */
static __always_inline bool cf_find(struct cf_trip *trip, enum cf_family family, struct cf_spot *spot)
{
	/* Under a stateful policy the count's line is too busy for each packet to read. */
	if (unlikely(!trip->policy->set->stateful) && !cf_table_count(trip->table))
		return false;
	if (!cf_find_entry(trip, family, spot))
		return false;
	trip->direction = cf_entry_direction(spot->entry, &trip->key);
	if (cf_entry_is(spot->entry, CF_KIND_NO_FLOW)) {
		if (!cf_find_past_alias(trip->table, &trip->key, trip->now, spot))
			return false;
		trip->direction = CF_REPLY;
	}
	trip->found = true;
	trip->cpu->idle_lookups = 0;
	cf_count(trip->cpu, HITS);
	return true;
}

#endif
