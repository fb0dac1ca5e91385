// SPDX-License-Identifier: GPL-2.0
#include "core/nat/bind.h"
#include "find.h"

/*
 * @slot holds the locked alias of @key. Unlocks it, and finds and locks its
 * flow instead. Returns false if the alias has no flow.
 */
static bool follow_alias(struct cf_table *table, const struct cf_key *key, u64 now,
			 struct cf_slot *slot)
{
	const struct cf_slot alias = *slot;
	struct cf_tuple tuple;
	struct cf_key own;
	u8 direction;
	u64 hash;

	cf_entry_other(alias.entry, key->family, &tuple);
	cf_key_init_in(&own, &tuple, alias.entry->other_zone);
	cf_entry_unlock(alias.entry);
	if (cf_lookup_flow(alias.store, alias.idx, key, key->family, slot, &direction))
		return true;

	hash = cf_key_hash(&own, &table->secret);
	if (!cf_lookup_thorough(table, &own, hash, now, slot))
		return false;
	/*
	 * Two entries are never locked at once, so drop the flow's lock to
	 * update the alias's hint.
	 */
	cf_entry_unlock(slot->entry);
	cf_bind_hint(alias.store, alias.idx, key, slot->idx);
	if (!cf_lookup_thorough(table, &own, hash, now, slot))
		return false;
	/* The flow may have ended, and another have taken its tuple. */
	if (likely(cf_lookup_direction(slot, key, key->family) == CF_REPLY))
		return true;
	cf_entry_unlock(slot->entry);
	return false;
}

/* The slow path of cf_find(): any key, and no recent cache. It does not count the hit. */
bool cf_find_flow(struct cf_table *table, const struct cf_key *key, u64 now, struct cf_slot *slot,
		  u8 *direction)
{
	if (!cf_lookup_thorough(table, key, cf_key_hash(key, &table->secret), now, slot))
		return false;
	*direction = cf_entry_direction(slot->entry, key);
	if (!cf_entry_is(slot->entry, CF_KIND_NO_FLOW))
		return true;
	*direction = CF_REPLY;
	return follow_alias(table, key, now, slot);
}
