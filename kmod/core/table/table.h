/* SPDX-License-Identifier: GPL-2.0 */
/* Adding to a table and taking from it. Lookups are in lookup.h, and table.c has the theory. */
#ifndef CF_TABLE_H
#define CF_TABLE_H

#include "slot.h"

#define CF_REF_NEW (CF_REF_ALIAS - 1)

/* The right to add one key: its shard's lock. */
struct cf_writer {
	struct cf_table *table;
	struct cf_probe probe;
	struct cf_slot slot;	/* if its entry is set, that is locked */
	u32 at;			/* the position of its cell */
	bool clash;		/* a cell that matches one direction has the reverse tuple */
};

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

static __always_inline u64 cf_table_hash(const struct cf_table *table, const struct cf_key *key)
{
	return cf_key_hash(key, &table->secret);
}

void cf_table_init(struct cf_table *table, struct cf_shared *shared, enum cf_family family);
void cf_table_clear(struct cf_table *table);

/* These run after cf_enter(). */
void cf_table_lock(struct cf_table *table, const struct cf_key *key, u64 hash,
		   struct cf_writer *writer);
void cf_table_unlock(struct cf_writer *writer);
bool cf_table_place(struct cf_writer *writer, u32 ref);
bool cf_table_add(struct cf_writer *writer, u32 idx, const struct cf_tuple *tuple, u16 path, u64 now);
void cf_table_remove(struct cf_slot *slot, enum cuckooflow_event event);
void cf_table_unlink(struct cf_table *table, const struct cf_key *key, u32 ref);
void cf_table_set_tag(struct cf_table *table, u64 hash, u32 idx, u16 tag);
bool cf_table_relocate(struct cf_table *table, u32 idx);

#endif
