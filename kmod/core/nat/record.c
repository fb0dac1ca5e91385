// SPDX-License-Identifier: GPL-2.0
#include "record.h"

/* A record's key is a tuple whose destination port is its type. A block's size tells layouts apart. */
void cf_record_key(struct cf_key *key, enum cf_record_type type, const struct cf_mapping *mapping)
{
	bool inside = type == CF_RECORD_INSIDE || type == CF_RECORD_HOST;
	struct cf_tuple name = { .dst = mapping->outside, .dport = type, .family = mapping->family };

	if (inside)
		name.src = mapping->inside;
	if (type == CF_RECORD_BLOCK)
		name.src = cf_addr_from_ipv4(mapping->block);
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

/* Makes a record, where cf_record_open() found none. Records do not count to max-flows. */
struct cf_entry *cf_record_make(struct cf_writer *writer, const struct cf_key *key)
{
	if (!cf_table_place(writer, CF_REF_NEW))
		return NULL;
	cf_entry_init(writer->slot.entry, key, CF_KIND_RECORD);
	writer->slot.entry->zone = key->zone;
	atomic_inc(&writer->table->records);
	return writer->slot.entry;
}

void cf_record_remove(struct cf_writer *writer)
{
	atomic_dec(&writer->table->records);
	cf_page_set_cell(writer->probe.page, writer->at, 0);
	cf_entry_set_state(writer->slot.entry, 0);
	cf_entry_unlock(writer->slot.entry);
	cf_store_give(&writer->table->store, writer->slot.idx);
	writer->slot.entry = NULL;
}

void cf_record_delete(struct cf_table *table, const struct cf_key *key)
{
	struct cf_writer writer;

	if (cf_record_open(table, key, &writer))
		cf_record_remove(&writer);
	cf_table_unlock(&writer);
}
