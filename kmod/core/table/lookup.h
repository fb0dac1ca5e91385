/* SPDX-License-Identifier: GPL-2.0 */
/* The readers' side of a table, inline for the packet path. After cf_enter(). */
#ifndef CF_LOOKUP_H
#define CF_LOOKUP_H

#include "table.h"

/* The direction of @key in the flow of a locked entry, or CF_DIRECTIONS if it is not its flow. */
static __always_inline enum cf_direction cf_lookup_direction(const struct cf_slot *slot,
							     const struct cf_key *key,
							     enum cf_family family)
{
	const struct cf_entry *entry = slot->entry;
	const u32 *zone = cf_slot_path(slot)->path.zone;

	if (likely(!cf_entry_is(entry, CF_KIND_NO_FLOW) && cf_entry_has_ends(entry, key, family) &&
		   zone[CF_DEV_IN] == key->zone &&
		   (!cf_entry_kind(entry) || cf_entry_direction(entry, key) == CF_ORIGINAL)))
		return cf_entry_direction(entry, key);
	return cf_entry_answers(entry, key, family) && zone[CF_DEV_OUT] == key->zone ? CF_REPLY :
											CF_DIRECTIONS;
}

/* Locks the flow of a packet's @key if it is at @idx, which may be any number. */
static __always_inline bool cf_lookup_flow(struct cf_table *table, u32 idx, const struct cf_key *key,
					   enum cf_family family, struct cf_slot *slot, u8 *direction)
{
	struct cf_entry *entry;

	if (unlikely(idx >= cf_store_size(&table->store)))
		return false;
	entry = cf_store_entry_as(&table->store, idx, family);
	/* A lockless pre-check, so that a miss writes nothing. The key is compared again under the lock. */
	if (unlikely(!data_race(cf_entry_has_ends(entry, key, family) ||
				cf_entry_answers(entry, key, family))))
		return false;
	*slot = (struct cf_slot){ entry, table, idx };
	cf_entry_lock(entry);
	*direction = cf_lookup_direction(slot, key, family);
	if (likely(*direction != CF_DIRECTIONS))
		return true;
	cf_entry_unlock(entry);
	return false;
}

void cf_lookup_fetch(struct cf_table *table, u64 hash);
bool cf_lookup_maybe(struct cf_table *table, u64 hash);
u16 cf_lookup_own_tag(struct cf_table *table, u64 hash, u32 idx);
bool cf_lookup_thorough(struct cf_table *table, const struct cf_key *key, u64 hash, u64 now,
			struct cf_slot *slot, u8 *direction);

enum cf_lookup_result {
	CF_FOUND,
	CF_ABSENT,
	CF_UNSURE,
};

/*
 * Searches only the filter. Returns CF_FOUND with the number beside the first
 * matching cell, whose key the caller must compare; CF_ABSENT for a certain
 * miss; or CF_UNSURE if a move may have hidden the key.
 */
static __always_inline enum cf_lookup_result cf_lookup_quick(struct cf_table *table, u64 hash, u32 *idx)
{
	struct cf_matches matches __uninitialized;
	struct cf_probe probe __uninitialized;
	u32 at;

	cf_filter_probe(&table->filter, hash, &probe);
	cf_probe_match(&probe, &matches);
	at = cf_probe_next_match(&probe, &matches);
	if (at == CF_NO_CELL)
		return cf_probe_holds(&probe) ? CF_ABSENT : CF_UNSURE;
	*idx = cf_page_ref(probe.page, at) & ~CF_REF_ALIAS;
	return CF_FOUND;
}

/*
 * The tag and the number beside the one cell that matches @hash, or 0. It reads no
 * entry, so they may be another flow's, and 0 does not prove a miss.
 */
static __always_inline u16 cf_lookup_tag(struct cf_table *table, u64 hash, u32 *idx)
{
	struct cf_matches matches __uninitialized, again __uninitialized;
	struct cf_probe probe __uninitialized;
	u32 at;
	u16 tag;

	cf_filter_probe(&table->filter, hash, &probe);
	cf_probe_match(&probe, &matches);
	at = cf_probe_next_match(&probe, &matches);
	if (at == CF_NO_CELL || cf_probe_next_match(&probe, &matches) != CF_NO_CELL)
		return 0;
	tag = cf_page_tag(probe.page, at);
	*idx = cf_page_ref(probe.page, at);
	/* Its barrier also puts the tag before the cells' second reading. Pairs with cf_page_fill(). */
	if (!cf_probe_holds(&probe))
		return 0;
	cf_probe_match(&probe, &again);
	return again.bucket[0] == matches.bucket[0] && again.bucket[1] == matches.bucket[1] &&
	       *idx < cf_store_size(&table->store) ? tag : 0;
}

#endif
