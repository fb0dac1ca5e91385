// SPDX-License-Identifier: GPL-2.0
#include "bind.h"
#include "block.h"
#include "core/table/lookup.h"
#include "mapping.h"

/* The mapping of a flow's source. */
void cf_bind_source(const struct cf_binding *binding, struct cf_mapping *mapping)
{
	*mapping = (struct cf_mapping){
		.inside = binding->tuple.src,
		.outside = binding->translated.src,
		.peer = binding->translated.dst,
		.peer_port = binding->translated.dport,
		.inside_zone = binding->zone[CF_DEV_IN],
		.outside_zone = binding->zone[CF_DEV_OUT],
		.inside_port = binding->tuple.sport,
		.outside_port = binding->translated.sport,
		.block = binding->block,
		.block_base = binding->block_base,
		.proto = binding->tuple.proto,
		.family = binding->tuple.family,
		.cone = binding->nat & CF_NAT_CONE,
	};
}

/* The cone that a flow came in by. */
static void target_of(const struct cf_binding *binding, struct cf_mapping *mapping)
{
	struct cf_binding back = *binding;

	back.tuple = binding->translated;
	back.translated = binding->tuple;
	cf_tuple_reverse(&back.tuple);
	cf_tuple_reverse(&back.translated);
	swap(back.zone[CF_DEV_IN], back.zone[CF_DEV_OUT]);
	back.nat = CF_NAT_CONE;
	cf_bind_source(&back, mapping);
}

/* A flow holds one block: its source's if that is translated, or else its cone's. */
static void block_of(const struct cf_binding *binding, struct cf_mapping *mapping)
{
	if (binding->nat & CF_NAT_SOURCE)
		cf_bind_source(binding, mapping);
	else
		target_of(binding, mapping);
}

void cf_bind_alias_key(const struct cf_binding *binding, struct cf_key *key)
{
	struct cf_tuple reply = binding->translated;

	cf_tuple_reverse(&reply);
	cf_key_init_in(key, &reply, binding->zone[CF_DEV_OUT]);
}

/* Reserves the replies' tuple, and the flow's entry with it. Returns 0, -EADDRINUSE or -ENOSPC. */
int cf_bind_alias(struct cf_table *table, struct cf_binding *binding)
{
	struct cf_writer writer __uninitialized;
	struct cf_key key;
	int err = 0;

	cf_bind_alias_key(binding, &key);
	cf_table_lock(table, &key, cf_table_hash(table, &key), &writer);
	if (writer.slot.entry) {
		err = -EADDRINUSE;
	} else if (!cf_table_place(&writer, CF_REF_NEW | CF_REF_ALIAS)) {
		err = -ENOSPC;
	} else {
		cf_key_init(&key, &binding->tuple);
		cf_entry_init(writer.slot.entry, &key, CF_KIND_RESERVED);
		cf_entry_set_other(writer.slot.entry, &binding->translated);
		writer.slot.entry->zone = binding->zone[CF_DEV_IN];
		writer.slot.entry->other_zone = binding->zone[CF_DEV_OUT];
		binding->idx = writer.slot.idx;
		binding->flags |= writer.clash ? CF_PATH_AMBIGUOUS : 0;
	}
	cf_table_unlock(&writer);
	return err;
}

/* Takes a reference to the record that says exactly what @mapping does. */
static int hold_mapping(struct cf_table *table, struct cf_mapping *mapping, u64 now)
{
	u16 port = mapping->outside_port;
	int err = cf_mapping_hold(table, mapping, now);

	if (err || mapping->outside_port == port)
		return err;
	cf_mapping_put(table, mapping);
	return -EADDRINUSE;
}

/* Keeps the cone that a new flow came in by, and its block, for as long as the flow lasts. */
int cf_bind_cone(struct cf_table *table, struct cf_binding *binding, u64 now)
{
	struct cf_mapping cone;
	int err;

	target_of(binding, &cone);
	err = hold_mapping(table, &cone, now);
	if (err)
		return err;
	binding->nat |= CF_NAT_VIA_CONE;
	if (cone.block && !(binding->nat & CF_NAT_SOURCE) &&
	    !cf_block_hold(table, &cone, CF_RECORD_BLOCKS, now)) {
		binding->block = cone.block;
		binding->block_base = cone.block_base;
	}
	return 0;
}

/* Frees the records that @binding has, of those in @nat. */
static void put_records(struct cf_table *table, const struct cf_binding *binding, u8 nat, u64 now)
{
	struct cf_mapping mapping;

	if (binding->nat & nat & CF_NAT_MAPPED) {
		cf_bind_source(binding, &mapping);
		cf_mapping_put(table, &mapping);
	}
	if (binding->nat & nat & CF_NAT_VIA_CONE) {
		target_of(binding, &mapping);
		cf_mapping_put(table, &mapping);
	}
	if (binding->block) {
		block_of(binding, &mapping);
		cf_block_put(table, &mapping, now);
	}
}

static int restore_mapping(struct cf_table *table, struct cf_mapping *mapping, u64 now)
{
	int err = hold_mapping(table, mapping, now);

	return err == -ENOENT ? cf_mapping_make(table, mapping) : err;
}

/* Takes exactly what a saved flow had, or nothing. Returns 0 or a negative errno. */
int cf_bind_again(struct cf_table *table, struct cf_binding *binding, u64 now)
{
	struct cf_mapping mapping;
	u8 held = 0;
	int err = 0;

	block_of(binding, &mapping);
	if (binding->block)
		err = cf_block_hold(table, &mapping, CF_RECORD_BLOCKS, now);
	if (err)
		return err;
	cf_bind_source(binding, &mapping);
	if (binding->nat & CF_NAT_MAPPED)
		err = restore_mapping(table, &mapping, now);
	if (err)
		goto undo;
	held |= CF_NAT_MAPPED;
	target_of(binding, &mapping);
	if (binding->nat & CF_NAT_VIA_CONE)
		err = restore_mapping(table, &mapping, now);
	if (err)
		goto undo;
	held |= CF_NAT_VIA_CONE;
	err = cf_bind_alias(table, binding);
	if (!err)
		return 0;
undo:
	put_records(table, binding, held, now);
	return err;
}

/* Frees all that @binding has: of a flow that has ended, or of one that could not start. */
void cf_unbind(struct cf_table *table, const struct cf_binding *binding, u64 now)
{
	struct cf_entry *entry = cf_store_entry(&table->store, binding->idx);
	struct cf_key key;

	cf_bind_alias_key(binding, &key);
	cf_table_unlink(table, &key, binding->idx | CF_REF_ALIAS);
	cf_entry_lock(entry);
	cf_entry_set_state(entry, 0);
	cf_entry_unlock(entry);
	cf_store_give(&table->store, binding->idx);
	put_records(table, binding, U8_MAX, now);
}

/* The mapping that gives a flow's outside endpoint. Returns false if it has none. */
static bool outside_of(const struct cf_flow *flow, struct cf_mapping *mapping)
{
	struct cf_binding binding = { flow->tuple, flow->translated };

	cf_binding_init(&binding, &flow->path);
	block_of(&binding, mapping);
	return flow->nat && (binding.nat & (CF_NAT_SOURCE | CF_NAT_VIA_CONE));
}

static u32 block_start(const struct cf_mapping *mapping)
{
	return mapping->outside_port - (mapping->outside_port - mapping->block_base) % mapping->block;
}

/* Could no table hold both flows, which have different tuples? */
bool cf_bind_clash(const struct cf_flow *a, const struct cf_flow *b)
{
	const u8 mapped = CF_NAT_MAPPED | CF_NAT_VIA_CONE;
	struct cf_mapping x, y;
	bool same_host;

	if (a->nat && cf_tuple_equal(&a->translated, &b->translated))
		return a->path.zone[CF_DEV_OUT] == b->path.zone[CF_DEV_OUT];
	if (!outside_of(a, &x) || !outside_of(b, &y) || x.family != y.family ||
	    !cf_addr_equal(x.outside, y.outside) || x.outside_zone != y.outside_zone)
		return false;
	same_host = cf_addr_equal(x.inside, y.inside) && x.inside_zone == y.inside_zone;
	if (x.block && y.block && !same_host && block_start(&x) < block_start(&y) + y.block &&
	    block_start(&y) < block_start(&x) + x.block)
		return true;
	if (x.proto != y.proto || !(a->path.nat & mapped) || !(b->path.nat & mapped))
		return false;
	if (same_host && x.inside_port == y.inside_port)
		return x.outside_port != y.outside_port;
	return x.cone && y.cone && x.outside_port == y.outside_port;
}
