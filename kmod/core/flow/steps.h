/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A packet's way. It arrives before routing, and leaves after every other hook:
 *
 *	arrive: look ahead -> find --hit--> review -> guard -> count -> rule -> translate -> hop
 *				| miss
 *				+--> dnat -> rule -> note
 *
 *	leave:	a note --> snat -> commit
 *		a flow that leaves its way --> the same
 *
 * Most packets are steady: they change no more of their flow than its counters
 * and numbers. Each step has an inline part for those, and a careful one for all.
 * All of this runs after cf_enter(), and neither sleeps nor allocates.
 */
#ifndef CF_STEPS_H
#define CF_STEPS_H

#include "ahead.h"
#include "commit.h"
#include "compact.h"
#include "count.h"
#include "find.h"
#include "guard.h"
#include "hop.h"
#include "meet.h"
#include "odd.h"
#include "review.h"
#include "rule.h"
#include "translate.h"

/* Returns false if the packet is not the locked flow's after all. */
static __always_inline bool cf_follow(struct cf_trip *trip, const struct cf_spot *spot,
				      enum cf_family family)
{
	enum cf_fit fit;

	if (unlikely(!cf_review(trip, spot)))
		return false;
	if (unlikely(!cf_rule_admits(trip, spot)))
		return cf_rule_turn_away(trip, spot);
	fit = cf_guard(trip, spot);
	if (unlikely(fit == CF_UNFIT) && cf_guard_refuses(trip))
		return true;
	cf_count_packet(trip, spot, fit);
	cf_rule_apply(trip, CF_COUNTER(TRACKED));
	cf_translate(trip, spot, family);
	cf_hop_recall(trip, spot);
	cf_review_way_out(trip, spot);
	if (unlikely(cf_review_needs_note(trip)))
		cf_review_note(trip, spot, fit);
	return true;
}

/* The same steps, for a steady packet. For any other it counts nothing, and returns false. */
static __always_inline bool cf_follow_steadily(struct cf_trip *trip, const struct cf_spot *spot,
					       enum cf_family family)
{
	const struct cf_packet *packet = trip->packet;

	if (unlikely(!cf_review_is_steady(trip, spot) || cf_spot_expired(spot, trip->now) ||
		     !cf_rule_is_steady(trip) || !cf_guard_is_steady(trip, spot->entry) ||
		     spot->store->tags))
		return false;
	cf_rule_value(trip);
	cf_translate(trip, spot, family);
	if (unlikely(cf_review_needs_note(trip) || trip->verdict.backend ||
		     !cf_count_add(spot->entry, trip->direction, packet->packets, packet->bytes)))
		return false;
	cf_guard_steadily(trip, spot->entry);
	cf_count_seen(trip, spot->entry, CF_FITS);
	cf_rule_count(trip);
	cf_count_id(trip->cpu, CF_COUNTER(TRACKED), packet->packets);
	cf_hop_recall(trip, spot);
	cf_review_way_out(trip, spot);
	return true;
}

/*
 * cf_arrive(), if the packet is steady. If not, it returns false and the trip must begin again.
 * No pointer to the trip or the packet leaves this code, so the compiler can fold their fields.
 */
static __always_inline bool cf_arrive_steadily(struct cf_trip *trip, enum cf_family family)
{
	const struct cf_ruleset *set = trip->policy->set;
	struct cf_hit hit __uninitialized;
	bool followed;

	if (unlikely(trip->packet->flags || trip->cpu->idle_lookups >= CF_IDLE_LOOKUPS ||
		     (set->compact | set->steers)))
		return false;
	if (unlikely(trip->cpu->sightings))
		cf_ahead_fetch_entries(trip->tracker, trip->cpu, trip->now);
	cf_trip_aim(trip, &trip->packet->tuple, family, trip->links->zone[CF_LINK_IN]);
	if (unlikely(cf_find_quickly(trip, family, &hit) != CF_FOUND))
		return false;
	followed = cf_follow_steadily(trip, &hit.spot, family);
	cf_entry_unlock(hit.spot.entry);
	if (likely(followed))
		cf_find_count(trip, &hit);
	return followed;
}

/* Decides a packet of @family, which is best a constant, and counts it or leaves a note. */
static __always_inline void cf_arrive(struct cf_trip *trip, enum cf_family family)
{
	struct cf_hit hit __uninitialized;

	if (trip->cpu->sightings)
		cf_ahead_fetch_entries(trip->tracker, trip->cpu, trip->now);
	if (unlikely(trip->packet->flags & CF_PACKET_ODD) && cf_odd_settle(trip))
		return;
	cf_trip_aim(trip, &trip->packet->tuple, family, trip->links->zone[CF_LINK_IN]);
	if (unlikely(trip->policy->set->compact) && cf_compact_balance(trip))
		return;
	if (cf_find(trip, family, &hit)) {
		bool followed = cf_follow(trip, &hit.spot, family);

		cf_entry_unlock(hit.spot.entry);
		if (likely(followed))
			return;
	}
	cf_meet(trip);
}

void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_links *links,
		       u64 now, struct cf_verdict *verdict);

#endif
