// SPDX-License-Identifier: GPL-2.0
/*
 * A table is a filter and a store. Readers take no lock until they have found their key. They
 * never miss a flow that is there, because whatever moves it does three things in this order:
 * it makes the flow visible in its new place, bumps the shard's count of moves, and only then
 * clears the old place. A reader that looked at the new place too early and at the old one too
 * late sees the count change, and looks again. That holds for a cell that moves to its other
 * bucket, a page that is split or replaced, and an entry that a shrinking store relocates.
 * Adaptation swaps one cell that matches the flow for another.
 *
 * No count is lost, because an entry is copied or ended only under its lock, and a reader
 * compares the key again once it holds that lock.
 *
 * Locks nest as: the shared state's mutex, the CPU's lock, NAT's locks, shards in the order of
 * their addresses, an entry, a free entry. The store's lock and the paths' are innermost.
 */
#include "adapt.h"
#include "evict.h"
#include "place.h"
#include "split.h"
#include "table.h"

/* A split halves a page, so the first one all but always makes room. */
#define MAX_SPLITS 3

void cf_table_init(struct cf_table *table, struct cf_shared *shared, enum cf_family family)
{
	table->shared = shared;
	cf_store_init(&table->store, family);
	cf_filter_init(&table->filter);
}

/* Forgets every flow. No packet may use the table meanwhile. */
void cf_table_clear(struct cf_table *table)
{
	WRITE_ONCE(table->limit, 0);
	cf_filter_clear(&table->filter);
	cf_store_clear(&table->store);
	atomic_set(&table->count, 0);
	atomic_set(&table->records, 0);
	table->scrub_at = 0;
	table->floor = 0;
	table->floor_flows = 0;
}

static bool same_ends(const struct cf_key *a, const struct cf_key *b)
{
	unsigned int i;

	for (i = 0; i < cf_key_words(a->family); i++)
		if (a->addr[i] != b->addr[i])
			return false;
	return a->ports == b->ports && a->proto == b->proto && a->zone == b->zone && a->record == b->record;
}

/* If the cell at @at is for @key, gives the writer its entry. */
static bool claim(struct cf_writer *writer, u32 at, const struct cf_key *key)
{
	u32 ref = cf_page_ref(writer->probe.page, at);
	const struct cf_slot slot = cf_slot_at(writer->table, ref & ~CF_REF_ALIAS);
	struct cf_key own;

	cf_entry_lock(slot.entry);
	if (ref & CF_REF_ALIAS)
		cf_slot_alias_key(&slot, &own);
	else
		cf_slot_key(&slot, &own);
	if (cf_entry_state(slot.entry) && same_ends(&own, key)) {
		if (!cf_entry_kind(slot.entry) || own.reversed == key->reversed) {
			writer->slot = slot;
			writer->at = at;
			return true;
		}
		writer->clash = true;
	}
	cf_entry_unlock(slot.entry);
	return false;
}

static struct cf_shard *shard_of(struct cf_table *table, u64 hash)
{
	return &table->filter.shard[cf_hash_shard(hash)];
}

/**
 * cf_table_lock() - shut out the other writers of a key, and look it up
 * @table: the table of the key's family
 * @key: the key, which may be an alias
 * @hash: its hash
 * @writer: gets the lock, and in its slot the key's entry if it has one
 *
 * The lookup is not counted, and adapts nothing.
 */
void cf_table_lock(struct cf_table *table, const struct cf_key *key, u64 hash,
		   struct cf_writer *writer)
	__acquires(shard)
{
	struct cf_matches matches __uninitialized;
	u32 at;

	writer->table = table;
	writer->slot.entry = NULL;
	writer->clash = false;
	spin_lock(&shard_of(table, hash)->lock);
	cf_filter_probe(&table->filter, hash, &writer->probe);
	cf_probe_match(&writer->probe, &matches);
	while ((at = cf_probe_next_match(&writer->probe, &matches)) != CF_NO_CELL && !claim(writer, at, key))
		;
}

void cf_table_unlock(struct cf_writer *writer)
	__releases(shard)
{
	if (writer->slot.entry)
		cf_entry_unlock(writer->slot.entry);
	spin_unlock(&writer->probe.shard->lock);
}

/* Ends a flow that no other replaces: cf_slot_end(), and the table's count goes down. */
void cf_table_remove(struct cf_slot *slot, enum cuckooflow_event event)
{
	cf_slot_end(slot, event);
	atomic_dec(&slot->table->count);
}

/* Frees the cell of @key that has @ref. No lock may be held. */
void cf_table_unlink(struct cf_table *table, const struct cf_key *key, u32 ref)
{
	u64 hash = cf_table_hash(table, key);
	struct cf_probe probe __uninitialized;
	u32 at;

	spin_lock(&shard_of(table, hash)->lock);
	cf_filter_probe(&table->filter, hash, &probe);
	at = cf_probe_find_ref(&probe, ref);
	if (!WARN_ON_ONCE(at == CF_NO_CELL))
		cf_page_set_cell(probe.page, at, 0);
	spin_unlock(&shard_of(table, hash)->lock);
}

/* Sets the tag of the flow at @idx, if its cell is still there. No lock may be held. */
void cf_table_set_tag(struct cf_table *table, u64 hash, u32 idx, u16 tag)
{
	struct cf_probe probe __uninitialized;
	u32 at;

	spin_lock(&shard_of(table, hash)->lock);
	cf_filter_probe(&table->filter, hash, &probe);
	at = cf_probe_find_ref(&probe, idx);
	if (at != CF_NO_CELL)
		cf_page_set_tag(probe.page, at, tag);
	spin_unlock(&shard_of(table, hash)->lock);
}

/* Keys that fill their buckets in a page that is half empty were chosen to, and no split parts them. */
static noinline u32 split_for_cell(struct cf_writer *writer, u32 *moves)
{
	struct cf_probe *probe = &writer->probe;
	u32 splits, at = CF_NO_CELL;

	for (splits = 0; at == CF_NO_CELL && splits < MAX_SPLITS; splits++) {
		if ((!cf_shard_is_bare(probe->shard) && cf_page_count(probe->page) < CF_PAGE_CELLS / 2) ||
		    !cf_split_page(writer->table, probe->shard, cf_hash_page(probe->hash)))
			break;
		cf_filter_probe(&writer->table->filter, probe->hash, probe);
		at = cf_place_make(probe, moves);
	}
	return at;
}

/**
 * cf_table_place() - give the writer's key a cell, and in its slot a locked entry to fill
 * @writer: from cf_table_lock(), with no entry
 * @ref: the cell's value. With the number CF_REF_NEW, the entry is a free one.
 *
 * It leaves the table's count alone. Until the entry is filled a reader misses, and waits for
 * the shard's lock if it wants to add the key.
 *
 * Return: false if the kernel has no memory at hand.
 */
bool cf_table_place(struct cf_writer *writer, u32 ref)
{
	struct cf_table *table = writer->table;
	struct cf_cpu *cpu = this_cpu_ptr(table->shared->cpu);
	u32 moves = 0, idx = ref & ~CF_REF_ALIAS, at = CF_NO_CELL;
	u16 cell;

	if (likely(!cf_shard_is_bare(writer->probe.shard)))
		at = cf_place_make(&writer->probe, &moves);
	if (unlikely(at == CF_NO_CELL))
		at = split_for_cell(writer, &moves);
	if (moves)
		cf_count_id(cpu, CF_COUNTER(MOVES), moves);
	if (at != CF_NO_CELL && idx == CF_REF_NEW)
		idx = cf_store_take(&table->store, &cpu->chunk[table->store.family]);
	if (unlikely(at == CF_NO_CELL || idx == CF_NO_SLOT)) {
		cf_count(cpu, RESIZE_FAILURES);
		return false;
	}
	cell = cf_adapt_insert(table, &writer->probe);
	writer->slot = cf_slot_at(table, idx);
	writer->at = at;
	cf_entry_lock(writer->slot.entry);
	cf_page_fill(writer->probe.page, at, cell, idx | (ref & CF_REF_ALIAS), 0);
	return true;
}

static bool count_within_limit(struct cf_table *table)
{
	/* At the limit a flood only reads the count. */
	if (cf_table_count(table) >= READ_ONCE(table->limit))
		return false;
	/* The increment is a full barrier. Pairs with cf_resize_begin(). */
	if ((u32)atomic_inc_return(&table->count) <= READ_ONCE(table->limit))
		return true;
	atomic_dec(&table->count);
	return false;
}

/**
 * cf_table_add() - find room for a flow that the table does not hold
 * @writer: from cf_table_lock(); on success its slot has a locked entry to fill
 * @idx: the entry that its alias has reserved, or CF_REF_NEW
 * @tuple: its first packet's
 * @path: its path
 * @now: the time
 *
 * The caller calls cf_shared_reap() once it has unlocked.
 *
 * Return: false if there is no room, and no flow may be evicted.
 */
bool cf_table_add(struct cf_writer *writer, u32 idx, const struct cf_tuple *tuple, u16 path, u64 now)
{
	struct cf_table *table = writer->table;
	bool full = !count_within_limit(table);

	/* The new flow takes over its victim's share of the count. */
	if (unlikely(full) && !cf_evict(table, tuple, path, now))
		return false;
	if (likely(cf_table_place(writer, idx))) {
		if (unlikely(full))
			cf_evict_note(table, writer->slot.idx);
		return true;
	}
	atomic_dec(&table->count);
	/* With no memory, a victim's entry at least serves the next flow. */
	if (!full && cf_evict(table, tuple, path, now))
		atomic_dec(&table->count);
	return false;
}

/* The hashes of a live entry's cells. Returns how many it has, or 0 if it must stay. */
static unsigned int hash_cells(const struct cf_slot *slot, u64 hash[2])
{
	u32 kind = cf_entry_kind(slot->entry);
	struct cf_key key;

	if (!cf_entry_state(slot->entry) || kind == CF_KIND_RESERVED)
		return 0;
	cf_slot_key(slot, &key);
	hash[0] = cf_table_hash(slot->table, &key);
	if (kind == CF_KIND_TRANSLATED)
		cf_slot_alias_key(slot, &key);
	hash[1] = cf_table_hash(slot->table, &key);
	return 1 + (kind == CF_KIND_TRANSLATED);
}

/* Both entries are locked, and so are the shards of the @cells hashes. */
static void copy_and_repoint(const struct cf_slot *from, const struct cf_slot *to, const u64 *hash,
			     unsigned int cells)
{
	struct cf_table *table = from->table;
	struct cf_probe probe;
	unsigned int i;

	cf_entry_copy(to->entry, from->entry, table->store.family);
	*cf_slot_cold(to) = *cf_slot_cold(from);
	if (cf_store_is_touched(&table->store, from->idx))
		cf_store_touch(&table->store, to->idx);
	/* The entry before its number. Pairs with the address dependency in the lookups. */
	smp_wmb();
	for (i = 0; i < cells; i++) {
		u32 at, alias = i ? CF_REF_ALIAS : 0;

		cf_filter_probe(&table->filter, hash[i], &probe);
		at = cf_probe_find_ref(&probe, from->idx | alias);
		if (!WARN_ON_ONCE(at == CF_NO_CELL))
			cf_page_set_ref(probe.page, at, to->idx | alias);
		cf_shard_count_move(probe.shard);
	}
	cf_entry_set_state(from->entry, 0);
}

/* Returns false if the entry at @from has ended since @hash was taken. */
static bool relocate(const struct cf_slot *from, const struct cf_slot *to, const u64 *hash)
{
	struct cf_shard *low = shard_of(from->table, hash[0]), *high = shard_of(from->table, hash[1]);
	unsigned int cells;
	u64 now[2];

	if (low > high)
		swap(low, high);
	spin_lock(&low->lock);
	if (high != low) {
		spin_lock_nested(&high->lock, SINGLE_DEPTH_NESTING);
		__release(shard);	/* for sparse, the two locks are one */
	}
	cf_entry_lock(from->entry);
	cells = hash_cells(from, now);
	if (cells && now[0] == hash[0] && now[1] == hash[1]) {
		cf_entry_lock(to->entry);
		copy_and_repoint(from, to, hash, cells);
		cf_entry_unlock(to->entry);
	} else {
		cells = 0;
	}
	cf_entry_unlock(from->entry);
	if (high != low) {
		__acquire(shard);
		spin_unlock(&high->lock);
	}
	spin_unlock(&low->lock);
	return cells;
}

/* Moves the entry at @idx, if it is live, to a free one. Returns false if none lies before it. */
bool cf_table_relocate(struct cf_table *table, u32 idx)
{
	const struct cf_slot from = cf_slot_at(table, idx);
	struct cf_slot to;
	u64 hash[2];
	bool live;
	u32 free;

	cf_entry_lock(from.entry);
	live = hash_cells(&from, hash);
	cf_entry_unlock(from.entry);
	if (!live)
		return true;
	free = cf_store_take(&table->store, &this_cpu_ptr(table->shared->cpu)->chunk[table->store.family]);
	if (free == CF_NO_SLOT)
		return false;
	to = cf_slot_at(table, free);
	cf_store_give(&table->store, free < idx && relocate(&from, &to, hash) ? idx : free);
	return free < idx;
}
