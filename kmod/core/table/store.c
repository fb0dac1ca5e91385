// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/prefetch.h>
#include <linux/vmalloc.h>

#include "core/error.h"
#include "store.h"

#define ALL_FREE	((s64)U64_MAX)
#define LARGEST_BLOCK	(2U << 20)	/* a huge page, on most machines */
#define GROUP_ENTRIES	(CF_CHUNK * CF_GROUP)

/* One allocation: @span chunks of entries, and their cold parts. */
struct block {
	void *entries;
	struct cf_cold *cold;
	u32 span;
};

/* A block that waits to be freed has this for its first entry's addresses, where it misleads no reader. */
struct dead_block {
	struct dead_block *next;
	struct cf_cold *own_cold;
};

static size_t hot_bytes(enum cf_family family)
{
	return CF_CHUNK * cf_entry_size(family);
}

static size_t chunk_bytes(enum cf_family family)
{
	return hot_bytes(family) + (family == CF_IPV4 ? CF_CHUNK * CF_COLD_SIZE : 0);
}

u64 cf_store_bytes_for(enum cf_family family, u32 entries)
{
	return (u64)DIV_ROUND_UP(entries, CF_CHUNK) * chunk_bytes(family) +
	       (u64)DIV_ROUND_UP(entries, GROUP_ENTRIES) * sizeof(struct cf_group);
}

u64 cf_store_bytes(const struct cf_store *store)
{
	return cf_store_bytes_for(store->family, cf_store_size(store)) +
	       READ_ONCE(store->most_groups) * sizeof(struct cf_group *);
}

static void lock(struct cf_store *store)
	__acquires(&store->lock)
{
	local_bh_disable();
	raw_spin_lock(&store->lock);
}

static void unlock(struct cf_store *store)
	__releases(&store->lock)
{
	raw_spin_unlock(&store->lock);
	local_bh_enable();
}

static struct cf_chunk *chunk_at(const struct cf_store *store, u32 index)
{
	return cf_store_chunk(store, index * CF_CHUNK);
}

/* A single chunk needs no contiguous pages for IPv4, so that a packet can always get one. */
static bool block_alloc(struct block *block, enum cf_family family, u32 span, gfp_t gfp)
{
	size_t bytes = span * chunk_bytes(family);

	*block = (struct block){ .span = span };
	if (span > 1) {
		block->entries = bytes + chunk_bytes(family) > LARGEST_BLOCK ?
				 vmalloc_huge(LARGEST_BLOCK, gfp | __GFP_ZERO) :
				 __vmalloc(bytes, gfp | __GFP_ZERO);
		if (block->entries && family == CF_IPV4)
			block->cold = block->entries + span * hot_bytes(family);
		return block->entries;
	}
	block->entries = kzalloc(hot_bytes(family), gfp);
	if (!block->entries || family != CF_IPV4)
		return block->entries;
	block->cold = kzalloc(CF_CHUNK * CF_COLD_SIZE, gfp);
	if (!block->cold)
		kfree(block->entries);
	return block->cold;
}

static void block_free(const struct block *block)
{
	if (block->span > 1) {
		vfree(block->entries);
		return;
	}
	kfree(block->entries);
	kfree(block->cold);
}

/* Makes sure of the groups for @entries. Returns false if there is no memory, or they are too many. */
static bool add_groups(struct cf_store *store, u32 entries, gfp_t gfp)
{
	while (READ_ONCE(store->used_groups) * GROUP_ENTRIES < entries) {
		struct cf_group *group = kzalloc(sizeof(*group), gfp);
		bool fits;

		if (!group)
			return false;
		lock(store);
		fits = store->used_groups < store->most_groups;
		if (fits) {
			rcu_assign_pointer(rcu_dereference_raw(store->groups)[store->used_groups].group, group);
			WRITE_ONCE(store->used_groups, store->used_groups + 1);
		}
		unlock(store);
		if (!fits) {
			kfree(group);
			return false;
		}
	}
	return true;
}

/* Returns false if another CPU has taken the groups' room meanwhile. */
static bool append(struct cf_store *store, const struct block *block)
{
	u32 i, index;
	bool fits;

	lock(store);
	index = store->size / CF_CHUNK;
	fits = index + block->span <= store->used_groups * CF_GROUP;
	for (i = 0; fits && i < block->span; i++, index++) {
		struct cf_chunk *chunk = chunk_at(store, index);

		chunk->cold = block->cold ? block->cold + i * CF_CHUNK : NULL;
		chunk->index = index;
		chunk->span = i ? 0 : block->span;
		INIT_LIST_HEAD(&chunk->node);
		atomic64_set(&chunk->free, ALL_FREE);
		atomic64_set(&chunk->touched, 0);
		/* The zeros before the pointer, for a reader that has the size from before a trim. */
		smp_store_release(&cf_store_group(store, index * CF_CHUNK)->entries[index % CF_GROUP],
				  block->entries + i * hot_bytes(store->family));
	}
	/* Pairs with the acquire in cf_store_size(). */
	smp_store_release(&store->size, index * CF_CHUNK);
	unlock(store);
	return fits;
}

static int add_block(struct cf_store *store, u32 span, gfp_t gfp)
{
	struct block block;

	if (!block_alloc(&block, store->family, span, gfp))
		return -ENOMEM;
	while (add_groups(store, cf_store_size(store) + span * CF_CHUNK, gfp))
		if (append(store, &block))
			return 0;
	block_free(&block);
	return -ENOMEM;
}

/* Freed entries come before new chunks, so that the store's end stays empty for a trim. */
static u32 next_chunk(struct cf_store *store)
{
	struct cf_chunk *chunk;
	u32 index = CF_NO_SLOT;

	raw_spin_lock(&store->lock);
	chunk = list_first_entry_or_null(&store->open, struct cf_chunk, node);
	if (chunk) {
		list_del_init(&chunk->node);
		index = chunk->index;
	} else if (store->usable < store->size / CF_CHUNK) {
		index = store->usable;
		/* The chunk before its index. Pairs with the acquire in take_from(). */
		smp_store_release(&store->usable, index + 1);
	}
	raw_spin_unlock(&store->lock);
	return index;
}

static u32 take_from(struct cf_store *store, u32 index)
{
	struct cf_chunk *chunk;
	s64 free;

	/* Pairs with the release in next_chunk(). */
	if (index >= smp_load_acquire(&store->usable))
		return CF_NO_SLOT;
	chunk = chunk_at(store, index);
	free = atomic64_read(&chunk->free);
	/* It is a full barrier. Pairs with the one in cf_store_give(). */
	while (free && !atomic64_try_cmpxchg(&chunk->free, &free, free & ((u64)free - 1)))
		;
	if (!free)
		return CF_NO_SLOT;
	if (free & ((u64)free - 1)) {
		u32 next = index * CF_CHUNK + __ffs64(free & ((u64)free - 1));

		prefetch(cf_store_entry(store, next));
		prefetch(cf_store_cold(store, next));
	}
	return index * CF_CHUNK + __ffs64(free);
}

/**
 * cf_store_take() - take a free entry
 * @store: the store
 * @cursor: this CPU's chunk, which it fills before it asks for another
 *
 * Return: the entry's number, or CF_NO_SLOT if the kernel has no memory at hand.
 */
u32 cf_store_take(struct cf_store *store, u32 *cursor)
{
	u32 idx;

	while (unlikely((idx = take_from(store, *cursor)) == CF_NO_SLOT)) {
		*cursor = next_chunk(store);
		if (*cursor == CF_NO_SLOT && add_block(store, 1, CF_GFP_ATOMIC))
			break;
	}
	return idx;
}

/* The entry's state is zero, and no cell refers to it. */
void cf_store_give(struct cf_store *store, u32 idx)
{
	struct cf_chunk *chunk = cf_store_chunk(store, idx);

	cf_store_untouch(store, idx);
	/* A chunk that had a free entry is on the list already, or is some CPU's. */
	if (atomic64_fetch_or(BIT_ULL(idx % CF_CHUNK), &chunk->free))
		return;
	raw_spin_lock(&store->lock);
	if (list_empty(&chunk->node) && idx / CF_CHUNK < store->usable)
		list_add_tail(&chunk->node, &store->open);
	raw_spin_unlock(&store->lock);
}

void cf_store_init(struct cf_store *store, enum cf_family family)
{
	store->family = family;
	raw_spin_lock_init(&store->lock);
	INIT_LIST_HEAD(&store->open);
}

/* Lets the store grow to @entries, which costs 8 bytes for each 4,096. Returns 0 or -ENOMEM. */
int cf_store_allow(struct cf_store *store, u32 entries)
{
	struct cf_group_ref *groups, *old = rcu_dereference_raw(store->groups);
	u32 most = DIV_ROUND_UP(entries, GROUP_ENTRIES);

	if (most <= store->most_groups)
		return 0;
	groups = kvcalloc(most, sizeof(*groups), CF_GFP);
	if (!groups)
		return -ENOMEM;
	lock(store);
	if (old)
		memcpy(groups, old, store->used_groups * sizeof(*groups));
	rcu_assign_pointer(store->groups, groups);
	WRITE_ONCE(store->most_groups, most);
	unlock(store);
	if (old)
		synchronize_rcu_expedited();
	kvfree(old);
	return 0;
}

/*
 * Makes room for @entries. No block is larger than what the store has already, so that a trim
 * can free most of any size. With @at_once, a request above the available memory fails before
 * it can force everything else to be reclaimed. Returns 0, or -ENOMEM with part of the room.
 */
int cf_store_grow(struct cf_store *store, u32 entries, bool at_once)
{
	u32 have, want = DIV_ROUND_UP(entries, CF_CHUNK), most = LARGEST_BLOCK / chunk_bytes(store->family);
	int err = 0;

	while (!err && (have = cf_store_size(store) / CF_CHUNK) < want) {
		if (at_once && (u64)(want - have) * chunk_bytes(store->family) / PAGE_SIZE > (u64)si_mem_available())
			return -ENOMEM;
		at_once = false;
		err = add_block(store, clamp(min(have, want - have), 1U, most), CF_GFP);
		cond_resched();
	}
	return err;
}

/*
 * Stops giving out the entries of the blocks that lie wholly above @entries, unless the others
 * run out. Returns the first of them, once no CPU can be taking one.
 */
u32 cf_store_close_above(struct cf_store *store, u32 entries)
{
	u32 index = DIV_ROUND_UP(entries, CF_CHUNK), end = cf_store_size(store) / CF_CHUNK, left;

	while (index < end && !chunk_at(store, index)->span)
		index++;
	if (index >= end)
		return end * CF_CHUNK;
	for (left = end - index; left; left--) {
		lock(store);
		if (store->usable > index) {
			WRITE_ONCE(store->usable, store->usable - 1);
			list_del_init(&chunk_at(store, store->usable)->node);
		}
		unlock(store);
	}
	synchronize_rcu_expedited();
	return index * CF_CHUNK;
}

/* Takes the last block off the store, if it is closed and empty. With @any, if there is one. */
static struct dead_block *detach(struct cf_store *store, u32 from, bool any)
{
	struct dead_block *dead = NULL;
	u32 index;

	lock(store);
	index = store->size / CF_CHUNK;
	while (index > (any ? 0 : max(store->usable, from))) {
		const struct cf_chunk *chunk = chunk_at(store, --index);

		if (!any && atomic64_read(&chunk->free) != ALL_FREE)
			break;
		if (!chunk->span)
			continue;
		dead = (void *)cf_store_entry(store, index * CF_CHUNK)->addr;
		dead->own_cold = chunk->span == 1 ? chunk->cold : NULL;
		WRITE_ONCE(store->size, index * CF_CHUNK);
		break;
	}
	unlock(store);
	return dead;
}

static void free_groups(struct cf_store *store)
{
	struct cf_group *group;

	do {
		lock(store);
		group = NULL;
		if (store->used_groups > DIV_ROUND_UP(store->size, GROUP_ENTRIES)) {
			WRITE_ONCE(store->used_groups, store->used_groups - 1);
			group = rcu_dereference_raw(rcu_dereference_raw(store->groups)[store->used_groups].group);
		}
		unlock(store);
		kfree(group);
	} while (group);
}

static void release(struct cf_store *store, u32 from, bool any)
{
	struct dead_block *dead, *all = NULL;

	while ((dead = detach(store, from, any))) {
		dead->next = all;
		all = dead;
		cond_resched();
	}
	if (all && !any)
		synchronize_rcu_expedited();
	for (; all; all = dead) {
		dead = all->next;
		kfree(all->own_cold);
		kvfree((void *)all - offsetof(struct cf_entry, addr));
		cond_resched();
	}
	free_groups(store);
}

/* Frees the empty blocks at the end, from the entry @from on. cf_store_close_above() has come first. */
void cf_store_trim(struct cf_store *store, u32 from)
{
	release(store, from / CF_CHUNK, false);
}

/* Frees everything. No reader is left. */
void cf_store_clear(struct cf_store *store)
{
	release(store, 0, true);
	kvfree(rcu_dereference_raw(store->groups));
	RCU_INIT_POINTER(store->groups, NULL);
	INIT_LIST_HEAD(&store->open);
	store->usable = 0;
	store->most_groups = 0;
}
