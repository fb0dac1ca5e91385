// SPDX-License-Identifier: GPL-2.0
/* Filling and copying table entries. The caller holds their locks. */
#include <linux/string.h>

#include "entry.h"

/* Zeroes the entry and gives it @key. The key's direction becomes the original one. */
void cf_entry_init(struct cf_entry *entry, const struct cf_key *key, u32 kind)
{
	unsigned int i;

	memset((void *)entry + sizeof(entry->word), 0, sizeof(*entry) - sizeof(entry->word));
	entry->ports = key->ports;
	for (i = 0; i < cf_key_words(key->family); i++)
		entry->addr[i] = key->addr[i];
	atomic_set(&entry->word, CF_ENTRY_LOCKED | kind | (key->reversed ? CF_ENTRY_REVERSED : 0) |
		   CUCKOOFLOW_STATE_ACTIVE << CF_ENTRY_STATE_SHIFT |
		   key->proto << CF_ENTRY_PROTO_SHIFT);
}

void cf_entry_set_other(struct cf_entry *entry, const struct cf_tuple *tuple)
{
	u64 *addr = entry->addr + cf_key_words(tuple->family);

	entry->other_ports = (u32)tuple->sport << 16 | tuple->dport;
	if (tuple->family == CF_IPV4) {
		addr[0] = tuple->src.hi | tuple->dst.hi >> 32;
		return;
	}
	addr[0] = tuple->src.hi;
	addr[1] = tuple->src.lo;
	addr[2] = tuple->dst.hi;
	addr[3] = tuple->dst.lo;
}

/* Copies the lock bit too. */
void cf_entry_copy(struct cf_entry *to, const struct cf_entry *from, enum cf_family family)
{
	unsigned int i;

	*to = *from;
	for (i = 0; i < 2 * cf_key_words(family); i++)
		to->addr[i] = from->addr[i];
}
