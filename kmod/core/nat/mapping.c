// SPDX-License-Identifier: GPL-2.0
/* An endpoint has a record only if it did not get the port that it prefers, or if it is a cone. */
#include "core/table/lookup.h"
#include "mapping.h"

static bool find(struct cf_table *table, enum cf_record_type type, const struct cf_mapping *mapping,
		 u64 now, struct cf_slot *slot)
{
	struct cf_key key;

	cf_record_key(&key, type, mapping);
	return cf_lookup_thorough(table, &key, cf_key_hash(&key, &table->secret), now, slot, NULL);
}

/*
 * Takes a reference to the inside endpoint's record, and fills in the rest of
 * @mapping from it. Returns 0 or -ENOENT.
 */
int cf_mapping_hold(struct cf_table *table, struct cf_mapping *mapping, u64 now)
{
	struct cf_slot slot;

	if (!atomic_read(&table->records) || !find(table, CF_RECORD_INSIDE, mapping, now, &slot))
		return -ENOENT;
	slot.entry->users++;
	mapping->outside_port = slot.entry->other_ports;
	mapping->block = slot.entry->block;
	mapping->block_base = slot.entry->block_base;
	mapping->cone = slot.entry->is_cone;
	cf_entry_unlock(slot.entry);
	return 0;
}

/* Prefetches the buckets of a record that is about to be made. */
void cf_mapping_expect(struct cf_table *table, const struct cf_mapping *mapping)
{
	struct cf_key key;

	cf_record_key(&key, CF_RECORD_INSIDE, mapping);
	cf_lookup_fetch(table, cf_key_hash(&key, &table->secret));
}

static int make(struct cf_table *table, enum cf_record_type type, const struct cf_mapping *mapping)
{
	const struct cf_tuple ends = {
		.src = mapping->peer,
		.dst = mapping->inside,
		.sport = mapping->inside_port,
		.dport = type == CF_RECORD_INSIDE ? mapping->outside_port : mapping->peer_port,
		.family = mapping->family,
	};
	struct cf_writer writer;
	struct cf_entry *record;
	struct cf_key key;
	int err = 0;

	cf_record_key(&key, type, mapping);
	if (cf_record_open(table, &key, &writer)) {
		err = type == CF_RECORD_INSIDE ? -EEXIST : -EADDRINUSE;
		goto unlock;
	}
	record = cf_record_make(&writer, &key);
	if (!record) {
		err = -ENOSPC;
		goto unlock;
	}
	cf_entry_set_other(record, &ends);
	record->users = 1;
	record->other_zone = mapping->outside_zone;
	record->block = mapping->block;
	record->block_base = mapping->block_base;
	record->is_cone = mapping->cone;
unlock:
	cf_table_unlock(&writer);
	return err;
}

static void close_cone(struct cf_table *table, const struct cf_mapping *mapping)
{
	struct cf_key key;

	cf_record_key(&key, CF_RECORD_OUTSIDE, mapping);
	cf_record_delete(table, &key);
}

/*
 * Makes a record with one reference. Returns 0, -ENOSPC, -EEXIST if the inside
 * endpoint has one, or -EADDRINUSE if another cone has the outside endpoint.
 */
int cf_mapping_make(struct cf_table *table, const struct cf_mapping *mapping)
{
	int err = mapping->cone ? make(table, CF_RECORD_OUTSIDE, mapping) : 0;

	if (err)
		return err;
	err = make(table, CF_RECORD_INSIDE, mapping);
	if (err && mapping->cone)
		close_cone(table, mapping);
	return err;
}

void cf_mapping_put(struct cf_table *table, const struct cf_mapping *mapping)
{
	struct cf_mapping cone = *mapping;
	struct cf_writer writer;
	struct cf_entry *record;
	struct cf_key key;

	cone.cone = false;
	cf_record_key(&key, CF_RECORD_INSIDE, mapping);
	record = cf_record_open(table, &key, &writer);
	if (record && !--record->users) {
		cone.cone = record->is_cone;
		cone.outside_port = record->other_ports;
		cone.outside_zone = record->other_zone;
		cf_record_remove(&writer);
	}
	cf_table_unlock(&writer);
	if (cone.cone)
		close_cone(table, &cone);
}

/* If @tuple's destination is a cone's outside endpoint, rewrites it to the inside one. */
bool cf_mapping_reach(struct cf_table *table, struct cf_tuple *tuple, u32 zone, u64 now)
{
	const struct cf_mapping mapping = {
		.outside = tuple->dst,
		.outside_zone = zone,
		.outside_port = tuple->dport,
		.proto = tuple->proto,
		.family = tuple->family,
	};
	struct cf_tuple ends;
	struct cf_slot slot;

	if (!find(table, CF_RECORD_OUTSIDE, &mapping, now, &slot))
		return false;
	cf_entry_other(slot.entry, tuple->family, &ends);
	cf_entry_unlock(slot.entry);
	tuple->dst = ends.dst;
	tuple->dport = ends.sport;
	return true;
}

/* If the outside endpoint of @mapping is a cone, gives the alias of the flow that made it. That may have ended. */
void cf_mapping_first_flow(struct cf_table *table, const struct cf_mapping *mapping, u64 now, struct cf_key *key)
{
	struct cf_tuple reply;
	struct cf_slot slot;

	if (!find(table, CF_RECORD_OUTSIDE, mapping, now, &slot))
		return;
	cf_entry_other(slot.entry, mapping->family, &reply);
	cf_entry_unlock(slot.entry);
	reply.sport = reply.dport;
	reply.dst = mapping->outside;
	reply.dport = mapping->outside_port;
	reply.proto = mapping->proto;
	cf_key_init_in(key, &reply, mapping->outside_zone);
}
