// SPDX-License-Identifier: GPL-2.0
#include "core/nat/bind.h"
#include "find.h"

/* Trades the lock of the alias of @key, at @slot, for that of its flow. It may have none. */
static bool past_alias(struct cf_table *table, const struct cf_key *key, u64 now, struct cf_slot *slot)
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
	/* Two entries are never locked at once, so the hint is left between two holds. */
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

/* cf_find(), for any key and with no short cut. It counts no hit. */
bool cf_find_flow(struct cf_table *table, const struct cf_key *key, u64 now, struct cf_slot *slot,
		  u8 *direction)
{
	if (!cf_lookup_thorough(table, key, cf_key_hash(key, &table->secret), now, slot))
		return false;
	*direction = cf_entry_direction(slot->entry, key);
	if (!cf_entry_is(slot->entry, CF_KIND_NO_FLOW))
		return true;
	*direction = CF_REPLY;
	return past_alias(table, key, now, slot);
}
