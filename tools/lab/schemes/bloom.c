// SPDX-License-Identifier: GPL-2.0
/*
 * "Good Memories" (Grot and Mangione-Smith), section 3.3.2: a counting Bloom
 * filter spares a new flow the walk along its chain. It has three functions and
 * two 8-bit counters a slot. Since a flow joins its chain unseen, each chain's
 * length is kept apart.
 */
#include "chain.h"

#define FUNCTIONS		3
#define COUNTERS_PER_SLOT	2

struct bloom {
	struct lab_chains chains;
	u8 *counters;
	u8 *lengths;
};

struct positions {
	u8 *counter[FUNCTIONS];
};

static struct bloom *bloom_of(struct lab_table *table)
{
	return container_of(table, struct bloom, chains.table);
}

static __always_inline struct positions positions_of(struct bloom *bloom, const u64 *key, u64 hash)
{
	u64 more = lab_hash_more(&bloom->chains.table.hasher, key, hash);
	u32 n = COUNTERS_PER_SLOT * bloom->chains.slots;

	return (struct positions){ {
		bloom->counters + reciprocal_scale(hash, n),
		bloom->counters + reciprocal_scale(more, n),
		bloom->counters + reciprocal_scale(more >> 32, n),
	} };
}

/* A counter that has reached its top no longer knows its count, and stays there. */
static void count(struct positions positions, int change)
{
	for (unsigned int i = 0; i < FUNCTIONS; i++)
		if (*positions.counter[i] != U8_MAX)
			*positions.counter[i] += change;
}

static u8 *length_of(struct bloom *bloom, const u32 *bucket)
{
	return &bloom->lengths[bucket - bloom->chains.buckets];
}

static u64 forget(struct bloom *bloom, u32 *bucket, u32 *link)
{
	struct lab_table *table = &bloom->chains.table;
	const u64 *key = lab_entry(table, *link)->key;

	count(positions_of(bloom, key, lab_hash(&table->hasher, key)), -1);
	--*length_of(bloom, bucket);
	return lab_chain_unlink(&bloom->chains, link);
}

static void track(struct lab_table *table, const struct lab_packet *packet)
{
	struct bloom *bloom = bloom_of(table);
	struct lab_chains *chains = &bloom->chains;
	struct lab_key key;
	u64 hash = lab_packet_hash(table, packet, &key);
	struct positions positions = positions_of(bloom, key.word, hash);
	u32 *bucket = lab_chain_bucket(chains, hash), *link, compared;

	if (*positions.counter[0] && *positions.counter[1] && *positions.counter[2]) {
		link = lab_chain_find(chains, bucket, &key, &compared);
		table->counts.reads += compared;
		if (*link) {
			lab_entry_count(lab_entry(table, *link), &key, packet);
			return;
		}
		table->counts.false_positives++;
	}
	if (packet->stranger)
		return;
	if (*length_of(bloom, bucket) == LAB_CHAIN_LIMIT)
		forget(bloom, bucket, lab_chain_stalest(chains, bucket));
	if (lab_chain_insert(chains, bucket, &key, packet)) {
		count(positions, 1);
		++*length_of(bloom, bucket);
	}
}

static u64 remove_flow(struct lab_table *table, const struct lab_packet *packet)
{
	struct bloom *bloom = bloom_of(table);
	struct lab_key key;
	u32 *bucket = lab_chain_bucket(&bloom->chains, lab_packet_hash(table, packet, &key));
	u32 compared, *link = lab_chain_find(&bloom->chains, bucket, &key, &compared);

	return *link ? forget(bloom, bucket, link) : 0;
}

static void init(struct lab_table *table, const struct lab_config *config)
{
	struct bloom *bloom = bloom_of(table);

	lab_chains_init(table, config);
	bloom->counters = lab_table_alloc(table, COUNTERS_PER_SLOT * config->slots);
	bloom->lengths = lab_table_alloc(table, bloom->chains.n_buckets);
}

const struct lab_ops lab_bloom_ops = {
	.size = sizeof(struct bloom),
	.hash = LAB_HASH_H3,
	.init = init,
	.track = track,
	.remove = remove_flow,
};
