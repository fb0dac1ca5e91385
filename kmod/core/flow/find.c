// SPDX-License-Identifier: GPL-2.0
#include "find.h"

static __always_inline bool past_alias(struct cf_table *table, const struct cf_key *key,
				       enum cf_family family, u64 now, struct cf_spot *spot)
{
	struct cf_spot alias = *spot;
	u32 slot = alias.entry->users;
	struct cf_key own, reply;
	struct cf_tuple tuple;

	cf_entry_other(alias.entry, family, &tuple);
	cf_key_init_as(&own, &tuple, family);
	own.zone = alias.entry->other_zone;
	cf_entry_unlock(alias.entry);

	if (slot >= cf_store_cells(alias.store) ||
	    !cf_lookup_claim(alias.store, slot, &own, family, spot)) {
		if (!cf_lookup_thorough(table, &own, cf_key_hash(&own, &table->secret), now, spot))
			return false;
		/* Two entries are never locked at once, so the hint is left between two holds. */
		cf_entry_unlock(spot->entry);
		if (cf_lookup_claim(alias.store, alias.slot, key, family, &alias)) {
			if (cf_entry_kind(alias.entry) == CF_KIND_ALIAS)
				alias.entry->users = spot->slot;
			cf_entry_unlock(alias.entry);
		}
		if (!cf_lookup_claim(spot->store, spot->slot, &own, family, spot) &&
		    !cf_lookup_thorough(table, &own, cf_key_hash(&own, &table->secret), now, spot))
			return false;
	}

	/* The flow may have ended, and another have taken its tuple. */
	cf_entry_other(spot->entry, family, &tuple);
	cf_tuple_reverse(&tuple);
	cf_key_init_as(&reply, &tuple, family);
	if (likely(cf_entry_kind(spot->entry) == CF_KIND_TRANSLATED && cf_key_equal(&reply, key, family)))
		return true;
	cf_entry_unlock(spot->entry);
	return false;
}

/* Trades the lock of the alias of @key, at @spot, for that of its flow. It may have none. */
bool cf_find_past_alias(struct cf_table *table, const struct cf_key *key, u64 now,
			struct cf_spot *spot)
{
	return key->family == CF_IPV4 ? past_alias(table, key, CF_IPV4, now, spot) :
					past_alias(table, key, CF_IPV6, now, spot);
}

/* cf_find(), for a key that is not a packet's own. It counts no hit. */
bool cf_find_flow(struct cf_table *table, const struct cf_key *key, u64 now, struct cf_spot *spot,
		  u8 *direction)
{
	if (!cf_lookup_thorough(table, key, cf_key_hash(key, &table->secret), now, spot))
		return false;
	*direction = cf_entry_direction(spot->entry, key);
	if (!cf_entry_is(spot->entry, CF_KIND_NO_FLOW))
		return true;
	*direction = CF_REPLY;
	return cf_find_past_alias(table, key, now, spot);
}
