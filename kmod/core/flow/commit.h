/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of a packet that has got through: snat, and the making or moving of its flow. */
#ifndef CF_COMMIT_H
#define CF_COMMIT_H

#include "trip.h"

/* The trip's links are those that the packet has come by, and is leaving by. */
void cf_commit(struct cf_trip *trip, struct cf_note *note);
void cf_stray(struct cf_trip *trip, u16 way, const struct cf_tuple *translated);

static __always_inline bool cf_on_way(const struct cf_tracker *tracker, u16 way, u32 out)
{
	/* A ticket could, by a freak, be no more than what another layer has left behind. */
	if (unlikely(!tracker->context.ways.chunk[way / CF_WAY_CHUNK]))
		return true;
	return READ_ONCE(cf_way_at(&tracker->context.ways, way)->live[CF_LINK_OUT]) == out;
}

#endif
