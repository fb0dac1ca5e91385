/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The interface behind which each paper's flow table stands. All do the same
 * job: find a packet's flow by its full key, add it if it is new, and count
 * packets and bytes each way. A table holds one address family, as in the module.
 */
#ifndef LAB_SCHEME_H
#define LAB_SCHEME_H

#include "core/packet/packet.h"
#include "key.h"

#define LAB_CELL_BITS		16
#define LAB_FLOW_PACKETS	17	/* the mean in the traces of "Good Memories" */

struct lab_packet {
	struct cf_packet parsed;
	u32 now;		/* milliseconds */
	u32 flow;		/* its flow's number, which only the oracle may look at */
	bool stranger;		/* look it up, but do not add it */
};

/* How the bits of a filter's cell are spent. */
struct lab_split {
	u8 fixed;
	u8 adaptive;
	u8 selector;
};

struct lab_config {
	enum cf_family family;
	u32 capacity;		/* the core's flows= */
	u32 slots;		/* the others' entries, which they round up to whole buckets */
	u32 buckets;		/* of a chained table; 0 gives one for each slot */
	u32 flows;		/* lab_packet.flow is below this */
	bool endless_chains;	/* no chain is ever cut */
	enum lab_hash hash;
	u64 seed;
};

struct lab_counts {
	u64 reads;		/* keys compared by lookups, each in another entry */
	u64 false_positives;	/* a filter's wrong "maybe" */
	u64 collisions;		/* insertions that left two members' cells alike */
	u64 moves;		/* entries copied to another slot */
};

struct lab_table;

struct lab_ops {
	size_t size;		/* of the structure that begins with the lab_table */
	enum lab_hash hash;	/* the paper's */
	bool imaginary;		/* a bound, which no machine could run */
	void (*init)(struct lab_table *table, const struct lab_config *config);
	void (*track)(struct lab_table *table, const struct lab_packet *packet);
	/* Returns the packets that the flow's entry had counted, or 0 if there was none. */
	u64 (*remove)(struct lab_table *table, const struct lab_packet *packet);
	/* Optional: could this stranger match a cell, however the filter adapts? */
	bool (*may_match)(const struct lab_table *table, const struct lab_packet *packet);
	/* Optional: bring table->counts up to date. */
	void (*tally)(struct lab_table *table);
	/* Optional: free what lab_table_alloc() did not give. */
	void (*exit)(struct lab_table *table);
};

struct lab_scheme {
	char name[24];
	const char *paper;
	const struct lab_ops *ops;
	struct lab_split split;
	u8 variant;		/* for the scheme's file to read */
};

/* It takes as many bytes as the core's. */
struct lab_entry {
	u64 packets[2];
	u64 bytes[2];
	u32 first;
	u32 last;
	u32 value;
	u32 next;		/* in a chain */
	u64 key[];
};

struct lab_table {
	struct lab_scheme scheme;
	struct lab_hasher hasher;
	struct lab_counts counts;
	u64 memory;		/* bytes */
	u64 random;
	u8 *entries;
	u32 entry_size;
	unsigned int n_blocks;
	void *blocks[8];
};

/* The schemes that run by default. */
extern const struct lab_scheme lab_schemes[];
extern const unsigned int lab_n_schemes;

/* Knows those, and cucotrack-F-A-S and cuckooflow-F-A-S for any split. */
bool lab_scheme_find(const char *name, struct lab_scheme *scheme);

/* Would the module accept this split? */
bool lab_core_takes(struct lab_split split);

/* Room for @flows in the core, and as many entries as that has in every other scheme. */
struct lab_config lab_config_for(enum cf_family family, u32 flows);

struct lab_table *lab_table_create(const struct lab_scheme *scheme,
				   const struct lab_config *config);
void lab_table_destroy(struct lab_table *table);

static inline void lab_track(struct lab_table *table, const struct lab_packet *packet)
{
	table->scheme.ops->track(table, packet);
}

static inline u64 lab_remove(struct lab_table *table, const struct lab_packet *packet)
{
	return table->scheme.ops->remove(table, packet);
}

static inline const struct lab_counts *lab_tally(struct lab_table *table)
{
	if (table->scheme.ops->tally)
		table->scheme.ops->tally(table);
	return &table->counts;
}

#endif
