/* SPDX-License-Identifier: GPL-2.0 */
/*
 * NAT keeps all of its state in the flows' table, so it grows, shrinks and is
 * sharded with them. A translated flow has one entry and two cells:
 *
 *	10.0.0.2:5000 > S:443	its own cell --+
 *					       +--> both tuples, state and counters
 *	S:443 > W:5000		its alias -----+
 *
 * The alias is inserted first, and that is what reserves the outside port: of
 * two CPUs that want one, the shard's lock lets only one in. Until the flow has
 * its own cell too, a reply is a packet with no flow.
 *
 * Mappings and port blocks are records, which count the flows that use them.
 */
#ifndef CF_RECORD_H
#define CF_RECORD_H

#include "core/table/table.h"

enum cf_record_type {
	CF_RECORD_INSIDE = 1,	/* an inside endpoint, at an outside address: its port there */
	CF_RECORD_OUTSIDE,	/* a cone's outside endpoint: the inside one */
	CF_RECORD_HOST,		/* an inside host, at an outside address: its blocks */
	CF_RECORD_BLOCK,	/* an outside address and a block's first port: the host */
};

/* An inside endpoint and its outside one. */
struct cf_mapping {
	struct cf_addr inside;
	struct cf_addr outside;
	struct cf_addr peer;	/* of the flow that makes the mapping */
	u32 inside_zone;
	u32 outside_zone;
	u16 inside_port;
	u16 outside_port;
	u16 peer_port;
	u16 block;
	u16 block_base;
	u8 proto;
	u8 family;
	bool cone;
};

/* All of these run after cf_enter(), with no shard locked. */
void cf_record_key(struct cf_key *key, enum cf_record_type type, const struct cf_mapping *mapping);
struct cf_entry *cf_record_open(struct cf_table *table, const struct cf_key *key,
				struct cf_writer *writer);
struct cf_entry *cf_record_make(struct cf_writer *writer, const struct cf_key *key);
void cf_record_remove(struct cf_writer *writer);
void cf_record_delete(struct cf_table *table, const struct cf_key *key);

#endif
