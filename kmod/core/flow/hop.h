/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The step that recalls a flow's next hop, for the fast path. An entry has only a
 * number for each direction. All numbers are given up together, and then the
 * tracker notes the time: a flow whose last packet came no later has none.
 */
#ifndef CF_HOP_H
#define CF_HOP_H

#include "core/table/lookup.h"
#include "trip.h"

#define CF_NO_HOP	0
#define CF_HOPS_SPOILED	U64_MAX

/* Before the time of the flow's last packet moves on. */
static __always_inline void cf_hop_expire(const struct cf_trip *trip, struct cf_entry *entry)
{
	if (unlikely(cf_entry_last(entry) <= (u64)atomic64_read(&trip->tracker->hops_since)))
		memset(entry->hop, 0, sizeof(entry->hop));
}

static __always_inline void cf_hop_recall(struct cf_trip *trip, const struct cf_spot *spot)
{
	trip->verdict.known = true;
	trip->verdict.hop = spot->entry->hop[trip->direction];
	trip->store = spot->store;
	trip->slot = spot->slot;
}

/* In the RCU section in which the packet was followed. A flow that has moved since is left alone. */
static __always_inline void cf_hop_remember(const struct cf_trip *trip, enum cf_family family, u16 hop)
{
	struct cf_spot spot __uninitialized;
	u8 direction;

	if (!cf_lookup_flow(trip->store, trip->slot, &trip->key, family, &spot, &direction))
		return;
	if (direction == trip->direction && spot.entry->way == trip->verdict.way &&
	    spot.entry->value == trip->value)
		spot.entry->hop[direction] = hop;
	cf_entry_unlock(spot.entry);
}

#endif
