/* SPDX-License-Identifier: GPL-2.0 */
/* The common part of the packet path, inline, so that the hook makes no call for a known flow. */
#ifndef CF_STEPS_H
#define CF_STEPS_H

#include "core/table/lookup.h"
#include "core/tracker.h"

#define CF_PACKET_ODD (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG | \
		    CF_PACKET_ICMP_ERROR)

/* After this many strangers in a row that take no entry, lookups go to the filter alone. */
#define CF_IDLE_LOOKUPS 4

/* What is known of a packet's flow. Start it zeroed. */
struct cf_clue {
	u64 hash;	/* 0 until it is needed */
	bool absent;	/* a lookup has missed */
};

/* One packet on its way. */
struct cf_trip {
	struct cf_tracker *tracker;
	struct cf_table *table;
	struct cf_cpu *cpu;
	const struct cf_packet *packet;
	struct cf_links *links;
	struct cf_verdict *verdict;
	u64 now;
	struct cf_clue clue;
	struct cf_key key;
};

void cf_track_any(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_links *links,
		  u64 now, struct cf_verdict *verdict, const struct cf_clue *clue);

/* An initializer would also clear the key, which costs as much as hashing it. */
static __always_inline void cf_trip_begin(struct cf_trip *trip, struct cf_tracker *tracker,
					  const struct cf_packet *packet, enum cf_family family,
					  u64 now)
{
	trip->tracker = tracker;
	trip->table = &tracker->table[family];
	trip->cpu = this_cpu_ptr(tracker->context.cpu);
	trip->packet = packet;
	trip->now = now;
	trip->clue = (struct cf_clue){};
	cf_key_init_as(&trip->key, &packet->tuple, family);
}

static __always_inline void cf_trip_hash(struct cf_trip *trip)
{
	if (!trip->clue.hash)
		trip->clue.hash = cf_key_hash(&trip->key, &trip->table->secret);
}

/* Tries this CPU's recent flows, which spares a hit its hash, and then the filter. */
static __always_inline enum cf_lookup_result cf_trip_find(struct cf_trip *trip, struct cf_spot *spot)
{
	struct cf_store *store = rcu_dereference(trip->table->store);
	bool hopeful = trip->cpu->idle_lookups < CF_IDLE_LOOKUPS;
	struct cf_recent_place place = {};
	enum cf_lookup_result result;

	if (hopeful && cf_setting(&trip->tracker->context.settings, RECENT_CACHE)) {
		u32 slot;

		place = cf_recent_place(&trip->cpu->recent, &trip->key);
		slot = cf_recent_slot(place, cf_store_cells(store));
		if (slot < cf_store_cells(store) && cf_lookup_claim(store, slot, &trip->key, spot)) {
			cf_recent_note(place, slot);
			cf_count(trip->cpu, RECENT_HITS);
			trip->cpu->idle_lookups = 0;
			return CF_FOUND;
		}
	}
	cf_trip_hash(trip);
	result = cf_lookup_quick(trip->table, &trip->key, trip->clue.hash, hopeful, spot);
	trip->clue.absent = result == CF_ABSENT;
	if (result == CF_FOUND) {
		trip->cpu->idle_lookups = 0;
		if (place.set)
			cf_recent_note(place, spot->slot);
	}
	return result;
}

static __always_inline void cf_verdict_admit(struct cf_verdict *verdict,
					     enum cuckooflow_action action, u32 value)
{
	verdict->value = value;
	verdict->mark = value || action == CUCKOOFLOW_ACTION_MARK;
}

static __always_inline bool cf_flow_is_over(const struct cf_trip *trip, const struct cf_spot *spot)
{
	return cf_table_expired(trip->table, spot, trip->now) ||
	       cf_lifetime_reopens(spot->entry, trip->packet,
				   cf_entry_direction(spot->entry, &trip->key));
}

/* Counts the packet to its locked entry, if the flow's ruling stands and asks for no more. */
static __always_inline bool cf_trip_count(const struct cf_trip *trip, const struct cf_spot *spot,
					  struct cf_verdict *verdict)
{
	const struct cf_policy *policy = rcu_dereference(trip->tracker->policy);
	struct cf_entry *entry = spot->entry;
	enum cuckooflow_action action;
	u32 ruling = entry->ruling;

	if (unlikely(!cf_ruling_current(policy, ruling) || cf_ruling_mirrors(ruling) ||
		     cf_flow_is_over(trip, spot)))
		return false;
	action = policy->set->kind[cf_ruling_index(policy, ruling)];
	if (unlikely(!cf_needs_entry(action)))
		return false;

	cf_policy_hit(policy, cf_ruling_index(policy, ruling), trip->packet->packets);
	cf_count(trip->cpu, HITS);
	cf_count_id(trip->cpu, CF_COUNTER(TRACKED), trip->packet->packets);
	cf_verdict_admit(verdict, action, entry->value);
	cf_lifetime_count(entry, trip->packet, cf_entry_direction(entry, &trip->key), trip->now);
	return true;
}

/**
 * cf_track_known() - settle a packet whose flow only needs counting, as most do
 * @tracker: a started tracker
 * @packet: with none of the flags in CF_PACKET_ODD
 * @family: its family, as a constant
 * @now: the time
 * @verdict: the decision, zeroed
 * @clue: on failure, what cf_track_any() need not find out again
 *
 * Context: Under RCU, with bottom halves off.
 * Return: whether the packet is settled.
 */
static __always_inline bool cf_track_known(struct cf_tracker *tracker,
					   const struct cf_packet *packet, enum cf_family family,
					   u64 now, struct cf_verdict *verdict, struct cf_clue *clue)
{
	const struct cf_ruleset *set = rcu_dereference(tracker->policy)->set;
	struct cf_spot spot __uninitialized;
	struct cf_trip trip __uninitialized;

	if (unlikely(set->compact || !set->stateful))
		return false;
	cf_trip_begin(&trip, tracker, packet, family, now);
	if (cf_trip_find(&trip, &spot) == CF_FOUND) {
		bool counted = cf_trip_count(&trip, &spot, verdict);

		cf_entry_unlock(spot.entry);
		if (likely(counted))
			return true;
	}
	*clue = trip.clue;
	return false;
}

#endif
