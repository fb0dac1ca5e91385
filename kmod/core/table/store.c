// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/mm.h>
#include <linux/vmalloc.h>

#include "store.h"

/* Smaller shards fill so unevenly that one would overflow below 95% load. */
#define MIN_SHARD_BUCKETS	(1U << 14)
#define LOAD_PERMILLE		952

static unsigned int shard_bits_for(u32 buckets)
{
	return buckets < MIN_SHARD_BUCKETS ? 0 : ilog2(buckets / MIN_SHARD_BUCKETS);
}

/*
 * A small filter's achievable load varies more, so it gets a margin that grows
 * with the square root of its size.
 */
u32 cf_store_buckets_for(u32 flows)
{
	u32 cells = max_t(u32, div_u64(flows * 1000ULL, LOAD_PERMILLE),
			  flows + flows / 40 + 3 * int_sqrt(flows) + 16);
	u32 buckets = DIV_ROUND_UP(cells, CF_LANES);

	return ALIGN(buckets, 2U << shard_bits_for(buckets));
}

/* Rounds an area up to huge pages, unless that wastes more than 1/32 of it. */
static u64 round_to_pages(u64 bytes)
{
	u64 huge = ALIGN(bytes, CF_HUGE_PAGE);

	return huge - bytes <= bytes / 32 ? huge : ALIGN(bytes, PAGE_SIZE);
}

static u32 buckets_of(const struct cf_shape *shape)
{
	return cf_store_buckets_for(shape->capacity * (shape->slots ?: 1));
}

u64 cf_store_bytes_for(enum cf_family family, const struct cf_shape *shape)
{
	u64 cells = (u64)buckets_of(shape) * CF_LANES;
	u32 each = cf_entry_size(family) + (family == CF_IPV4 ? CF_COLD_SIZE : 0);

	return round_to_pages(cells * (each + sizeof(u16) * (1 + shape->tagged)));
}

/*
 * Allocates zeroed memory of any size. A request above the available memory
 * fails at once, before it can force everything else to be reclaimed.
 */
void *cf_store_alloc(u64 bytes)
{
	if (bytes > LONG_MAX || bytes / PAGE_SIZE > (u64)si_mem_available())
		return NULL;
	if (bytes & (CF_HUGE_PAGE - 1))
		return __vmalloc(bytes, CF_GFP | __GFP_ZERO);
	return vmalloc_huge(bytes, CF_GFP | __GFP_ZERO);
}

struct cf_store *cf_store_create(struct cf_shared *shared, enum cf_family family,
				 const struct cf_shape *shape)
{
	u64 bytes = cf_store_bytes_for(family, shape);
	struct cf_store *store = kzalloc(sizeof(*store), GFP_KERNEL);
	u32 i;

	if (!store)
		return NULL;
	store->shape = *shape;
	store->family = family;
	store->entry_size = cf_entry_size(family);
	store->shared = shared;
	store->buckets = buckets_of(shape);
	store->shard_bits = shard_bits_for(store->buckets);
	store->shard_buckets = store->buckets >> store->shard_bits;

	store->shards = kvcalloc(BIT(store->shard_bits), sizeof(*store->shards), GFP_KERNEL);
	store->entries = cf_store_alloc(bytes);
	if (!store->shards || !store->entries) {
		cf_store_free(store);
		return NULL;
	}
	store->bytes = bytes + (sizeof(*store->shards) << store->shard_bits);
	store->filter = (u64 *)cf_store_entry(store, cf_store_cells(store));
	if (family == CF_IPV4) {
		store->cold = (struct cf_cold *)store->filter;
		store->filter = (u64 *)(store->cold + cf_store_cells(store));
	}
	if (shape->tagged)
		store->tags = (atomic_t *)(store->filter + store->buckets);
	for (i = 0; i < BIT(store->shard_bits); i++)
		spin_lock_init(&store->shards[i].lock);
	return store;
}

int cf_store_no_memory(enum cf_family family, const struct cf_shape *shape, struct cf_error *error)
{
	return cf_fail(error, -ENOMEM, "no memory for a table of %u flows (%llu MiB)", shape->capacity,
		       cf_store_bytes_for(family, shape) >> 20);
}

void cf_store_free(struct cf_store *store)
{
	if (!store)
		return;
	vfree(store->entries);
	kvfree(store->shards);
	kfree(store);
}

/* Copies the entry, its cold part and its tag. Both entries are locked. */
void cf_store_copy(const struct cf_slot *to, const struct cf_slot *from)
{
	cf_entry_copy(to->entry, from->entry, to->store->family);
	if (!cf_entry_is(from->entry, CF_KIND_NO_FLOW))
		*cf_store_cold(to->store, to->idx) = *cf_store_cold(from->store, from->idx);
	cf_store_set_tag(to->store, to->idx, cf_store_tag(from->store, from->idx));
}

/* Frees a slot and unlocks its entry. The caller holds the shard's lock too. */
void cf_store_vacate(struct cf_store *store, u32 idx)
{
	struct cf_entry *entry = cf_store_entry(store, idx);

	cf_store_set_cell(store, idx, 0);
	/* Clear the cell before the next flow's tag is set. Pairs with cf_lookup_tag(). */
	smp_wmb();
	cf_store_set_tag(store, idx, 0);
	cf_entry_set_bits(entry, CF_ENTRY_STATE, 0);
	cf_entry_unlock(entry);
}

/*
 * Packets of a compact flow only set CF_TAG_USED. This clears the bit, and
 * refreshes the locked entry's last-seen time on their behalf.
 */
void cf_store_sync_tag(struct cf_store *store, u32 idx, u64 now)
{
	struct cf_entry *entry = cf_store_entry(store, idx);
	u16 tag = cf_store_tag(store, idx);

	if (!(tag & CF_TAG_USED))
		return;
	cf_store_set_tag(store, idx, tag & CF_TAG_VALUE);
	cf_entry_set_last(entry, max(now, cf_entry_last(entry)));
	memset(entry->hop, 0, sizeof(entry->hop));
}
