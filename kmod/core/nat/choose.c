// SPDX-License-Identifier: GPL-2.0
/*
 * Source ports are tried in this order: the port of the endpoint's existing
 * mapping, the packet's own source port, and a search. A port is free if no
 * entry has the tuple of its replies, so one port serves any number of peers.
 *
 * The search's probe sequence starts at a secret offset and has a stride that
 * is coprime to the range, so it visits no port twice and does not run into
 * clusters. It tests each port in the filter alone, and locks a shard only for
 * one that looks free.
 */
#include "bind.h"
#include "block.h"
#include "choose.h"
#include "core/packet/packet.h"
#include "core/table/lookup.h"
#include "mapping.h"

#define MAX_TRIES	512U	/* ports in a range or block, and blocks at an address */
#define MAX_ADDRESSES	8U	/* that a host tries for its first block */

struct search {
	struct cf_table *table;
	struct cf_binding *binding;
	const struct cf_choice *choice;
	struct cf_mapping mapping;
	u64 seed;
	u16 low;
	u16 high;
};

struct probe_seq {
	u32 at;
	u32 stride;
	u32 span;
	u32 left;
};

static struct probe_seq probe_seq_start(struct search *search, u32 span)
{
	static const u32 primes[] = {
		104729, 611953, 1299709, 2750159, 7368787, 15485863, 32452843, 86028121,
	};
	const struct cf_tuple *tuple = &search->binding->tuple;
	const u64 words[] = {
		tuple->src.hi ^ tuple->src.lo, tuple->dst.hi ^ tuple->dst.lo, search->seed,
	};

	search->seed = cf_siphash(&search->table->secret, words, ARRAY_SIZE(words),
				  (u32)tuple->sport << 16 | tuple->dport, 4);
	return (struct probe_seq){
		.at = reciprocal_scale(search->seed >> 32, span),
		.stride = primes[search->seed % ARRAY_SIZE(primes)] % span,
		.span = span,
		.left = min(span, MAX_TRIES),
	};
}

static bool probe_seq_next(struct probe_seq *seq)
{
	seq->at += seq->stride;
	seq->at -= seq->at >= seq->span ? seq->span : 0;
	return seq->left--;
}

static int try_cone(struct search *search)
{
	struct cf_devs *devs = search->choice->devs;
	int err;

	/* Any peer may reach a cone, so it must not shadow a local socket's port. */
	if (devs->host && devs->host->bound(devs, &search->binding->translated))
		return -EADDRINUSE;
	err = cf_mapping_make(search->table, &search->mapping);
	if (err)
		return err;
	err = cf_bind_alias(search->table, search->binding);
	if (err)
		cf_mapping_put(search->table, &search->mapping);
	else
		search->binding->nat |= CF_NAT_MAPPED | CF_NAT_CONE;
	return err;
}

static int try_port(struct search *search, u16 port)
{
	search->binding->translated.sport = port;
	search->mapping.outside_port = port;
	return search->mapping.cone ? try_cone(search) : cf_bind_alias(search->table, search->binding);
}

static bool looks_taken(struct search *search, u16 port)
{
	struct cf_table *table = search->table;
	struct cf_key key __uninitialized;

	search->binding->translated.sport = port;
	search->mapping.outside_port = port;
	if (search->mapping.cone)
		cf_record_key(&key, CF_RECORD_OUTSIDE, &search->mapping);
	else
		cf_bind_alias_key(search->binding, &key);
	return cf_lookup_maybe(table, cf_key_hash(&key, &table->secret));
}

/*
 * A range small enough to try in full skips the filter's test, so that a false
 * positive cannot hide its last free port.
 */
static int try_range(struct search *search, u32 low, u32 span)
{
	struct probe_seq seq = probe_seq_start(search, span);
	int err = -EADDRINUSE;

	while (err == -EADDRINUSE && probe_seq_next(&seq))
		if (span <= MAX_TRIES || !looks_taken(search, low + seq.at))
			err = try_port(search, low + seq.at);
	return err;
}

static int hold_block(struct search *search, u16 port)
{
	search->mapping.outside_port = port;
	return cf_block_hold(search->table, &search->mapping, search->choice->line->quota,
			     search->choice->now);
}

static int try_block(struct search *search, u16 first)
{
	int err = hold_block(search, first);

	if (err)
		return err;
	err = try_range(search, first, search->mapping.block);
	if (err)
		cf_block_put(search->table, &search->mapping, search->choice->now);
	return err;
}

static int try_new_block(struct search *search)
{
	u32 size = search->mapping.block;
	struct probe_seq seq = probe_seq_start(search, (search->high - search->low + 1U) / size);
	int err = -EADDRINUSE;

	while (err == -EADDRINUSE && probe_seq_next(&seq))
		err = try_block(search, search->low + seq.at * size);
	return err;
}

/*
 * Picks the host's outside address number @step. The hash has no secret, so a
 * standby box makes the same choice.
 */
static void set_address(struct search *search, u32 step)
{
	const struct cf_nat_line *line = search->choice->line;
	struct cf_addr host = search->mapping.inside;
	u32 home = reciprocal_scale(cf_mix64(host.hi ^ cf_mix64(host.lo)), line->addresses);

	search->mapping.outside = cf_nat_line_address(line, (home + step) % line->addresses);
	search->binding->translated.src = search->mapping.outside;
}

static u32 spare_addresses(const struct search *search)
{
	const struct cf_nat_line *line = search->choice->line;

	return line && line->block && line->addresses ? min(line->addresses, MAX_ADDRESSES) - 1 : 0;
}

/* A host keeps the outside address where it has blocks, even if that is not its first choice. */
static void find_address(struct search *search)
{
	u16 first[CF_RECORD_BLOCKS];
	u32 step;

	for (step = 0; spare_addresses(search) && step <= spare_addresses(search); step++) {
		set_address(search, step);
		if (cf_block_list(search->table, &search->mapping, first))
			return;
	}
	set_address(search, 0);
}

static int try_blocks(struct search *search)
{
	u16 first[CF_RECORD_BLOCKS];
	u32 i, count = cf_block_list(search->table, &search->mapping, first);
	int err = -EADDRINUSE;

	for (i = 0; i < count && err == -EADDRINUSE; i++)
		if (first[i] >= search->low && first[i] + search->mapping.block - 1 <= search->high &&
		    first[i] % search->mapping.block == search->mapping.block_base)
			err = try_block(search, first[i]);
	if (err == -EADDRINUSE)
		err = try_new_block(search);
	for (i = 1; !count && i <= spare_addresses(search) && err == -EADDRINUSE; i++) {
		set_address(search, i);
		err = try_new_block(search);
	}
	return err;
}

/*
 * Reuses the port of the endpoint's mapping. Returns -ENOENT if it has no
 * mapping, and -EADDRINUSE if this flow cannot use it.
 */
static int try_mapping(struct search *search)
{
	struct cf_mapping held = search->mapping;
	u64 now = search->choice->now;
	int err = cf_mapping_hold(search->table, &held, now);

	if (err)
		return err;
	err = -EADDRINUSE;
	/* The mapping may predate the current NAT line, so check that the line allows it. */
	if (held.block == search->mapping.block && held.cone <= search->mapping.cone &&
	    held.outside_port >= search->low && held.outside_port <= search->high &&
	    (!held.block || !hold_block(search, held.outside_port))) {
		search->binding->translated.sport = held.outside_port;
		err = cf_bind_alias(search->table, search->binding);
		if (err && held.block)
			cf_block_put(search->table, &search->mapping, now);
	}
	if (err)
		cf_mapping_put(search->table, &held);
	else
		search->binding->nat |= CF_NAT_MAPPED | (held.cone ? CF_NAT_CONE : 0);
	return err;
}

/*
 * True if the flow may keep its source port. That includes a port below 1024,
 * unless the line names a port range or makes a cone, which any peer could
 * reach.
 */
static bool may_keep(const struct search *search, u16 port)
{
	return (port >= search->low && port <= search->high) ||
	       (search->low == CF_NAT_LOW_PORT && search->high == U16_MAX && !search->mapping.cone);
}

/*
 * True if a mapping record may be added. A table that cannot grow was not sized
 * for them unless the line uses blocks, so there they are capped at 1/32 of its
 * limit.
 */
static bool may_remember(const struct search *search)
{
	const struct cf_table *table = search->table;

	return search->mapping.block || READ_ONCE(table->grow_at) != U32_MAX ||
	       (u32)atomic_read(&table->records) < max(READ_ONCE(table->limit) / 32, 16U);
}

static int find_port(struct search *search)
{
	struct cf_binding *binding = search->binding;
	int err = binding->nat & CF_NAT_SOURCE ? try_mapping(search) : -EADDRINUSE;
	bool unmapped = err == -ENOENT;
	u16 own = binding->tuple.sport;

	if (!err || err == -ENOSPC)
		return err;
	search->mapping.cone &= unmapped;
	if (search->mapping.block) {
		err = try_blocks(search);
	} else {
		err = may_keep(search, own) ? try_port(search, own) : -EADDRINUSE;
		if (err != -EADDRINUSE)
			return err;
		if (unmapped)
			cf_mapping_expect(search->table, &search->mapping);
		err = try_range(search, search->low, search->high - search->low + 1U);
	}
	if (!err && unmapped && !search->mapping.cone && may_remember(search) &&
	    !cf_mapping_make(search->table, &search->mapping))
		binding->nat |= CF_NAT_MAPPED;
	return err;
}

/**
 * cf_nat_choose() - choose and reserve a new flow's source address and port
 * @table: the table of the flow's family
 * @binding: the flow. Its translated tuple has the destination, and the source
 *	address unless the line has addresses.
 * @choice: the NAT line, and what else limits the choice
 *
 * Context: After cf_enter(), with no shard locked.
 * Return: 0, and then cf_unbind() frees it all; -ENOSPC if the table is full;
 * or another negative errno if no port is free.
 */
int cf_nat_choose(struct cf_table *table, struct cf_binding *binding, const struct cf_choice *choice)
{
	const struct cf_nat_line *line = choice->line;
	struct search search = {
		.table = table,
		.binding = binding,
		.choice = choice,
		.seed = choice->now,
		.low = line ? line->low : CF_NAT_LOW_PORT,
		.high = line ? line->high : U16_MAX,
	};
	int err;

	if (line && line->block && choice->has_port) {
		binding->block = line->block;
		binding->block_base = line->low % line->block;
	}
	cf_bind_source(binding, &search.mapping);
	if (line && line->addresses)
		find_address(&search);
	if (!choice->has_port)
		return cf_bind_alias(table, binding);

	search.mapping.cone = line && line->cone && cf_proto_has_ports(binding->tuple.proto);
	err = find_port(&search);
	/* -EEXIST: another CPU has just made the endpoint's cone, so retry with that. */
	return err == -EEXIST ? find_port(&search) : err;
}
