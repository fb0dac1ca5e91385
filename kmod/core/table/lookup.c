// SPDX-License-Identifier: GPL-2.0
/* The lookup's slow path: after a false positive, or during a move. */
#include "adapt.h"
#include "lookup.h"

#define MAX_TRIES 16

static bool claim_record(struct cf_table *table, u32 idx, const struct cf_key *key, struct cf_slot *slot)
{
	if (idx >= cf_store_size(&table->store))
		return false;
	*slot = cf_slot_at(table, idx);
	/* As in cf_lookup_flow(). */
	if (!data_race(cf_entry_has_ends(slot->entry, key, key->family)))
		return false;
	cf_entry_lock(slot->entry);
	if (cf_entry_kind(slot->entry) == CF_KIND_RECORD && cf_entry_has_ends(slot->entry, key, key->family) &&
	    slot->entry->zone == key->zone && cf_entry_direction(slot->entry, key) == CF_ORIGINAL)
		return true;
	cf_entry_unlock(slot->entry);
	return false;
}

static bool claim(struct cf_table *table, u32 idx, const struct cf_key *key, struct cf_slot *slot,
		  u8 *direction)
{
	return key->record ? claim_record(table, idx, key, slot) :
			     cf_lookup_flow(table, idx, key, key->family, slot, direction);
}

static enum cf_lookup_result try_once(struct cf_table *table, const struct cf_key *key, u64 hash, u64 now,
				      struct cf_slot *slot, u8 *direction)
{
	struct cf_cpu *cpu = this_cpu_ptr(table->shared->cpu);
	struct cf_matches matches;
	u32 at, false_positives = 0;
	struct cf_probe probe;

	cf_filter_probe(&table->filter, hash, &probe);
	cf_probe_match(&probe, &matches);
	while ((at = cf_probe_next_match(&probe, &matches)) != CF_NO_CELL) {
		if (claim(table, cf_page_ref(probe.page, at) & ~CF_REF_ALIAS, key, slot, direction)) {
			cf_count_id(cpu, CF_COUNTER(FALSE_POSITIVES), false_positives);
			return CF_FOUND;
		}
		false_positives++;
	}
	if (!cf_probe_holds(&probe))
		return CF_UNSURE;
	if (false_positives) {
		cf_count_id(cpu, CF_COUNTER(FALSE_POSITIVES), false_positives);
		cf_adapt_false_positive(table, hash, now);
	}
	return CF_ABSENT;
}

/*
 * Continual moves could make a lockless lookup retry for ever, so the last try
 * takes the shard's lock.
 */
static bool find_as_writer(struct cf_table *table, const struct cf_key *key, u64 hash,
			   struct cf_slot *slot, u8 *direction)
{
	struct cf_writer writer;
	bool found;

	/* Under PREEMPT_RT a shard cannot be unlocked inside an entry's lock. */
	do {
		cf_table_lock(table, key, hash, &writer);
		found = writer.slot.entry && cf_entry_kind(writer.slot.entry) != CF_KIND_RESERVED;
		cf_table_unlock(&writer);
	} while (found && !claim(table, writer.slot.idx, key, slot, direction));
	return found;
}

/* Prefetches the buckets that a lookup or insertion of @hash will need. */
void cf_lookup_fetch(struct cf_table *table, u64 hash)
{
	struct cf_probe probe __uninitialized;

	cf_filter_probe(&table->filter, hash, &probe);
	cf_probe_prefetch(&probe);
}

/* True if a cell matches @hash. It reads no entry and ignores moves, so either answer may be wrong. */
bool cf_lookup_maybe(struct cf_table *table, u64 hash)
{
	u32 idx;

	return cf_lookup_quick(table, hash, &idx) == CF_FOUND;
}

/* The tag of the flow at @idx, whose key has @hash; or U16_MAX if a move has hidden it. */
u16 cf_lookup_own_tag(struct cf_table *table, u64 hash, u32 idx)
{
	struct cf_probe probe __uninitialized;
	u32 at;

	cf_filter_probe(&table->filter, hash, &probe);
	at = cf_probe_find_ref(&probe, idx);
	return at == CF_NO_CELL ? U16_MAX : cf_page_tag(probe.page, at);
}

/**
 * cf_lookup_thorough() - find a flow or a record, and lock its entry
 * @table: the table of the key's family
 * @key: the key
 * @hash: its hash
 * @now: the time, for the limit on adaptation
 * @slot: where the entry is
 * @direction: of @key in its flow. For a record it may be NULL.
 *
 * Return: whether the table holds @key. The flow may have expired.
 */
bool cf_lookup_thorough(struct cf_table *table, const struct cf_key *key, u64 hash, u64 now,
			struct cf_slot *slot, u8 *direction)
{
	unsigned int tries;

	for (tries = 0; tries < MAX_TRIES; tries++) {
		enum cf_lookup_result result = try_once(table, key, hash, now, slot, direction);

		if (result != CF_UNSURE)
			return result == CF_FOUND;
	}
	return find_as_writer(table, key, hash, slot, direction);
}
