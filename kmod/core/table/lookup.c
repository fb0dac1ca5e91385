// SPDX-License-Identifier: GPL-2.0
/* The lookup's slow path: after a false positive, or during a move or a resize. */
#include "adapt.h"
#include "lookup.h"

#define MAX_TRIES 16

static enum cf_lookup_result find_in_store(struct cf_table *table, struct cf_store *store,
					   const struct cf_key *key, u64 hash, u64 now,
					   struct cf_slot *slot)
{
	struct cf_cpu *cpu = this_cpu_ptr(table->shared->cpu);
	struct cf_matches matches;
	struct cf_probe probe;
	u32 moves, idx, false_positives = 0;

	cf_store_probe(store, hash, &probe);
	/* Read the move count before the cells. Pairs with the release in move(). */
	moves = smp_load_acquire(&probe.shard->moves);
	cf_store_match(store, &probe, &matches);
	while ((idx = cf_store_next_match(store, &probe, &matches)) != CF_NO_SLOT) {
		if (cf_lookup_claim(store, idx, key, key->family, slot)) {
			cf_count_id(cpu, CF_COUNTER(FALSE_POSITIVES), false_positives);
			return CF_FOUND;
		}
		false_positives++;
	}

	/* Read cells and keys before the move count and @next. Pairs with move() and migrate(). */
	smp_rmb();
	if (READ_ONCE(probe.shard->moves) != moves)
		return CF_UNSURE;
	if (false_positives) {
		cf_count_id(cpu, CF_COUNTER(FALSE_POSITIVES), false_positives);
		cf_adapt_false_positive(table, store, hash, now);
	}
	return CF_ABSENT;
}

/*
 * Continual moves could make a lockless lookup retry for ever, so the last try
 * takes the shard's lock.
 */
static bool find_as_writer(struct cf_table *table, const struct cf_key *key, u64 hash,
			   struct cf_slot *slot)
{
	struct cf_writer writer;

	/* Under PREEMPT_RT a shard cannot be unlocked inside an entry's lock. */
	do {
		cf_table_lock(table, key, hash, &writer);
		cf_table_unlock(&writer);
	} while (writer.slot.entry &&
		 !cf_lookup_claim(writer.slot.store, writer.slot.idx, key, key->family, slot));
	return writer.slot.entry;
}

/* Prefetches the buckets and entries that a lookup or insertion of @hash will most likely need. */
void cf_lookup_fetch(struct cf_table *table, u64 hash)
{
	const struct cf_store *store = rcu_dereference(table->store);
	struct cf_probe probe __uninitialized;

	cf_store_probe(store, hash, &probe);
	prefetch(&store->filter[probe.bucket[0]]);
	prefetch(&store->filter[probe.bucket[1]]);
	cf_lookup_prefetch(store, &probe, store->family);
}

/*
 * True if a cell matches @hash. It reads no entry and ignores concurrent moves,
 * so either answer may be wrong.
 */
bool cf_lookup_maybe(struct cf_table *table, u64 hash)
{
	struct cf_store *store = rcu_dereference(table->store);
	struct cf_matches matches __uninitialized;
	struct cf_probe probe __uninitialized;

	cf_store_probe(store, hash, &probe);
	cf_store_match(store, &probe, &matches);
	return cf_store_next_match(store, &probe, &matches) != CF_NO_SLOT;
}

/**
 * cf_lookup_thorough() - find a flow, and lock its entry
 * @table: the table of the key's family
 * @key: the key
 * @hash: its hash
 * @now: the time, for the limit on adaptation
 * @slot: where the flow is
 *
 * Return: whether the table holds @key. The flow may have expired.
 */
bool cf_lookup_thorough(struct cf_table *table, const struct cf_key *key, u64 hash, u64 now,
			struct cf_slot *slot)
{
	struct cf_store *store = rcu_dereference(table->store);
	unsigned int tries;

	for (tries = 0; tries < MAX_TRIES; tries++) {
		enum cf_lookup_result result = find_in_store(table, store, key, hash, now, slot);

		if (result == CF_FOUND)
			return true;
		if (result == CF_ABSENT)
			store = rcu_dereference(store->next);
		if (!store)
			return false;
	}
	return find_as_writer(table, key, hash, slot);
}
