// SPDX-License-Identifier: GPL-2.0
#include "record.h"

/* A record's key is a tuple whose destination port is its type. */
void cf_record_key(struct cf_key *key, enum cf_record_type type, const struct cf_mapping *mapping)
{
	bool inside = type == CF_RECORD_INSIDE || type == CF_RECORD_HOST;
	struct cf_tuple name = { .dst = mapping->outside, .dport = type, .family = mapping->family };

	if (inside)
		name.src = mapping->inside;
	if (type != CF_RECORD_HOST)
		name.sport = inside ? mapping->inside_port : mapping->outside_port;
	if (type == CF_RECORD_INSIDE || type == CF_RECORD_OUTSIDE)
		name.proto = mapping->proto;
	cf_key_init_in(key, &name, inside ? mapping->inside_zone : mapping->outside_zone);
	key->record = true;
}

/* Returns the entry that has @key, or NULL. Either way, cf_table_unlock() must follow. */
struct cf_entry *cf_record_open(struct cf_table *table, const struct cf_key *key,
				struct cf_writer *writer)
{
	cf_table_lock(table, key, cf_key_hash(key, &table->secret), writer);
	return writer->slot.entry;
}

/* Makes a record or an alias, where cf_record_open() found none. It evicts nothing. */
struct cf_entry *cf_record_make(struct cf_writer *writer, const struct cf_key *key)
{
	if (!cf_table_place(writer))
		return NULL;
	cf_entry_init(writer->slot.entry, key, key->record ? CF_KIND_RECORD : CF_KIND_ALIAS);
	writer->slot.entry->zone = key->zone;
	if (key->record)
		atomic_inc(&writer->table->records);
	return writer->slot.entry;
}

void cf_record_remove(struct cf_writer *writer)
{
	if (cf_entry_kind(writer->slot.entry) == CF_KIND_RECORD)
		atomic_dec(&writer->table->records);
	cf_store_vacate(writer->slot.store, writer->slot.idx);
	writer->slot.entry = NULL;
}

void cf_record_delete(struct cf_table *table, const struct cf_key *key)
{
	struct cf_writer writer;

	if (cf_record_open(table, key, &writer) && cf_entry_is(writer.slot.entry, CF_KIND_NO_FLOW))
		cf_record_remove(&writer);
	cf_table_unlock(&writer);
}
