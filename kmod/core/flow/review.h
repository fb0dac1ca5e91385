/* SPDX-License-Identifier: GPL-2.0 */
/* The step that makes sure that a flow's ruling is good for this packet. */
#ifndef CF_REVIEW_H
#define CF_REVIEW_H

#include "guard.h"

bool cf_review_carefully(struct cf_trip *trip, const struct cf_spot *spot);
bool cf_review_ruling(struct cf_trip *trip, const struct cf_spot *spot);
void cf_review_spare(const struct cf_policy *policy, struct cf_entry *entry, u8 nat,
		     enum cf_family family);
void cf_review_note(struct cf_trip *trip, const struct cf_spot *spot, enum cf_fit fit);

/* Gives the trip its ruling and value. Returns whether they hold for this packet as they are. */
static __always_inline bool cf_review_is_steady(struct cf_trip *trip, const struct cf_spot *spot)
{
	const struct cf_entry *entry = spot->entry;

	/* Read under the entry's lock, so that a flow never goes back to an older policy. */
	trip->policy = rcu_dereference(trip->tracker->policy);
	if (unlikely(!cf_ruling_current(trip->policy, entry->ruling)))
		cf_review_spare(trip->policy, spot->entry, cf_spot_way(spot)->way.nat, trip->key.family);
	trip->ruling = entry->ruling;
	trip->value = entry->value;
	trip->leads = trip->direction == cf_entry_lead(entry);
	/* Direction is a coin toss, so it takes no branch. */
	trip->off_way = trip->leads &
			(cf_entry_is(entry, CF_ENTRY_ASTRAY) |
			 (READ_ONCE(cf_spot_way(spot)->live[CF_LINK_IN]) != trip->links->index[CF_LINK_IN]));
	return cf_ruling_current(trip->policy, trip->ruling) && !trip->off_way &&
	       !(trip->packet->flags & CF_PACKET_OPENER);
}

/* Returns false if the flow is over for this packet. */
static __always_inline bool cf_review(struct cf_trip *trip, const struct cf_spot *spot)
{
	bool steady = cf_review_is_steady(trip, spot);

	return likely(!cf_spot_expired(spot, trip->now)) && (steady || cf_review_carefully(trip, spot));
}

/* Says what must be checked once the packet has been routed. */
static __always_inline void cf_review_way_out(struct cf_trip *trip, const struct cf_spot *spot)
{
	trip->verdict.way = spot->entry->way;
	trip->verdict.next = trip->leads ? CF_NEXT_WAY : 0;
}

/* Is that more than its ticket can hold? See cf_review_note(). */
static __always_inline bool cf_review_needs_note(const struct cf_trip *trip)
{
	const struct cf_verdict *verdict = &trip->verdict;

	return trip->off_way ||
	       (verdict->rewrite && !cf_same_source(&verdict->to, &trip->packet->tuple) &&
		(verdict->backend || !cf_same_target(&verdict->to, &trip->packet->tuple)));
}

#endif
