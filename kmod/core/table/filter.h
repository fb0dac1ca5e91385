/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The filter leads from a key's hash to the numbers of the entries that may hold it. As in
 * CuCoTrack, each cell has a value beside it: here the entry's number, and a compact flow's
 * tag. A translated flow has two cells, and only one entry.
 *
 *	hash -> shard -> directory -> page -> two buckets of four cells
 *
 * Each page is a cuckoo filter of its own. One that is full splits in two by the next bit of
 * the hash, as in extendible hashing, so the filter grows by 4 kB at a time.
 *
 * Pages that fill alike split together, and the filter would then be half empty. So the
 * shards' shares of the keys range over a factor of two, and their pages split in turn.
 */
#ifndef CF_FILTER_H
#define CF_FILTER_H

#include <linux/cache.h>
#include <linux/prefetch.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "cell.h"

#define CF_SHARDS	64U
#define CF_BUCKETS	128U	/* in a page */
#define CF_PAGE_CELLS	(CF_BUCKETS * CF_LANES)
#define CF_NO_CELL	U32_MAX
#define CF_TAG_VALUE	0x7fffU	/* the highest value of a compact flow */

/* A reference is an entry's number, and this bit if the cell is for its replies' tuple. */
#define CF_REF_ALIAS	(1U << 31)

struct cf_bucket {
	u64 cells;
	u32 ref[CF_LANES];
	u16 tag[CF_LANES];
};

struct cf_page {
	struct cf_bucket bucket[CF_BUCKETS];
};

/* A page, and about its part of the directories, old ones included. */
#define CF_PAGE_BYTES (sizeof(struct cf_page) + 4 * sizeof(void *))

/* A place in it is a page's address, plus the index of the split that its cells have. */
struct cf_directory {
	struct cf_directory *older;	/* a reader may still be in it, so it is freed with this one */
	void *place[];
};

struct cf_shard {
	/* Every lookup reads these, so they do not share the lock's cache line. */
	struct cf_directory __rcu *directory ____cacheline_aligned;
	u32 mask;
	u32 moves;	/* counts all that could hide a key from a reader */
	/* Guards the rest, the directory and its pages. */
	spinlock_t lock ____cacheline_aligned;
	u32 pages;
};

struct cf_filter {
	struct cf_split split[2];	/* while it changes, pages have either */
	u8 current_split;
	bool mixed;			/* some page may still have the other */
	struct cf_shard shard[CF_SHARDS];
};

/* Where a hash falls in a filter. */
struct cf_probe {
	u64 hash;
	struct cf_shard *shard;
	struct cf_page *page;
	const struct cf_split *split;
	u32 bucket[2];
	u32 moves;	/* the shard's, before anything else was read */
	u16 fixed;
};

static __always_inline struct cf_page *cf_place_page(void *place)
{
	return place - ((unsigned long)place & 1);
}

static __always_inline const struct cf_split *cf_place_split(const struct cf_filter *filter, void *place)
{
	return &filter->split[(unsigned long)place & 1];
}

/* From the bottom, the hash has the fixed fingerprint, the shard, the first bucket and the page. */
static __always_inline u32 cf_hash_page(u64 hash)
{
	return hash >> 39;
}

/* The curve x(x + 2)/3 rises twice as fast at its end as at its start. */
static __always_inline u32 cf_hash_shard(u64 hash)
{
	u32 x = (u32)hash >> 20;

	return x * (x + (2 << 12)) / ((3U << 24) / CF_SHARDS);
}

/* It is its own inverse, and the two buckets always differ. */
static __always_inline u32 cf_other_bucket(u32 bucket, u16 fixed)
{
	u32 spread = fixed * 0x9e3779b1U;

	return bucket ^ (reciprocal_scale((spread ^ spread >> 15) * 0x85ebca6bU, CF_BUCKETS - 1) + 1);
}

static __always_inline void cf_probe_in(struct cf_probe *probe, struct cf_page *page,
					const struct cf_split *split, u64 hash)
{
	probe->hash = hash;
	probe->page = page;
	probe->split = split;
	probe->fixed = cf_cell_fixed(split, hash);
	probe->bucket[0] = (hash >> 32) % CF_BUCKETS;
	probe->bucket[1] = cf_other_bucket(probe->bucket[0], probe->fixed);
}

static __always_inline void cf_filter_probe(struct cf_filter *filter, u64 hash, struct cf_probe *probe)
{
	struct cf_shard *shard = &filter->shard[cf_hash_shard(hash)];
	void *place;
	u32 mask;

	probe->shard = shard;
	/* The count before the directory and the cells. Pairs with cf_shard_count_move(). */
	probe->moves = smp_load_acquire(&shard->moves);
	/* The mask before the directory, which is never the smaller. Pairs with deepen(). */
	mask = smp_load_acquire(&shard->mask);
	place = READ_ONCE(rcu_dereference_raw(shard->directory)->place[cf_hash_page(hash) & mask]);
	cf_probe_in(probe, cf_place_page(place), cf_place_split(filter, place), hash);
}

/* Has nothing moved since the probe, so that a miss is certain? */
static __always_inline bool cf_probe_holds(const struct cf_probe *probe)
{
	/* Cells and keys before the count. Pairs with cf_shard_count_move(). */
	smp_rmb();
	return READ_ONCE(probe->shard->moves) == probe->moves;
}

/* It comes after a key is visible in its new place, and before it goes from the old. */
static inline void cf_shard_count_move(struct cf_shard *shard)
{
	/* Pairs with the acquire in cf_filter_probe(). */
	smp_store_release(&shard->moves, shard->moves + 1);
	/* Pairs with smp_rmb() in cf_probe_holds(). */
	smp_wmb();
}

static __always_inline void cf_probe_prefetch(const struct cf_probe *probe)
{
	prefetch(&probe->page->bucket[probe->bucket[0]]);
	prefetch(&probe->page->bucket[probe->bucket[1]]);
}

/* A cell's position in its page is its bucket times CF_LANES, plus its lane. */
static __always_inline u64 cf_page_bucket(const struct cf_page *page, u32 bucket)
{
	return READ_ONCE(page->bucket[bucket].cells);
}

static inline u16 cf_page_cell(const struct cf_page *page, u32 at)
{
	return cf_bucket_cell(cf_page_bucket(page, at / CF_LANES), at % CF_LANES);
}

static __always_inline u32 cf_page_ref(const struct cf_page *page, u32 at)
{
	return READ_ONCE(page->bucket[at / CF_LANES].ref[at % CF_LANES]);
}

static __always_inline u16 cf_page_tag(const struct cf_page *page, u32 at)
{
	return READ_ONCE(page->bucket[at / CF_LANES].tag[at % CF_LANES]);
}

/* The three setters need the shard's lock. A 32-bit CPU may tear the word, but only between cells. */
static inline void cf_page_set_cell(struct cf_page *page, u32 at, u16 cell)
{
	unsigned int shift = CF_CELL_BITS * (at % CF_LANES);
	u64 *cells = &page->bucket[at / CF_LANES].cells;

	WRITE_ONCE(*cells, (*cells & ~((u64)U16_MAX << shift)) | (u64)cell << shift);
}

static inline void cf_page_set_ref(struct cf_page *page, u32 at, u32 ref)
{
	WRITE_ONCE(page->bucket[at / CF_LANES].ref[at % CF_LANES], ref);
}

static inline void cf_page_set_tag(struct cf_page *page, u32 at, u16 tag)
{
	WRITE_ONCE(page->bucket[at / CF_LANES].tag[at % CF_LANES], tag);
}

static inline void cf_page_fill(struct cf_page *page, u32 at, u16 cell, u32 ref, u16 tag)
{
	/* The last key's cell is gone before its tag changes. Pairs with cf_lookup_tag(). */
	smp_wmb();
	cf_page_set_ref(page, at, ref);
	cf_page_set_tag(page, at, tag);
	/* The value before the cell. Pairs with the address dependency in the lookups. */
	smp_wmb();
	cf_page_set_cell(page, at, cell);
}

/* The cells that match a probe, from one reading of its two buckets. */
struct cf_matches {
	u64 bucket[2];
	u64 lanes;	/* the second bucket's are one bit below their tops */
};

static __always_inline void cf_probe_match(const struct cf_probe *probe, struct cf_matches *matches)
{
	matches->bucket[0] = cf_page_bucket(probe->page, probe->bucket[0]);
	matches->bucket[1] = cf_page_bucket(probe->page, probe->bucket[1]);
	matches->lanes = cf_bucket_match(probe->split, matches->bucket[0], probe->fixed) |
			 cf_bucket_match(probe->split, matches->bucket[1], probe->fixed) >> 1;
}

/* The position of the next cell with the probe's fixed fingerprint, and that cell. */
static __always_inline u32 cf_probe_next_sibling(const struct cf_probe *probe, struct cf_matches *matches,
						 u16 *cell)
{
	u64 second = (__ffs64(matches->lanes) & 1) - 1ULL;	/* a mask, not a branch */
	unsigned int lane = cf_lanes_take(&matches->lanes);

	*cell = cf_bucket_cell(matches->bucket[0] ^
			       ((matches->bucket[0] ^ matches->bucket[1]) & second), lane);
	return (probe->bucket[0] ^ ((probe->bucket[0] ^ probe->bucket[1]) & second)) * CF_LANES + lane;
}

/* The position of the next cell that matches whole, or CF_NO_CELL. */
static __always_inline u32 cf_probe_next_match(const struct cf_probe *probe, struct cf_matches *matches)
{
	while (matches->lanes) {
		u16 cell;
		u32 at = cf_probe_next_sibling(probe, matches, &cell);

		if (likely(cf_cell_matches(probe->split, cell, probe->hash)))
			return at;
	}
	return CF_NO_CELL;
}

u32 cf_probe_find_ref(const struct cf_probe *probe, u32 ref);
u32 cf_page_count(const struct cf_page *page);
bool cf_shard_is_bare(const struct cf_shard *shard);

void cf_filter_init(struct cf_filter *filter);
void cf_filter_clear(struct cf_filter *filter);
u32 cf_filter_pages(const struct cf_filter *filter);
u32 cf_filter_share(u32 shard, u32 keys);

#endif
