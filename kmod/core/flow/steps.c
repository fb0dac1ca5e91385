// SPDX-License-Identifier: GPL-2.0
#include "steps.h"

static __always_inline void arrive(struct cf_trip *trip, enum cf_family family)
{
	if (cf_arrive_steadily(trip, family))
		return;
	cf_trip_begin(trip, trip->tracker, trip->packet, trip->links, family, trip->now);
	cf_arrive(trip, family);
}

/**
 * cf_tracker_packet() - a packet's whole way, where nothing lies between arriving and leaving
 * @tracker: a started tracker
 * @packet: from cf_packet_parse(); a later fragment gets its ports filled in
 * @links: its devices
 * @now: the time
 * @verdict: the decision
 *
 * Context: After cf_enter().
 */
void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_links *links,
		       u64 now, struct cf_verdict *verdict)
{
	struct cf_trip trip __uninitialized;
	struct cf_note note __uninitialized;
	const struct cf_verdict *said = &trip.verdict;

	cf_trip_begin(&trip, tracker, packet, links, packet->tuple.family, now);
	if (packet->tuple.family == CF_IPV4)
		arrive(&trip, CF_IPV4);
	else
		arrive(&trip, CF_IPV6);

	if ((said->next & CF_NEXT_NOTE) &&
	    cf_note_take(tracker->notes, smp_processor_id(), said->note, &note))
		cf_commit(&trip, &note);
	else if ((said->next & CF_NEXT_WAY) && !cf_on_way(tracker, said->way, links->index[CF_LINK_OUT]))
		cf_stray(&trip, said->way, said->rewrite ? &said->to : NULL);
	*verdict = *said;
}
