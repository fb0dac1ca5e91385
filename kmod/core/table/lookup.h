/* SPDX-License-Identifier: GPL-2.0 */
/* The readers' side of a table, inline for the packet path. After cf_enter(). */
#ifndef CF_LOOKUP_H
#define CF_LOOKUP_H

#include "table.h"

/*
 * Prefetches the entries where a key most likely is, so that their cache misses
 * overlap the filter's: its home lane in each bucket, and then the rest of the
 * first bucket.
 */
static __always_inline void cf_lookup_prefetch(const struct cf_store *store,
					       const struct cf_probe *probe, enum cf_family family)
{
	unsigned int at, home = cf_cell_home(&store->shape.split, probe->fixed);
	void *first = cf_entries_at(store->entries, family, probe->bucket[0] * CF_LANES);
	void *second = cf_entries_at(store->entries, family, probe->bucket[1] * CF_LANES + home);

	prefetch(cf_entries_at(first, family, home));
	prefetch(second);
	if (family == CF_IPV6)
		prefetch(second + CF_LINE);
#pragma GCC unroll 8
	for (at = 0; at < CF_LANES * cf_entry_size(family); at += CF_LINE)
		prefetch(first + at);
}

/* Locks the entry at @idx if it holds @key. Otherwise it most likely writes nothing. */
static __always_inline bool cf_lookup_claim(struct cf_store *store, u32 idx,
					    const struct cf_key *key, enum cf_family family,
					    struct cf_slot *slot)
{
	*slot = (struct cf_slot){ cf_entries_at(store->entries, family, idx), store, idx };
	/* A lockless pre-check. The key is compared again under the lock. */
	if (!data_race(cf_entry_has_ends(slot->entry, key, family)))
		return false;
	cf_entry_lock(slot->entry);
	if (likely(cf_store_holds(store, slot->entry, key, family)))
		return true;
	cf_entry_unlock(slot->entry);
	return false;
}

/* The direction of @key in the flow of a locked entry, or CF_DIRECTIONS if it is not its flow. */
static __always_inline enum cf_direction cf_lookup_direction(const struct cf_slot *slot,
							     const struct cf_key *key,
							     enum cf_family family)
{
	const struct cf_entry *entry = slot->entry;

	if (likely(!cf_entry_is(entry, CF_KIND_NO_FLOW) &&
		   cf_store_holds(slot->store, entry, key, family)))
		return cf_entry_direction(entry, key);
	if (cf_entry_answers(entry, key, family) &&
	    cf_slot_path(slot)->path.zone[CF_DEV_OUT] == key->zone)
		return CF_REPLY;
	return CF_DIRECTIONS;
}

/*
 * Locks the flow of a packet's @key if it is at @idx, or at the slot that an
 * alias at @idx points to. A translated flow holds both of its tuples and is
 * checked against @key, so the alias needs no lock and may be stale.
 */
static __always_inline bool cf_lookup_flow(struct cf_store *store, u32 idx,
					   const struct cf_key *key,
					   enum cf_family family, struct cf_slot *slot, u8 *direction)
{
	struct cf_entry *entry = cf_entries_at(store->entries, family, idx);

	if (unlikely(cf_entry_kind(entry) == CF_KIND_ALIAS)) {
		/* A stale slot is harmless: it is bounds-checked, and its key compared. */
		idx = data_race(READ_ONCE(entry->flow_slot));
		if (idx >= cf_store_cells(store))
			return false;
		entry = cf_entries_at(store->entries, family, idx);
	}
	/* A lockless pre-check. The key is compared again under the lock. */
	if (unlikely(!data_race(cf_entry_has_ends(entry, key, family) ||
				cf_entry_answers(entry, key, family))))
		return false;
	*slot = (struct cf_slot){ entry, store, idx };
	cf_entry_lock(entry);
	*direction = cf_lookup_direction(slot, key, family);
	if (likely(*direction != CF_DIRECTIONS))
		return true;
	cf_entry_unlock(entry);
	return false;
}

void cf_lookup_fetch(struct cf_table *table, u64 hash);
bool cf_lookup_maybe(struct cf_table *table, u64 hash);
bool cf_lookup_thorough(struct cf_table *table, const struct cf_key *key, u64 hash, u64 now,
			struct cf_slot *slot);

enum cf_lookup_result {
	CF_FOUND,
	CF_ABSENT,
	CF_UNSURE,
};

/*
 * Searches only the filter. Returns CF_FOUND with the slot of the first
 * matching cell, whose key the caller must compare; CF_ABSENT for a certain
 * miss; or CF_UNSURE if a move or a resize may have hidden the key.
 */
static __always_inline enum cf_lookup_result cf_lookup_quick(const struct cf_store *store,
							     enum cf_family family, u64 hash,
							     bool fetch, u32 *idx)
{
	struct cf_matches matches __uninitialized;
	struct cf_probe probe __uninitialized;
	u32 moves;

	cf_store_probe(store, hash, &probe);
	if (fetch)
		cf_lookup_prefetch(store, &probe, family);
	/* Read the move count before the cells. Pairs with the release in move(). */
	moves = smp_load_acquire(&probe.shard->moves);
	cf_store_match(store, &probe, &matches);
	*idx = cf_store_next_match(store, &probe, &matches);
	if (*idx != CF_NO_SLOT)
		return CF_FOUND;

	/* Read the cells before the move count and @next. Pairs with move() and migrate(). */
	smp_rmb();
	return READ_ONCE(probe.shard->moves) == moves && !rcu_access_pointer(store->next) ?
	       CF_ABSENT : CF_UNSURE;
}

/*
 * The value in the tag of the one cell that matches @hash, or 0. It reads no
 * entry, so the value may be another flow's, and 0 does not prove a miss.
 */
static __always_inline u16 cf_lookup_tag(struct cf_table *table, u64 hash, struct cf_slot *slot)
{
	struct cf_store *store = rcu_dereference(table->store);
	struct cf_matches matches __uninitialized, again __uninitialized;
	struct cf_probe probe __uninitialized;
	u16 tag;

	if (!store->tags)
		return 0;
	cf_store_probe(store, hash, &probe);
	prefetch(&store->tags[probe.bucket[0] * CF_LANES / 2]);
	prefetch(&store->tags[probe.bucket[1] * CF_LANES / 2]);
	cf_store_match(store, &probe, &matches);
	slot->store = store;
	slot->idx = cf_store_next_match(store, &probe, &matches);
	if (slot->idx == CF_NO_SLOT || cf_store_next_match(store, &probe, &matches) != CF_NO_SLOT)
		return 0;

	tag = cf_store_tag(store, slot->idx);
	/* Read the tag before the cells are checked again. Pairs with cf_store_vacate(). */
	smp_rmb();
	cf_store_match(store, &probe, &again);
	if (again.bucket[0] != matches.bucket[0] || again.bucket[1] != matches.bucket[1])
		return 0;
	return tag & CF_TAG_VALUE;
}

#endif
