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

/* Reserves the replies' tuple. Returns 0, -EADDRINUSE or -ENOSPC. */
int cf_bind_alias(struct cf_table *table, struct cf_binding *binding)
{
	struct cf_writer writer __uninitialized;
	struct cf_entry *alias = NULL;
	struct cf_key key;
	bool taken;

	cf_bind_alias_key(binding, &key);
	cf_table_lock(table, &key, cf_key_hash(&key, &table->secret), &writer);
	taken = writer.slot.entry;
	if (!taken)
		alias = cf_record_make(&writer, &key);
	if (alias) {
		cf_entry_set_other(alias, &binding->tuple);
		alias->other_zone = binding->zone[CF_DEV_IN];
		alias->flow_slot = CF_NO_SLOT;
		binding->alias = writer.slot.idx;
		binding->flags |= writer.clash ? CF_PATH_AMBIGUOUS : 0;
	}
	cf_table_unlock(&writer);
	return alias ? 0 : taken ? -EADDRINUSE : -ENOSPC;
}

/* Tells the alias of @key where its flow is, if that alias is still at @idx. */
void cf_bind_hint(struct cf_store *store, u32 idx, const struct cf_key *key, u32 flow_slot)
{
	struct cf_slot alias;

	if (idx >= cf_store_cells(store) || !cf_lookup_claim(store, idx, key, key->family, &alias))
		return;
	if (cf_entry_kind(alias.entry) == CF_KIND_ALIAS)
		WRITE_ONCE(alias.entry->flow_slot, flow_slot);
	cf_entry_unlock(alias.entry);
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

void cf_unbind(struct cf_table *table, const struct cf_binding *binding, u64 now)
{
	struct cf_key key;

	cf_bind_alias_key(binding, &key);
	cf_record_delete(table, &key);
	put_records(table, binding, U8_MAX, now);
}
