/* SPDX-License-Identifier: GPL-2.0 */
/* A table, and the flow in one of its slots: reading, starting and ending it. */
#ifndef CF_SLOT_H
#define CF_SLOT_H

#include "core/shared.h"
#include "filter.h"
#include "lifetime.h"
#include "store.h"

/* One address family's flows. table.c has the theory. */
struct cf_table {
	siphash_key_t secret;
	u64 salt;		/* for the recent cache, whose digest keeps no secret */
	struct cf_shared *shared;
	u32 limit;		/* flows that may be in it now; 0 while the tracker is stopped */
	u32 grow_at;		/* the load at which it wants more entries */
	bool tagged;		/* some flow may have a tag */
	struct cf_store store;
	struct cf_filter filter;

	atomic_t count ____cacheline_aligned;	/* flows */
	atomic_t records;
	/* The shared state's mutex guards the rest. */
	u32 scrub_at;
	u32 reserved;		/* flows that it must have room for, beyond the setting */
	u32 floor_flows;	/* the higher of the two, at the last change of shape */
	u32 floor;		/* the size at which the store has only that room */
	bool nat;
};

/* An entry and its number. Unless a function says otherwise, the entry is locked. */
struct cf_slot {
	struct cf_entry *entry;
	struct cf_table *table;
	u32 idx;
};

static __always_inline struct cf_slot cf_slot_at(struct cf_table *table, u32 idx)
{
	return (struct cf_slot){ cf_store_entry(&table->store, idx), table, idx };
}

static inline struct cf_cold *cf_slot_cold(const struct cf_slot *slot)
{
	return cf_store_cold(&slot->table->store, slot->idx);
}

static __always_inline struct cf_path_node *cf_slot_path(const struct cf_slot *slot)
{
	return cf_path_at(&slot->table->shared->paths, READ_ONCE(slot->entry->path));
}

static __always_inline bool cf_slot_expired(const struct cf_slot *slot, u64 now)
{
	/* No timeout is under a second, so most packets need not look theirs up. */
	return now > cf_entry_last(slot->entry) + CF_MSEC_PER_SEC &&
	       unlikely(cf_lifetime_expiry(slot->entry, &slot->table->shared->settings) < now) &&
	       !cf_store_is_touched(&slot->table->store, slot->idx);
}

/* Is it a flow? Without the lock that is only a hint. */
static __always_inline bool cf_slot_has_flow(const struct cf_slot *slot)
{
	return cf_entry_state(slot->entry) && !cf_entry_is(slot->entry, CF_KIND_NO_FLOW);
}

void cf_slot_key(const struct cf_slot *slot, struct cf_key *key);
void cf_slot_alias_key(const struct cf_slot *slot, struct cf_key *key);
u64 cf_table_hash_ref(struct cf_table *table, u32 ref);
void cf_slot_to_flow(const struct cf_slot *slot, struct cf_flow *flow);
void cf_slot_from_flow(const struct cf_slot *slot, const struct cf_flow *flow, u16 path);
void cf_slot_spill(const struct cf_slot *slot, enum cf_direction direction, u32 packets, u32 bytes);
void cf_slot_catch_up(const struct cf_slot *slot, u64 now);
void cf_slot_change_path(const struct cf_slot *slot, u16 path);
void cf_slot_start(const struct cf_slot *slot);
void cf_slot_finish(struct cf_slot *slot, enum cuckooflow_event event);
void cf_slot_end(struct cf_slot *slot, enum cuckooflow_event event);

u64 cf_slot_first(const struct cf_slot *slot);
bool cf_slot_may_be_peers(const struct cf_slot *slot);
void cf_standby_note_loss(struct cf_standby *standby, u64 first);

#endif
