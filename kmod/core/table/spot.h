/* SPDX-License-Identifier: GPL-2.0 */
/* The flow at a spot: reading, starting and ending it. Its entry is locked. */
#ifndef CF_SPOT_H
#define CF_SPOT_H

#include "lifetime.h"
#include "store.h"

static __always_inline bool cf_spot_expired(const struct cf_spot *spot, u64 now)
{
	/* No timeout is under a second, and most packets follow another sooner than that. */
	return now > cf_entry_last(spot->entry) + CF_MSEC_PER_SEC &&
	       unlikely(cf_lifetime_expiry(spot->entry, &spot->store->shared->settings) < now) &&
	       !(cf_store_tag(spot->store, spot->slot) & CF_TAG_USED);
}

static __always_inline struct cf_way_record *cf_spot_way(const struct cf_spot *spot)
{
	return cf_store_way(spot->store, spot->entry);
}

void cf_spot_key(const struct cf_spot *spot, struct cf_key *key);
void cf_spot_to_flow(const struct cf_spot *spot, struct cf_flow *flow);
void cf_spot_from_flow(const struct cf_spot *spot, const struct cf_flow *flow, u16 way);
void cf_spot_spill(const struct cf_spot *spot, enum cf_direction direction, u32 packets, u32 bytes);
void cf_spot_weigh(const struct cf_spot *spot, bool was_assured);
void cf_spot_change_way(const struct cf_spot *spot, u16 way);
void cf_spot_start(const struct cf_spot *spot);
void cf_spot_retire(const struct cf_spot *spot, enum cuckooflow_event event);
void cf_spot_end(struct cf_spot *spot, enum cuckooflow_event event);

#endif
