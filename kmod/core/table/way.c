// SPDX-License-Identifier: GPL-2.0
#include <linux/rcupdate.h>
#include <linux/string.h>

#include "core/error.h"
#include "core/hash.h"
#include "way.h"

#define FREE (INT_MIN / 2)

static u16 *head_of(struct cf_ways *ways, const struct cf_way *way)
{
	u64 sum = ((u64)way->index[CF_LINK_IN] << 32 | way->index[CF_LINK_OUT]) + way->nat;

	return &ways->head[cf_mix64(sum) % CF_WAY_HEADS];
}

/* While a way is live, its indexes stand for its names. */
static bool is_same(const struct cf_way_record *record, const struct cf_way *way, bool live)
{
	const struct cf_way *own = &record->way;

	if (!live)
		return READ_ONCE(record->live[CF_LINK_IN]) == CF_WAY_DEAD &&
		       !memcmp(own, way, sizeof(*way));
	return READ_ONCE(record->live[CF_LINK_IN]) == way->index[CF_LINK_IN] &&
	       own->index[CF_LINK_OUT] == way->index[CF_LINK_OUT] && own->nat == way->nat &&
	       own->zone[0] == way->zone[0] && own->zone[1] == way->zone[1] &&
	       own->block == way->block && own->block_base == way->block_base;
}

static int find(struct cf_ways *ways, const struct cf_way *way, bool live)
{
	/* The record before its number. Pairs with the release in cf_way_get(). */
	u16 id = smp_load_acquire(head_of(ways, way));

	for (; id; id = READ_ONCE(cf_way_at(ways, id)->next))
		if (is_same(cf_way_at(ways, id), way, live) &&
		    atomic_inc_return(&cf_way_at(ways, id)->flows) > 0)
			return id;
	return -ENOENT;
}

/* Finds a live way by all but its names, which the caller need not have filled. */
int cf_way_find(struct cf_ways *ways, const struct cf_way *way)
{
	return find(ways, way, true);
}

/* Finds or makes one. A way that was saved is not @live, since its indexes are another boot's. */
int cf_way_get(struct cf_ways *ways, const struct cf_way *way, bool live)
{
	u16 *head = head_of(ways, way);
	struct cf_way_record *record;
	int id;

	raw_spin_lock(&ways->lock);
	id = find(ways, way, live);
	if (id < 0 && ways->free) {
		id = ways->free;
		record = cf_way_at(ways, id);
		ways->free = record->next;
		WRITE_ONCE(ways->spare, ways->spare - 1);
		record->way = *way;
		record->live[CF_LINK_IN] = live ? way->index[CF_LINK_IN] : CF_WAY_DEAD;
		record->live[CF_LINK_OUT] = live ? way->index[CF_LINK_OUT] : CF_WAY_DEAD;
		record->fast = 0;
		record->next = *head;
		atomic_set(&record->doubtful, 0);
		atomic_set(&record->flows, 1);
		/* Pairs with the acquire in find(). */
		smp_store_release(head, id);
	}
	raw_spin_unlock(&ways->lock);
	return id < 0 ? -ENOSPC : id;
}

static void lock(struct cf_ways *ways)
	__acquires(&ways->lock)
{
	local_bh_disable();
	raw_spin_lock(&ways->lock);
}

static void unlock(struct cf_ways *ways)
	__releases(&ways->lock)
{
	raw_spin_unlock(&ways->lock);
	local_bh_enable();
}

/* No reader can reach a free record. */
static void list_free_records(struct cf_ways *ways)
{
	u32 id, first = 0, spare = 0;

	lock(ways);
	for (id = ways->chunks * CF_WAY_CHUNK - 1; id != CF_NO_WAY; id--) {
		if (atomic_read(&cf_way_at(ways, id)->flows) >= 0)
			continue;
		cf_way_at(ways, id)->next = first;
		first = id;
		spare++;
	}
	ways->free = first;
	WRITE_ONCE(ways->spare, spare);
	unlock(ways);
}

static int add_chunk(struct cf_ways *ways)
{
	struct cf_way_record *chunk = kvcalloc(CF_WAY_CHUNK, sizeof(*chunk), CF_GFP);
	unsigned int i;

	if (!chunk)
		return -ENOMEM;
	for (i = 0; i < CF_WAY_CHUNK; i++)
		atomic_set(&chunk[i].flows, FREE);
	ways->chunk[ways->chunks++] = chunk;
	list_free_records(ways);
	return 0;
}

/* Returns whether any record had no flow left. */
static bool unlink_unused(struct cf_ways *ways)
{
	bool any = false;
	unsigned int i;

	for (i = 0; i < CF_WAY_HEADS; i++) {
		u16 *link = &ways->head[i];

		lock(ways);
		while (*link) {
			struct cf_way_record *record = cf_way_at(ways, *link);
			int none = 0;

			if (atomic_try_cmpxchg_acquire(&record->flows, &none, FREE)) {
				WRITE_ONCE(*link, record->next);
				any = true;
			} else {
				link = &record->next;
			}
		}
		unlock(ways);
	}
	return any;
}

/* Keeps records in reserve, since a packet cannot allocate one. It may sleep. */
void cf_ways_fit(struct cf_ways *ways)
{
	if (cf_ways_low(ways) && unlink_unused(ways)) {
		synchronize_rcu_expedited();
		list_free_records(ways);
	}
	if (cf_ways_low(ways) && ways->chunks < CF_WAY_CHUNKS)
		add_chunk(ways);
}

/* Ends the life of the ways by the device @index, and of those with any of the flags @nat. */
void cf_ways_kill(struct cf_ways *ways, u32 index, u8 nat)
{
	unsigned int i;
	u16 id;

	for (i = 0; i < CF_WAY_HEADS; i++) {
		if (!READ_ONCE(ways->head[i]))
			continue;
		lock(ways);
		for (id = ways->head[i]; id; id = cf_way_at(ways, id)->next) {
			struct cf_way_record *record = cf_way_at(ways, id);

			if (record->live[CF_LINK_IN] != index && record->live[CF_LINK_OUT] != index &&
			    !(record->way.nat & nat))
				continue;
			WRITE_ONCE(record->live[CF_LINK_IN], CF_WAY_DEAD);
			WRITE_ONCE(record->live[CF_LINK_OUT], CF_WAY_DEAD);
		}
		unlock(ways);
	}
}

/* For when all flows are gone, and no packet is left. */
void cf_ways_clear(struct cf_ways *ways)
{
	struct cf_way_record *none = cf_way_at(ways, CF_NO_WAY);
	u32 id;

	lock(ways);
	memset(ways->head, 0, sizeof(ways->head));
	unlock(ways);
	for (id = 0; id < ways->chunks * CF_WAY_CHUNK; id++)
		atomic_set(&cf_way_at(ways, id)->flows, id == CF_NO_WAY ? 0 : FREE);
	none->live[CF_LINK_IN] = CF_WAY_DEAD;
	none->live[CF_LINK_OUT] = CF_WAY_DEAD;
	atomic_set(&none->doubtful, 0);
	list_free_records(ways);
}

int cf_ways_init(struct cf_ways *ways)
{
	raw_spin_lock_init(&ways->lock);
	if (add_chunk(ways))
		return -ENOMEM;
	cf_ways_clear(ways);
	return 0;
}

void cf_ways_destroy(struct cf_ways *ways)
{
	while (ways->chunks)
		kvfree(ways->chunk[--ways->chunks]);
}
