/* SPDX-License-Identifier: GPL-2.0 */
/* The flow in a slot: reading, starting and ending it. Its entry is locked. */
#ifndef CF_SLOT_H
#define CF_SLOT_H

#include "lifetime.h"
#include "store.h"

static __always_inline bool cf_slot_expired(const struct cf_slot *slot, u64 now)
{
	/* No timeout is under a second, so most packets need not look theirs up. */
	return now > cf_entry_last(slot->entry) + CF_MSEC_PER_SEC &&
	       unlikely(cf_lifetime_expiry(slot->entry, &slot->store->shared->settings) < now) &&
	       !(cf_store_tag(slot->store, slot->idx) & CF_TAG_USED);
}

static __always_inline struct cf_path_node *cf_slot_path(const struct cf_slot *slot)
{
	return cf_store_path(slot->store, slot->entry);
}

void cf_slot_key(const struct cf_slot *slot, struct cf_key *key);
void cf_slot_to_flow(const struct cf_slot *slot, struct cf_flow *flow);
void cf_slot_from_flow(const struct cf_slot *slot, const struct cf_flow *flow, u16 path);
void cf_slot_spill(const struct cf_slot *slot, enum cf_direction direction, u32 packets, u32 bytes);
void cf_slot_count_unassured(const struct cf_slot *slot, bool was_assured);
void cf_slot_change_path(const struct cf_slot *slot, u16 path);
void cf_slot_start(const struct cf_slot *slot);
void cf_slot_retire(const struct cf_slot *slot, enum cuckooflow_event event);
void cf_slot_end(struct cf_slot *slot, enum cuckooflow_event event);

#endif
