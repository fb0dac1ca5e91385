// SPDX-License-Identifier: GPL-2.0
/*
 * Readers take no lock until they have found their key. They never miss a flow
 * that is there, because every writer keeps it visible:
 *
 * - A move copies the entry, sets the new cell, bumps the shard's count, and
 *   only then frees the old slot. A reader that looked at the new bucket too
 *   early and at the old one too late sees the count change, and looks again.
 * - A resize sets a flow's cell in the next store before it frees the old slot,
 *   and readers try the stores in that order.
 * - Adaptation swaps one cell that matches the flow for another.
 *
 * No count is lost, because an entry is copied or freed only under its lock,
 * and a reader compares the key again once it holds that lock.
 *
 * Locks nest as: the shared state's mutex, the CPU's lock, NAT's lock of a
 * host, the old store's shard, the next store's shard, a source entry, a free
 * entry.
 */
#include <linux/random.h>

#include "adapt.h"
#include "evict.h"
#include "place.h"

void cf_table_set_limit(struct cf_table *table, u32 capacity)
{
	bool may_grow = capacity < cf_setting(&table->shared->settings, MAX_FLOWS);

	WRITE_ONCE(table->limit, capacity);
	WRITE_ONCE(table->grow_at, may_grow ? capacity - capacity / 4 : U32_MAX);
}

void cf_table_start(struct cf_table *table, struct cf_store *store)
{
	get_random_bytes(&table->secret, sizeof(table->secret));
	table->slots = store->shape.slots;
	cf_table_set_limit(table, store->shape.capacity);
	rcu_assign_pointer(table->store, store);
}

void cf_table_stop(struct cf_table *table)
{
	cf_store_free(cf_table_store(table));
	RCU_INIT_POINTER(table->store, NULL);
	atomic_set(&table->count, 0);
	atomic_set(&table->records, 0);
	table->scrub_at = 0;
}

static void find_locked(struct cf_writer *writer, const struct cf_key *key)
{
	struct cf_store *store = writer->store;
	struct cf_matches matches __uninitialized;
	u32 idx;

	lockdep_assert_held(&writer->probe.shard->lock);
	cf_store_match(store, &writer->probe, &matches);
	while ((idx = cf_store_next_match(store, &writer->probe, &matches)) != CF_NO_SLOT) {
		struct cf_entry *entry = cf_store_entry(store, idx);

		if (cf_store_holds(store, entry, key, key->family)) {
			writer->slot = (struct cf_slot){ entry, store, idx };
			return;
		}
		writer->clash |= cf_store_shares(store, entry, key, key->family);
	}
}

/**
 * cf_table_lock() - shut out the other writers of a key, and look it up
 * @table: the table of the key's family
 * @key: the key
 * @hash: its hash
 * @writer: gets the locks, and in its slot the key's entry, locked, if it has one
 *
 * The lookup is not counted, and adapts nothing.
 */
void cf_table_lock(struct cf_table *table, const struct cf_key *key, u64 hash,
		   struct cf_writer *writer)
	__acquires(shard)
{
	struct cf_store *next;

	writer->table = table;
	writer->store = rcu_dereference(table->store);
	writer->old_shard = NULL;
	writer->slot.entry = NULL;
	writer->proto = key->proto;
	writer->clash = false;
	cf_store_probe(writer->store, hash, &writer->probe);
	spin_lock(&writer->probe.shard->lock);
	find_locked(writer, key);

	/* A resize sets this before it takes any shard's lock. */
	next = rcu_dereference(writer->store->next);
	if (unlikely(next)) {
		writer->old_shard = writer->probe.shard;
		writer->store = next;
		cf_store_probe(next, hash, &writer->probe);
		spin_lock_nested(&writer->probe.shard->lock, SINGLE_DEPTH_NESTING);
		__release(shard);	/* for sparse, the two locks are one */
		find_locked(writer, key);
	}
	if (writer->slot.entry)
		cf_entry_lock(writer->slot.entry);
}

void cf_table_unlock(struct cf_writer *writer)
	__releases(shard)
{
	if (writer->slot.entry)
		cf_entry_unlock(writer->slot.entry);
	spin_unlock(&writer->probe.shard->lock);
	if (writer->old_shard) {
		__acquire(shard);
		spin_unlock(&writer->old_shard->lock);
	}
}

/* Ends a flow that no other replaces: cf_slot_end(), and the table's count goes down. */
void cf_table_remove(struct cf_table *table, struct cf_slot *slot, enum cuckooflow_event event)
{
	cf_slot_end(slot, event);
	atomic_dec(&table->count);
}

/*
 * Gives the writer's key a cell, and in its slot a locked entry to fill. It
 * leaves the table's count alone. Until the entry is filled a reader finds it
 * free, misses, and waits for the shard's lock if it wants to add the key.
 */
bool cf_table_place(struct cf_writer *writer)
{
	struct cf_cpu *cpu = this_cpu_ptr(writer->table->shared->cpu);
	struct cf_store *store = writer->store;
	u32 idx = cf_place_make(store, &writer->probe, cpu);

	if (idx == CF_NO_SLOT)
		return false;
	cf_store_set_cell(store, idx, cf_adapt_insert(writer->table, store, &writer->probe));
	writer->slot = (struct cf_slot){ cf_store_entry(store, idx), store, idx };
	cf_entry_lock(writer->slot.entry);
	return true;
}

static bool place_within_limit(struct cf_writer *writer)
{
	struct cf_table *table = writer->table;

	/* At the limit a flood only reads the count. */
	if (cf_table_count(table) >= READ_ONCE(table->limit))
		return false;
	/* The increment is a full barrier. Pairs with cf_resize_begin(). */
	if ((u32)atomic_inc_return(&table->count) <= READ_ONCE(table->limit) &&
	    cf_table_place(writer))
		return true;
	atomic_dec(&table->count);
	return false;
}

/**
 * cf_table_add() - find room for a key that the table does not hold
 * @writer: from cf_table_lock(); on success its slot has a locked entry to fill
 * @path: the new flow's path
 * @now: the time
 *
 * The caller calls cf_shared_reap() once it has unlocked.
 *
 * Return: false if no flow within reach may be evicted.
 */
bool cf_table_add(struct cf_writer *writer, u16 path, u64 now)
{
	if (likely(place_within_limit(writer)))
		return true;
	/* The new flow takes over its victim's share of the count. */
	if (!cf_table_evict(writer, path, now))
		return false;
	if (cf_table_place(writer))
		return true;
	atomic_dec(&writer->table->count);
	return false;
}
