/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A store holds one family's entries, each under a number. It grows by chunks of 64, and an
 * entry stays where it is, so growth copies nothing. The background work takes the chunks
 * from vmalloc, ahead of need. A packet allocates one only if a burst has outrun that.
 *
 *	number = group (the rest) | chunk (6 bits) | entry (6 bits)
 *
 * Any number below the store's size leads to an entry, if only a free one, until the RCU
 * section ends. So a reader may follow a stale number, provided that it compares the key.
 */
#ifndef CF_STORE_H
#define CF_STORE_H

#include <linux/cache.h>
#include <linux/list.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "count.h"

#define CF_NO_SLOT	U32_MAX
#define CF_CHUNK	64U	/* entries */
#define CF_GROUP	64U	/* chunks */

struct cf_chunk {
	atomic64_t free;	/* a bit for each entry */
	atomic64_t touched;	/* likewise: a compact flow's packet has passed it by */
	struct cf_cold *cold;	/* IPv4 only */
	struct list_head node;	/* in the store's @open, or empty */
	u32 index;
	u32 span;		/* the chunks of the allocation that begins here, or 0 */
};

struct cf_group {
	void *entries[CF_GROUP];	/* apart, since a lookup reads nothing else here */
	struct cf_chunk chunk[CF_GROUP];
};

struct cf_group_ref {
	struct cf_group __rcu *group;
};

struct cf_store {
	struct cf_group_ref __rcu *groups;	/* an array */
	u32 size;		/* entries */
	u8 family;

	/* Guards changes to all of the store but its entries and its chunks' bitmaps. */
	raw_spinlock_t lock ____cacheline_aligned;
	struct list_head open;	/* chunks that have had an entry freed, and are no CPU's */
	u32 usable;		/* chunks from here on are new, or are being emptied */
	u32 most_groups;
	u32 used_groups;
};

static __always_inline u32 cf_store_size(const struct cf_store *store)
{
	/* The size before the chunks. Pairs with the release in append(). */
	return smp_load_acquire(&store->size);
}

static __always_inline struct cf_group *cf_store_group(const struct cf_store *store, u32 idx)
{
	return rcu_dereference_raw(rcu_dereference_raw(store->groups)[idx / CF_CHUNK / CF_GROUP].group);
}

static __always_inline struct cf_chunk *cf_store_chunk(const struct cf_store *store, u32 idx)
{
	return &cf_store_group(store, idx)->chunk[idx / CF_CHUNK % CF_GROUP];
}

/* @family is the store's. As a constant it saves a branch. */
static __always_inline struct cf_entry *cf_store_entry_as(const struct cf_store *store, u32 idx,
							  enum cf_family family)
{
	return cf_entries_at(READ_ONCE(cf_store_group(store, idx)->entries[idx / CF_CHUNK % CF_GROUP]),
			     family, idx % CF_CHUNK);
}

static __always_inline struct cf_entry *cf_store_entry(const struct cf_store *store, u32 idx)
{
	return cf_store_entry_as(store, idx, store->family);
}

static inline struct cf_cold *cf_store_cold(const struct cf_store *store, u32 idx)
{
	if (store->family == CF_IPV4)
		return &cf_store_chunk(store, idx)->cold[idx % CF_CHUNK];
	return (void *)cf_store_entry(store, idx) + cf_entry_size(CF_IPV6) - CF_COLD_SIZE;
}

/* A bit for each entry in use, of the chunk that has @idx. */
static inline u64 cf_store_used(const struct cf_store *store, u32 idx)
{
	return ~(u64)atomic64_read(&cf_store_chunk(store, idx)->free);
}

static __always_inline bool cf_store_is_touched(const struct cf_store *store, u32 idx)
{
	return atomic64_read(&cf_store_chunk(store, idx)->touched) & BIT_ULL(idx % CF_CHUNK);
}

static __always_inline void cf_store_touch(struct cf_store *store, u32 idx)
{
	if (!cf_store_is_touched(store, idx))
		atomic64_or(BIT_ULL(idx % CF_CHUNK), &cf_store_chunk(store, idx)->touched);
}

/* Returns whether it was touched. */
static inline bool cf_store_untouch(struct cf_store *store, u32 idx)
{
	if (!cf_store_is_touched(store, idx))
		return false;
	atomic64_andnot(BIT_ULL(idx % CF_CHUNK), &cf_store_chunk(store, idx)->touched);
	return true;
}

/* These run after cf_enter(), with no entry locked. */
u32 cf_store_take(struct cf_store *store, u32 *cursor);
void cf_store_give(struct cf_store *store, u32 idx);

/* These may sleep, and the caller keeps them from running beside each other. */
void cf_store_init(struct cf_store *store, enum cf_family family);
int cf_store_allow(struct cf_store *store, u32 entries);
int cf_store_grow(struct cf_store *store, u32 entries, bool at_once);
u32 cf_store_close_above(struct cf_store *store, u32 entries);
void cf_store_trim(struct cf_store *store, u32 from);
void cf_store_clear(struct cf_store *store);

u64 cf_store_bytes_for(enum cf_family family, u32 entries);
u64 cf_store_bytes(const struct cf_store *store);

#endif
