/* SPDX-License-Identifier: GPL-2.0 */
/* One address family's flows. Lookups are in lookup.h, and table.c has the theory. */
#ifndef CF_TABLE_H
#define CF_TABLE_H

#include "slot.h"

struct cf_table {
	struct cf_store __rcu *store;	/* NULL while the tracker is stopped */
	siphash_key_t secret;
	struct cf_shared *shared;
	u32 limit;		/* flows that may be in it now */
	u8 slots;		/* wanted per flow; never lowered while flows exist */
	u32 grow_at;		/* flows at which it wants a resize */

	atomic_t count ____cacheline_aligned;	/* flows */
	atomic_t records;
	u32 scrub_at;
	u32 reserved;		/* capacity that it must not shrink below for now */
};

/* The right to add or remove one key: its shard's lock, in both stores during a resize. */
struct cf_writer {
	struct cf_table *table;
	struct cf_store *store;		/* the one that takes new flows */
	struct cf_probe probe;		/* in that store */
	struct cf_shard *old_shard;
	struct cf_slot slot;
	u8 proto;
	bool clash;			/* a one-direction entry has the reverse tuple */
};

static inline struct cf_store *cf_table_store(struct cf_table *table)
{
	return rcu_dereference_protected(table->store, lockdep_is_held(&table->shared->mutex));
}

static inline u32 cf_table_count(const struct cf_table *table)
{
	return atomic_read(&table->count);
}

/* The number of flows and NAT records, which decides the table's size. */
static inline u32 cf_table_load(const struct cf_table *table)
{
	return cf_table_count(table) + atomic_read(&table->records);
}

static inline bool cf_table_wants_growth(const struct cf_table *table)
{
	return cf_table_load(table) >= READ_ONCE(table->grow_at);
}

/* Asks for at least @slots slots per flow. Returns true if that needs a resize. */
static inline bool cf_table_want_slots(struct cf_table *table, u8 slots)
{
	if (likely(READ_ONCE(table->slots) >= slots))
		return false;
	WRITE_ONCE(table->slots, slots);
	return true;
}

static inline u64 cf_table_hash_slot(const struct cf_table *table, struct cf_store *store, u32 idx)
{
	const struct cf_slot slot = { cf_store_entry(store, idx), store, idx };
	struct cf_key key;

	cf_slot_key(&slot, &key);
	return cf_key_hash(&key, &table->secret);
}

/* These need the shared state's mutex, and no packet may use the table meanwhile. */
void cf_table_start(struct cf_table *table, struct cf_store *store);
void cf_table_stop(struct cf_table *table);

void cf_table_set_limit(struct cf_table *table, u32 capacity);

/* These run after cf_enter(). */
void cf_table_lock(struct cf_table *table, const struct cf_key *key, u64 hash,
		   struct cf_writer *writer);
void cf_table_unlock(struct cf_writer *writer);
bool cf_table_add(struct cf_writer *writer, u16 path, u64 now);
void cf_table_remove(struct cf_table *table, struct cf_slot *slot, enum cuckooflow_event event);
bool cf_table_place(struct cf_writer *writer);

#endif
