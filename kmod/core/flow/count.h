/* SPDX-License-Identifier: GPL-2.0 */
/* The step that counts a packet to its flow. */
#ifndef CF_FLOW_COUNT_H
#define CF_FLOW_COUNT_H

#include "guard.h"
#include "hop.h"

/* A flow's handshake and its close must reach the entry, so only the time between is compact. */
static inline void cf_count_tag(const struct cf_trip *trip, const struct cf_spot *spot)
{
	enum cuckooflow_state state = cf_entry_state(spot->entry);
	bool compact = spot->entry->ruling == trip->ruling &&
		       cf_ruling_current(trip->policy, trip->ruling) &&
		       cf_trip_rule(trip)->action.compact &&
		       (state == CUCKOOFLOW_STATE_ESTABLISHED || state == CUCKOOFLOW_STATE_ACTIVE);

	cf_store_harvest(spot->store, spot->slot, trip->now);
	cf_store_set_tag(spot->store, spot->slot, compact ? spot->entry->value : 0);
}

/* All but its counters and its tag. */
static __always_inline void cf_count_seen(const struct cf_trip *trip, struct cf_entry *entry,
					  enum cf_fit fit)
{
	entry->tcp_flags |= (trip->packet->tcp_flags >> 1 & 0xf) << 4 * trip->direction;
	cf_hop_expire(trip, entry);
	if (likely(fit == CF_FITS) && trip->now > cf_entry_last(entry))
		cf_entry_set_last(entry, trip->now);
}

static __always_inline void cf_count_packet(const struct cf_trip *trip, const struct cf_spot *spot,
					    enum cf_fit fit)
{
	const struct cf_packet *packet = trip->packet;

	if (!cf_count_add(spot->entry, trip->direction, packet->packets, packet->bytes))
		cf_spot_spill(spot, trip->direction, packet->packets, packet->bytes);
	cf_count_seen(trip, spot->entry, fit);
	if (unlikely(spot->store->tags))
		cf_count_tag(trip, spot);
}

#endif
