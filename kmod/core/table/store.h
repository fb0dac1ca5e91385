/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A store is a filter and its entries at one size: cell n describes entry n,
 * and n is their slot. The buckets are cut into shards, and both of a key's
 * buckets lie in one.
 */
#ifndef CF_STORE_H
#define CF_STORE_H

#include <linux/cache.h>
#include <linux/prefetch.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "cell.h"
#include "core/shared.h"

#define CF_NO_SLOT	U32_MAX

/* A compact flow's tag: its value, and whether a packet has used it since the last sync. */
#define CF_TAG_VALUE	0x7fffU
#define CF_TAG_USED	0x8000U

struct cf_shard {
	/* Counts moves. Every lookup reads it, so it does not share the lock's cache line. */
	u32 moves ____cacheline_aligned;
	/* Guards the shard's cells, its entries' keys, @moves and @snapshot. */
	spinlock_t lock ____cacheline_aligned;
	struct cf_flow *snapshot;	/* a dump's copy in progress; see walk.c */
};

/*
 * Slots per flow. A translated flow also has an alias, and at worst two records
 * for a cone or a port block.
 */
#define CF_SLOTS_NAT		2
#define CF_SLOTS_RECORDS	4

struct cf_shape {
	u32 capacity;		/* flows */
	struct cf_split split;
	bool tagged;
	u8 slots;		/* entries that a flow may need, its own included */
};

struct cf_store {
	u64 *filter;
	void *entries;
	struct cf_cold *cold;		/* IPv4 only */
	struct cf_shared *shared;
	atomic_t *tags;			/* two to a word, or NULL */
	struct cf_shard *shards;
	struct cf_store __rcu *next;	/* where a resize is taking the flows */
	u32 buckets;
	u32 shard_buckets;
	u8 shard_bits;
	u8 family;
	u8 entry_size;
	struct cf_shape shape;
	size_t bytes;
};

/* Where an entry is. If @entry is set, it is locked. */
struct cf_slot {
	struct cf_entry *entry;
	struct cf_store *store;
	u32 idx;
};

/* Where a hash falls in a store. */
struct cf_probe {
	u64 hash;
	struct cf_shard *shard;
	u32 base;		/* the shard's first bucket */
	u32 bucket[2];
	u16 fixed;
};

static inline u32 cf_store_cells(const struct cf_store *store)
{
	return store->buckets * CF_LANES;
}

static __always_inline struct cf_entry *cf_store_entry(const struct cf_store *store, u32 idx)
{
	return store->entries + (size_t)idx * store->entry_size;
}

static inline struct cf_cold *cf_store_cold(const struct cf_store *store, u32 idx)
{
	if (store->cold)
		return &store->cold[idx];
	return (void *)cf_store_entry(store, idx + 1) - CF_COLD_SIZE;
}

static __always_inline struct cf_path_node *cf_store_path(const struct cf_store *store,
							  const struct cf_entry *entry)
{
	return cf_path_at(&store->shared->paths, READ_ONCE(entry->path));
}

static __always_inline u32 cf_store_zone(const struct cf_store *store, const struct cf_entry *entry)
{
	if (likely(!cf_entry_is(entry, CF_ENTRY_ZONED)))
		return 0;
	return cf_entry_is(entry, CF_KIND_NO_FLOW) ? entry->zone :
						     cf_store_path(store, entry)->path.zone[CF_DEV_IN];
}

/* True if the entry has @key's tuple, in either direction. Without a lock it is only a hint. */
static __always_inline bool cf_store_shares(const struct cf_store *store, const struct cf_entry *entry,
					    const struct cf_key *key, enum cf_family family)
{
	return cf_entry_has_ends(entry, key, family) && cf_store_zone(store, entry) == key->zone &&
	       (cf_entry_kind(entry) == CF_KIND_RECORD) == key->record;
}

static __always_inline bool cf_store_holds(const struct cf_store *store, const struct cf_entry *entry,
					   const struct cf_key *key, enum cf_family family)
{
	return cf_store_shares(store, entry, key, family) &&
	       (!cf_entry_kind(entry) || cf_entry_direction(entry, key) == CF_ORIGINAL);
}

static __always_inline u64 cf_store_bucket(const struct cf_store *store, u32 bucket)
{
	return READ_ONCE(store->filter[bucket]);
}

static inline u16 cf_store_cell(const struct cf_store *store, u32 idx)
{
	return cf_bucket_cell(cf_store_bucket(store, idx / CF_LANES), idx % CF_LANES);
}

/* Under the shard's lock. A 32-bit CPU may tear the word, but only between cells. */
static inline void cf_store_set_cell(struct cf_store *store, u32 idx, u16 cell)
{
	unsigned int shift = CF_CELL_BITS * (idx % CF_LANES);
	u64 *bucket = &store->filter[idx / CF_LANES];

	WRITE_ONCE(*bucket, (*bucket & ~((u64)U16_MAX << shift)) | (u64)cell << shift);
}

static __always_inline u16 cf_store_tag(const struct cf_store *store, u32 idx)
{
	return store->tags ? ((u32)atomic_read(&store->tags[idx / 2]) >> 16 * (idx % 2)) & U16_MAX :
			     0;
}

static __always_inline void cf_store_add_tag(struct cf_store *store, u32 idx, u16 bits)
{
	atomic_or((u32)bits << 16 * (idx % 2), &store->tags[idx / 2]);
}

/* Under the entry's lock. */
static __always_inline void cf_store_set_tag(struct cf_store *store, u32 idx, u16 tag)
{
	if (!store->tags || cf_store_tag(store, idx) == tag)
		return;
	atomic_andnot((u32)U16_MAX << 16 * (idx % 2), &store->tags[idx / 2]);
	cf_store_add_tag(store, idx, tag);
}

/*
 * Returns a key's other bucket. The mapping is a reflection within the shard,
 * so it is its own inverse, and the shard's size need not be a power of two.
 * That size is even and the pivot is odd, so the two buckets always differ.
 */
static __always_inline u32 cf_store_other_bucket(const struct cf_store *store, u32 base,
						 u32 bucket, u16 fixed)
{
	u32 spread = fixed * 0x9e3779b1U;
	u32 pivot = reciprocal_scale((spread ^ spread >> 15) * 0x85ebca6bU,
				     store->shard_buckets) | 1;
	u32 offset = bucket - base;

	return base + pivot - offset + (offset > pivot ? store->shard_buckets : 0);
}

/* Buckets and shards follow the hash's order at every size. */
static __always_inline u32 cf_store_shard_of(const struct cf_store *store, u32 position)
{
	return (u64)position >> (32 - store->shard_bits);
}

static __always_inline void cf_store_probe(const struct cf_store *store, u64 hash,
					   struct cf_probe *probe)
{
	u32 shard = cf_store_shard_of(store, hash >> 32);

	probe->hash = hash;
	probe->shard = &store->shards[shard];
	probe->base = shard * store->shard_buckets;
	probe->fixed = cf_cell_fixed(&store->shape.split, hash);
	probe->bucket[0] = reciprocal_scale(hash >> 32, store->buckets);
	probe->bucket[1] = cf_store_other_bucket(store, probe->base, probe->bucket[0],
						 probe->fixed);
}

/* A bucket's cold parts are one line, which a new flow is about to write. */
static inline void cf_store_prefetch_cold(const struct cf_store *store, const struct cf_probe *probe)
{
	if (store->cold)
		prefetch(&store->cold[probe->bucket[0] * CF_LANES]);
}

/* The slots whose cells match a probe, from one reading of its two buckets. */
struct cf_matches {
	u64 bucket[2];
	u64 lanes;	/* the second bucket's are one bit below their tops */
};

static __always_inline void cf_store_match(const struct cf_store *store,
					   const struct cf_probe *probe, struct cf_matches *matches)
{
	const struct cf_split *split = &store->shape.split;

	matches->bucket[0] = cf_store_bucket(store, probe->bucket[0]);
	matches->bucket[1] = cf_store_bucket(store, probe->bucket[1]);
	matches->lanes = cf_bucket_match(split, matches->bucket[0], probe->fixed) |
			 cf_bucket_match(split, matches->bucket[1], probe->fixed) >> 1;
}

/* The next slot with the probe's fixed fingerprint, and its cell. */
static __always_inline u32 cf_store_next_sibling(const struct cf_probe *probe,
						 struct cf_matches *matches, u16 *cell)
{
	u64 second = (__ffs64(matches->lanes) & 1) - 1ULL;	/* a mask, not a branch */
	unsigned int lane = cf_lanes_take(&matches->lanes);

	*cell = cf_bucket_cell(matches->bucket[0] ^
			       ((matches->bucket[0] ^ matches->bucket[1]) & second), lane);
	return (probe->bucket[0] ^ ((probe->bucket[0] ^ probe->bucket[1]) & second)) * CF_LANES + lane;
}

/* The next slot whose whole cell matches, or CF_NO_SLOT. */
static __always_inline u32 cf_store_next_match(const struct cf_store *store,
					       const struct cf_probe *probe,
					       struct cf_matches *matches)
{
	while (matches->lanes) {
		u16 cell;
		u32 idx = cf_store_next_sibling(probe, matches, &cell);

		if (likely(cf_cell_matches(&store->shape.split, cell, probe->hash)))
			return idx;
	}
	return CF_NO_SLOT;
}

/*
 * Locks the shard for a run of up to @most buckets from @bucket, and sets @end
 * past the run's last bucket. Process context only.
 */
static inline struct cf_shard *cf_store_lock_run(struct cf_store *store, u32 bucket, u32 most,
						 u32 *end)
{
	u32 index = bucket / store->shard_buckets;

	*end = min(bucket + most, (index + 1) * store->shard_buckets);
	cf_enter();
	spin_lock(&store->shards[index].lock);
	return &store->shards[index];
}

/* True if this CPU's queue of ended NAT flows has room for all that one more bucket may end. */
static inline bool cf_store_run_may_go_on(const struct cf_store *store)
{
	return this_cpu_ptr(store->shared->cpu)->endings + 2 * CF_LANES <= CF_MAX_ENDED;
}

static inline void cf_store_unlock_run(struct cf_store *store, struct cf_shard *shard, u64 now)
{
	spin_unlock(&shard->lock);
	cf_shared_reap(store->shared, now);
	cf_exit();
	cond_resched();
}

void *cf_store_alloc(u64 bytes);
u32 cf_store_buckets_for(u32 flows);
u64 cf_store_bytes_for(enum cf_family family, const struct cf_shape *shape);
struct cf_store *cf_store_create(struct cf_shared *shared, enum cf_family family,
				 const struct cf_shape *shape);
int cf_store_no_memory(enum cf_family family, const struct cf_shape *shape, struct cf_error *error);
void cf_store_free(struct cf_store *store);
void cf_store_copy(const struct cf_slot *to, const struct cf_slot *from);
void cf_store_vacate(struct cf_store *store, u32 idx);
void cf_store_sync_tag(struct cf_store *store, u32 idx, u64 now);

#endif
