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
 * The steps of a known flow are inline, so that the hook makes no call for one.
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
	cf_review_on_leaving(trip, spot, fit);
	return true;
}

/* Decides a packet of @family, which is best a constant, and counts it or leaves a note. */
static __always_inline void cf_arrive(struct cf_trip *trip, enum cf_family family)
{
	struct cf_spot spot __uninitialized;

	if (trip->cpu->sightings)
		cf_ahead_fetch_entries(trip->tracker, trip->cpu);
	if (unlikely(trip->packet->flags & CF_PACKET_ODD) && cf_odd_settle(trip))
		return;
	cf_trip_aim(trip, &trip->packet->tuple, family, trip->links->zone[CF_LINK_IN]);
	if (unlikely(trip->policy->set->compact) && cf_compact_balance(trip))
		return;
	if (cf_find(trip, family, &spot)) {
		bool followed = cf_follow(trip, &spot, family);

		cf_entry_unlock(spot.entry);
		if (likely(followed))
			return;
	}
	cf_meet(trip);
}

void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_links *links,
		       u64 now, struct cf_verdict *verdict);

#endif
