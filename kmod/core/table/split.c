// SPDX-License-Identifier: GPL-2.0
/*
 * A directory has a place for each value of a hash's low page bits. A page that has been split
 * n times has the keys that agree in n of them, so it is in every 2^n-th place:
 *
 *	00 A	A splits by bit 1	00 A
 *	01 B	---------------->	01 B
 *	10 A				10 C
 *	11 B				11 B
 *
 * A cell keeps its position in a split, so a split cannot fail for room, and makes no new
 * siblings. Joining and converting insert each key afresh into a spare page, which then takes
 * the old one's places.
 */
#include "adapt.h"
#include "place.h"
#include "split.h"

#define MAX_MASK	((1U << 18) - 1)
#define PLANNED_CELLS	(CF_PAGE_CELLS * 7 / 8)	/* a page seldom splits below this */
#define JOINED_CELLS	(CF_PAGE_CELLS * 5 / 8)
#define FETCH_AHEAD	4U			/* buckets */

static struct cf_directory *directory_of(struct cf_shard *shard)
{
	return rcu_dereference_protected(shard->directory, lockdep_is_held(&shard->lock));
}

/* The distance between the places of the page at @index. */
static u32 stride_of(struct cf_shard *shard, u32 index)
{
	void **place = directory_of(shard)->place;
	u32 stride = shard->mask + 1;

	while (stride > 1 && place[index ^ stride / 2] == place[index])
		stride /= 2;
	return stride;
}

static void publish(struct cf_shard *shard, u32 index, u32 stride, void *place)
{
	/* The page before its places. Pairs with the address dependency in cf_filter_probe(). */
	smp_wmb();
	for (index %= stride; index <= shard->mask; index += stride)
		WRITE_ONCE(directory_of(shard)->place[index], place);
	cf_shard_count_move(shard);
}

static bool deepen(struct cf_shard *shard)
{
	struct cf_directory *directory, *old = directory_of(shard);
	u32 places = shard->mask + 1;

	directory = shard->mask < MAX_MASK ?
		    kmalloc(struct_size(directory, place, 2 * places), CF_GFP_ATOMIC) : NULL;
	if (!directory)
		return false;
	directory->older = old;
	memcpy(directory->place, old->place, places * sizeof(*old->place));
	memcpy(directory->place + places, old->place, places * sizeof(*old->place));
	rcu_assign_pointer(shard->directory, directory);
	/* Pairs with the acquire in cf_filter_probe(). */
	smp_store_release(&shard->mask, 2 * places - 1);
	return true;
}

static bool first_page(struct cf_table *table, struct cf_shard *shard, struct cf_page *page)
{
	struct cf_directory *directory = kzalloc(struct_size(directory, place, 1), CF_GFP_ATOMIC);

	if (!directory)
		return false;
	/* The index before its split. Pairs with the release in cf_resize_finish(). */
	directory->place[0] = (void *)page + smp_load_acquire(&table->filter.current_split);
	rcu_assign_pointer(shard->directory, directory);
	return true;
}

static void fetch_entries(struct cf_table *table, const struct cf_page *page, u32 bucket)
{
	u64 lanes = bucket < CF_BUCKETS ? cf_bucket_used(cf_page_bucket(page, bucket)) : 0;

	while (lanes)
		prefetch(cf_store_entry(&table->store,
					page->bucket[bucket].ref[cf_lanes_take(&lanes)] & ~CF_REF_ALIAS));
}

static void divide(struct cf_table *table, struct cf_shard *shard, u32 index, u32 stride, struct cf_page *new)
{
	void *place = directory_of(shard)->place[index];
	struct cf_page *old = cf_place_page(place);
	u32 i;

	for (i = 0; i < FETCH_AHEAD; i++)
		fetch_entries(table, old, i);
	for (i = 0; i < CF_BUCKETS; i++) {
		u64 lanes = cf_bucket_used(old->bucket[i].cells), leaving = 0;

		fetch_entries(table, old, i + FETCH_AHEAD);
		while (lanes) {
			unsigned int lane = cf_lanes_take(&lanes);
			u64 hash = cf_table_hash_ref(table, old->bucket[i].ref[lane]);

			leaving |= (u64)(cf_hash_page(hash) & stride ? U16_MAX : 0) << CF_CELL_BITS * lane;
		}
		new->bucket[i] = old->bucket[i];
		new->bucket[i].cells &= leaving;
	}
	publish(shard, index | stride, 2 * stride, (void *)new + (place - (void *)old));
	for (i = 0; i < CF_BUCKETS; i++)
		WRITE_ONCE(old->bucket[i].cells, old->bucket[i].cells ^ new->bucket[i].cells);
}

static bool split_into(struct cf_table *table, struct cf_shard *shard, u32 index, struct cf_page *new)
{
	u32 stride;

	lockdep_assert_held(&shard->lock);
	if (cf_shard_is_bare(shard)) {
		if (!first_page(table, shard, new))
			return false;
	} else {
		index &= shard->mask;
		stride = stride_of(shard, index);
		if (stride > shard->mask && !deepen(shard))
			return false;
		divide(table, shard, index, stride, new);
	}
	WRITE_ONCE(shard->pages, shard->pages + 1);
	return true;
}

/* Splits the page that has the hashes with the page bits @index. Returns false without memory. */
bool cf_split_page(struct cf_table *table, struct cf_shard *shard, u32 index)
{
	struct cf_page *page = kzalloc(sizeof(*page), CF_GFP_ATOMIC);

	if (page && split_into(table, shard, index, page))
		return true;
	kfree(page);
	return false;
}

static void lock(struct cf_shard *shard)
	__acquires(RCU) __acquires(&shard->lock)
{
	cf_enter();
	spin_lock(&shard->lock);
}

static void unlock(struct cf_shard *shard)
	__releases(RCU) __releases(&shard->lock)
{
	spin_unlock(&shard->lock);
	cf_exit();
	cond_resched();
}

static u32 pages_for(u32 shard, u32 keys)
{
	u32 pages = DIV_ROUND_UP(cf_filter_share(shard, keys), PLANNED_CELLS);

	return keys < CF_SPLIT_LEAST_KEYS ? 0 : BIT(fls64(pages - 1));
}

u32 cf_split_pages_for(u32 keys)
{
	u32 i, pages = 0;

	for (i = 0; i < CF_SHARDS; i++)
		pages += pages_for(i, keys);
	return pages;
}

/* Splits the pages of a shard until none has places closer together than @pages. */
static int split_shard(struct cf_table *table, struct cf_shard *shard, u32 pages)
{
	struct cf_page *spare = NULL;
	u32 index = 0;
	int err = 0;

	while (index < pages && !err) {
		spare = spare ?: kzalloc(sizeof(*spare), CF_GFP);
		if (!spare)
			return -ENOMEM;
		lock(shard);
		if (!cf_shard_is_bare(shard) && stride_of(shard, index & shard->mask) >= pages)
			index++;
		else if (split_into(table, shard, index, spare))
			spare = NULL;
		else
			err = -ENOMEM;
		unlock(shard);
	}
	kfree(spare);
	return err;
}

/* Makes the pages that @keys will need. Returns 0, or -ENOMEM with part of them. */
int cf_split_ahead(struct cf_table *table, u32 keys)
{
	int err = 0;
	u32 i;

	for (i = 0; i < CF_SHARDS && !err; i++)
		if (READ_ONCE(table->filter.shard[i].pages) < pages_for(i, keys))
			err = split_shard(table, &table->filter.shard[i], pages_for(i, keys));
	return err;
}

/* Adds the keys of @from to @to, which no directory has. Returns false if one finds no room. */
static bool pour(struct cf_table *table, struct cf_shard *shard, const struct cf_page *from, struct cf_page *to)
{
	const struct cf_split *split = &table->filter.split[table->filter.current_split];
	struct cf_probe probe = { .shard = shard };
	u32 at, moves = 0;

	for (at = 0; at < CF_PAGE_CELLS; at++) {
		u32 free, ref = cf_page_ref(from, at);

		if (!(at % CF_LANES))
			fetch_entries(table, from, at / CF_LANES + FETCH_AHEAD);
		if (!cf_page_cell(from, at))
			continue;
		cf_probe_in(&probe, to, split, cf_table_hash_ref(table, ref));
		free = cf_place_make(&probe, &moves);
		if (free == CF_NO_CELL)
			return false;
		cf_page_fill(to, free, cf_adapt_insert(table, &probe), ref, cf_page_tag(from, at));
	}
	return true;
}

/*
 * Puts @spare in the places of @first, and of @second if there is one, with their keys. A reader
 * that is still in a page when it is used again sees the count of moves change.
 */
static bool replace(struct cf_table *table, struct cf_shard *shard, u32 index, u32 stride,
		    const struct cf_page *second, struct cf_page **spare)
{
	struct cf_page *first = cf_place_page(directory_of(shard)->place[index]);
	u32 i;

	for (i = 0; i < CF_BUCKETS; i++)
		WRITE_ONCE((*spare)->bucket[i].cells, 0);
	if (!pour(table, shard, first, *spare) || (second && !pour(table, shard, second, *spare)))
		return false;
	publish(shard, index, stride, (void *)*spare + table->filter.current_split);
	*spare = first;
	return true;
}

/* The pages that wait for a grace period. Their first cells hold the link. */
struct dead_page {
	struct dead_page *next;
};

static void free_pages_later(struct dead_page *dead, struct cf_page *spare)
{
	struct dead_page *next;

	synchronize_rcu_expedited();
	kfree(spare);
	for (; dead; dead = next) {
		next = dead->next;
		kfree(dead);
	}
}

/* Joins the page at @index to the one that it was split from. Returns it, or NULL if it stays. */
static struct cf_page *join(struct cf_table *table, struct cf_shard *shard, u32 index, u32 least,
			    struct cf_page **spare)
{
	void **place = directory_of(shard)->place;
	struct cf_page *page = cf_place_page(place[index]);
	u32 half = BIT(ilog2(index));

	if (half < least || stride_of(shard, index) != 2 * half || stride_of(shard, index - half) != 2 * half ||
	    cf_page_count(page) + cf_page_count(cf_place_page(place[index - half])) > JOINED_CELLS ||
	    !replace(table, shard, index - half, half, page, spare))
		return NULL;
	WRITE_ONCE(shard->pages, shard->pages - 1);
	return page;
}

/* Joins the pages that are mostly empty, but keeps those that @keys would need. */
void cf_split_undo(struct cf_table *table, u32 keys)
{
	struct cf_page *page, *spare = kzalloc(sizeof(*spare), CF_GFP);
	struct dead_page *dead = NULL;
	u32 i, index;

	for (i = 0; spare && i < CF_SHARDS; i++) {
		struct cf_shard *shard = &table->filter.shard[i];

		for (index = READ_ONCE(shard->mask); index; index--) {
			lock(shard);
			page = join(table, shard, index, pages_for(i, keys), &spare);
			unlock(shard);
			if (!page)
				continue;
			WRITE_ONCE(((struct dead_page *)page)->next, dead);
			dead = (struct dead_page *)page;
		}
	}
	free_pages_later(dead, spare);
}

/* The keys of a nearly full page may not fit in their new buckets, and it is then split first. */
static bool convert_page(struct cf_table *table, struct cf_shard *shard, u32 index, struct cf_page **spare)
{
	while (!cf_shard_is_bare(shard) &&
	       cf_place_split(&table->filter, directory_of(shard)->place[index]) !=
	       &table->filter.split[table->filter.current_split] &&
	       !replace(table, shard, index, stride_of(shard, index), NULL, spare))
		if (!cf_split_page(table, shard, index))
			return false;
	return true;
}

/* Gives every page the current split. Returns 0, or -ENOMEM with some still to do. */
int cf_split_convert(struct cf_table *table)
{
	struct cf_page *spare = kzalloc(sizeof(*spare), CF_GFP);
	bool done = spare;
	u32 i, index;

	for (i = 0; done && i < CF_SHARDS; i++) {
		struct cf_shard *shard = &table->filter.shard[i];

		for (index = 0; done && index <= READ_ONCE(shard->mask); index++) {
			lock(shard);
			done = convert_page(table, shard, index, &spare);
			unlock(shard);
		}
	}
	/* The grace period also ends the readers of the other split, which the next change writes. */
	free_pages_later(NULL, spare);
	table->filter.mixed = !done;
	return done ? 0 : -ENOMEM;
}
