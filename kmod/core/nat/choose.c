// SPDX-License-Identifier: GPL-2.0
/*
 * Source ports are tried in this order: the port of the endpoint's existing
 * mapping, the port that it prefers, and a search. A port is free if no flow
 * has the tuple of its replies, so one port serves any number of peers. If the
 * search finds none, a flow that is finished gives its port up.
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
#define FREE_TRIES	64U	/* in a larger range, before a finished flow's port will do */
#define CANDIDATES	4U	/* finished flows, of which the one that has rested longest goes */
#define FREE_RECORDS	32768U
#define DNS_PORT	53
#define EXCHANGE_MS	30000	/* conntrack's timeout for UDP that is no stream */
#define MAX_ADDRESSES	8U	/* that a host tries for its first block */

struct search {
	struct cf_table *table;
	struct cf_binding *binding;
	const struct cf_choice *choice;
	struct cf_mapping mapping;
	u64 seed;
	u16 low;
	u16 high;
	u8 quota;
	bool reclaim;	/* a finished flow may be ended for its port */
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

/* The line, if any, whose blocks have all of those ports at the flow's outside address. */
static const struct cf_nat_line *blocks_at(const struct search *search, u16 low, u16 high)
{
	const struct cf_choice *choice = search->choice;

	if (likely(!choice->set->blocks) || !choice->line)
		return NULL;
	return cf_blocks_at(choice->set, &search->binding->translated,
			    choice->line->addresses ? NULL : choice->devs->name(choice->devs, CF_DEV_OUT), low, high);
}

static int try_port(struct search *search, u16 port)
{
	search->binding->translated.sport = port;
	search->mapping.outside_port = port;
	if (!search->mapping.block &&
	    (blocks_at(search, port, port) ||
	     cf_block_overlaps(search->table, &search->mapping, port, port, search->choice->now)))
		return -EADDRINUSE;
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

/* Will no more come that matters? The flow is locked. */
static bool is_finished(const struct cf_slot *slot, u64 now)
{
	const struct cf_entry *entry = slot->entry;

	if (cf_slot_expired(slot, now))
		return true;
	if (cf_entry_kind(entry) != CF_KIND_TRANSLATED || cf_lifetime_manual(entry) ||
	    cf_path_needs_conntrack(&cf_slot_path(slot)->path))
		return false;
	if (cf_entry_proto(entry) != IPPROTO_UDP)
		return cf_lifetime_closed(entry);
	if (cf_lifetime_is_stream(entry))
		return false;
	return now > cf_entry_last(entry) + EXCHANGE_MS ||
	       ((entry->other_ports & U16_MAX) == DNS_PORT && cf_count_few(entry, CF_REPLY) &&
		cf_count_few(entry, CF_REPLY) >= cf_count_few(entry, CF_ORIGINAL));
}

/* Locks the flow that has @port towards the same peer, or has made a cone of it, if it is finished. */
static bool lock_finished(struct search *search, u16 port, struct cf_slot *slot)
{
	struct cf_key key;
	u8 direction;

	search->binding->translated.sport = port;
	cf_bind_alias_key(search->binding, &key);
	if (search->mapping.cone) {
		search->mapping.outside_port = port;
		cf_mapping_first_flow(search->table, &search->mapping, search->choice->now, &key);
	}
	if (!cf_lookup_thorough(search->table, &key, cf_table_hash(search->table, &key), search->choice->now,
				slot, &direction))
		return false;
	if (direction == CF_REPLY && is_finished(slot, search->choice->now))
		return true;
	cf_entry_unlock(slot->entry);
	return false;
}

/* The oldest is the least likely to have a last ACK on its way, or its peer in TIME-WAIT. */
static int try_finished(struct search *search, u32 low, u32 span)
{
	struct probe_seq seq = probe_seq_start(search, span);
	u64 now = search->choice->now, oldest = U64_MAX;
	u32 found = 0, port = 0;
	struct cf_slot slot;

	while (found < CANDIDATES && probe_seq_next(&seq)) {
		if (!lock_finished(search, low + seq.at, &slot))
			continue;
		if (cf_entry_last(slot.entry) < oldest) {
			oldest = cf_entry_last(slot.entry);
			port = low + seq.at;
		}
		cf_entry_unlock(slot.entry);
		found++;
	}
	if (!found || !lock_finished(search, port, &slot))
		return -EADDRINUSE;
	cf_table_remove(&slot, cf_lifetime_end(slot.entry));
	cf_shared_reap(search->table->shared, now);
	return try_port(search, port);
}

/*
 * A range small enough to try in full skips the filter's test, so that a false
 * positive cannot hide its last free port.
 */
static int try_free(struct search *search, u32 low, u32 span, u32 tries)
{
	struct probe_seq seq = probe_seq_start(search, span);
	int err = -EADDRINUSE;

	seq.left = min(seq.left, tries);
	while (err == -EADDRINUSE && probe_seq_next(&seq))
		if (span <= MAX_TRIES || !looks_taken(search, low + seq.at))
			err = try_port(search, low + seq.at);
	return err;
}

static int try_range(struct search *search, u32 low, u32 span)
{
	int err = try_free(search, low, span, span <= MAX_TRIES ? span : FREE_TRIES);

	if (err == -EADDRINUSE && search->reclaim)
		err = try_finished(search, low, span);
	return err == -EADDRINUSE && span > MAX_TRIES ? try_free(search, low, span, MAX_TRIES) : err;
}

static int hold_block(struct search *search, u16 port)
{
	search->mapping.outside_port = port;
	return cf_block_hold(search->table, &search->mapping, search->quota,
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

static int try_own_blocks(struct search *search, const u16 *first, u32 count)
{
	int err = -EADDRINUSE;
	u32 i;

	/* A block of an earlier policy's may count to the quota, but cannot be used. */
	for (i = 0; i < count && (err == -EADDRINUSE || err == -EDQUOT); i++)
		if (first[i] >= search->low && first[i] + search->mapping.block - 1 <= search->high &&
		    first[i] % search->mapping.block == search->mapping.block_base)
			err = try_block(search, first[i]);
	return err;
}

static int try_blocks(struct search *search)
{
	u16 first[CF_RECORD_BLOCKS];
	u32 i, count = cf_block_list(search->table, &search->mapping, first);
	int err = try_own_blocks(search, first, count);

	if (err == -EADDRINUSE)
		err = try_new_block(search);
	for (i = 1; !count && i <= spare_addresses(search) && err == -EADDRINUSE; i++) {
		set_address(search, i);
		err = try_new_block(search);
	}
	if (err != -EADDRINUSE && err != -EDQUOT)
		return err;
	search->reclaim = true;
	return try_own_blocks(search, first, count);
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
 * The port that an endpoint tries first towards every peer: its own if it may, or else one that
 * follows from it. So it needs no record to get the same port again, here or on a standby box.
 */
static u16 preferred_port(const struct search *search)
{
	const struct cf_tuple *tuple = &search->binding->tuple;
	u32 hash;

	if (may_keep(search, tuple->sport))
		return tuple->sport;
	hash = cf_mix64(cf_mix64(tuple->src.hi ^ cf_mix64(tuple->src.lo)) + tuple->sport);
	return search->low + reciprocal_scale(hash, search->high - search->low + 1U);
}

/* A record costs as much as a flow, so in a large table few endpoints get one that is not needed. */
static bool may_remember(const struct search *search)
{
	const struct cf_table *table = search->table;

	return search->mapping.block ||
	       (u32)atomic_read(&table->records) < max(cf_table_count(table) / 32, FREE_RECORDS);
}

static int find_port(struct search *search)
{
	struct cf_binding *binding = search->binding;
	u16 first = search->choice->has_first_port ? binding->translated.sport : preferred_port(search);
	int err = (binding->nat & CF_NAT_SOURCE) && !search->choice->random ? try_mapping(search) : -EADDRINUSE;
	bool unmapped = err == -ENOENT;

	if (!err || err == -ENOSPC)
		return err;
	search->mapping.cone &= unmapped;
	if (search->mapping.block) {
		err = try_blocks(search);
	} else {
		err = try_port(search, first);
		if (err != -EADDRINUSE)
			return err;
		if (unmapped)
			cf_mapping_expect(search->table, &search->mapping);
		search->reclaim = true;
		err = try_range(search, search->low, search->high - search->low + 1U);
	}
	if (!err && unmapped && !search->mapping.cone && may_remember(search) &&
	    !cf_mapping_make(search->table, &search->mapping))
		binding->nat |= CF_NAT_MAPPED;
	return err;
}

/* A line with no blocks takes them too, if another's leave it no other port. */
static void use_blocks(struct search *search)
{
	const struct cf_nat_line *own = search->choice->line;
	const struct cf_nat_line *line = own->block ? own : blocks_at(search, own->low, own->high);

	if (!line)
		return;
	search->quota = own->quota ?: CF_MAX_QUOTA;
	search->binding->block = min_t(u32, line->block, own->high - own->low + 1);
	search->binding->block_base = own->low % search->binding->block;
	search->mapping.block = search->binding->block;
	search->mapping.block_base = search->binding->block_base;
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

	cf_bind_source(binding, &search.mapping);
	if (line && line->addresses)
		find_address(&search);
	if (!choice->has_port)
		return cf_bind_alias(table, binding);
	if (unlikely(choice->set->blocks) && line)
		use_blocks(&search);

	search.mapping.cone = line && line->cone && cf_proto_has_ports(binding->tuple.proto);
	err = find_port(&search);
	/* -EEXIST: another CPU has just made the endpoint's cone, so retry with that. */
	return err == -EEXIST ? find_port(&search) : err;
}
