/* SPDX-License-Identifier: GPL-2.0 */
/* One address family's flows. Lookups are in lookup.h, and table.c has the theory. */
#ifndef CF_TABLE_H
#define CF_TABLE_H

#include "core/context.h"
#include "lifetime.h"
#include "store.h"

struct cf_table {
	struct cf_store __rcu *store;	/* NULL while the tracker is stopped */
	siphash_key_t secret;
	struct cf_context *context;
	u32 limit;		/* flows that may be in it now */
	u32 grow_at;		/* flows at which it wants a resize */

	atomic_t count ____cacheline_aligned;
	u32 scrub_at;
	u32 reserved;		/* room that it must not shrink below for now */
};

/* Where a flow is. If @entry is set, it is locked. */
struct cf_spot {
	struct cf_entry *entry;
	struct cf_store *store;
	u32 slot;
};

/* The right to add or remove one key: its shard's lock, in both stores during a resize. */
struct cf_writer {
	struct cf_table *table;
	struct cf_store *store;		/* the one that takes new flows */
	struct cf_probe probe;		/* in that store */
	struct cf_shard *old_shard;
	struct cf_spot spot;
};

static inline struct cf_store *cf_table_store(struct cf_table *table)
{
	return rcu_dereference_protected(table->store, lockdep_is_held(&table->context->mutex));
}

static inline u32 cf_table_count(const struct cf_table *table)
{
	return atomic_read(&table->count);
}

static inline bool cf_table_wants_growth(const struct cf_table *table)
{
	return cf_table_count(table) >= READ_ONCE(table->grow_at);
}

static inline u64 cf_table_hash_entry(const struct cf_table *table, const struct cf_entry *entry,
				      enum cf_family family)
{
	struct cf_key key;

	cf_entry_key(entry, family, &key);
	return cf_key_hash(&key, &table->secret);
}

static __always_inline bool cf_table_expired(const struct cf_table *table,
					     const struct cf_spot *spot, u64 now)
{
	/* No timeout is under a second, and most packets follow another sooner than that. */
	return now > cf_entry_last(spot->entry) + CF_MSEC_PER_SEC &&
	       unlikely(cf_lifetime_expiry(spot->entry, &table->context->settings) < now) &&
	       !(cf_store_tag(spot->store, spot->slot) & CF_TAG_USED);
}

/* The event of a flow that has run its course. */
static inline enum cuckooflow_event cf_table_natural_end(const struct cf_entry *entry)
{
	return cf_lifetime_closed(entry) ? CUCKOOFLOW_EVENT_CLOSED : CUCKOOFLOW_EVENT_TIMEOUT;
}

/* These need the context's mutex, and no packet may use the table meanwhile. */
void cf_table_start(struct cf_table *table, struct cf_store *store);
void cf_table_stop(struct cf_table *table);

void cf_table_set_limit(struct cf_table *table, u32 room);

/* These run under RCU with bottom halves off. */
void cf_table_lock(struct cf_table *table, const struct cf_key *key, u64 hash,
		   struct cf_writer *writer);
void cf_table_unlock(struct cf_writer *writer);
bool cf_table_add(struct cf_writer *writer, u64 now);
void cf_table_remove(struct cf_table *table, struct cf_spot *spot, enum cuckooflow_event event);
bool cf_table_place(struct cf_writer *writer);

#endif
