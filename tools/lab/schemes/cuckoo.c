// SPDX-License-Identifier: GPL-2.0
#include "cuckoo.h"

#define MAX_ENTRY_WORDS	16
#define MAX_KICKS	500	/* as in the original cuckoo filter */

void lab_cuckoo_init(struct lab_cuckoo *cuckoo, const struct lab_geometry *geometry, u32 slots)
{
	struct lab_table *table = &cuckoo->table;
	struct lab_split split = table->scheme.split;

	assert(table->entry_size <= sizeof(u64[MAX_ENTRY_WORDS]));
	cuckoo->geometry = geometry;
	cuckoo->buckets = DIV_ROUND_UP(slots, geometry->tables * geometry->width);
	cuckoo->bits = split.fixed + split.adaptive + split.selector;
	cuckoo->mask = BIT(cuckoo->bits) - 1;
	for (unsigned int i = 0; i < LAB_WIDE; i++)
		cuckoo->ones |= BIT_ULL(i * cuckoo->bits);

	slots = cuckoo->buckets * geometry->tables * geometry->width;
	cuckoo->cells = lab_table_alloc(table, (u64)slots * cuckoo->bits / 8 + sizeof(u64));
	cuckoo->used = lab_table_alloc(table, DIV_ROUND_UP(slots, 64) * sizeof(u64));
	lab_entries_alloc(table, slots);
}

void lab_cuckoo_set(struct lab_cuckoo *cuckoo, u32 slot, u32 cell)
{
	u64 bit = (u64)slot * cuckoo->bits, word;

	memcpy(&word, cuckoo->cells + bit / 8, sizeof(word));
	word ^= htole64((u64)(lab_cuckoo_cell(cuckoo, slot) ^ cell) << bit % 8);
	memcpy(cuckoo->cells + bit / 8, &word, sizeof(word));
}

void lab_cuckoo_refresh(struct lab_cuckoo *cuckoo, u32 slot, u32 old)
{
	u32 cell = 0;

	if (lab_cuckoo_used(cuckoo, slot))
		cell = cuckoo->geometry->cell(cuckoo, lab_cuckoo_hash_at(cuckoo, slot), slot, old);
	lab_cuckoo_set(cuckoo, slot, cell);
}

void lab_cuckoo_mark(struct lab_cuckoo *cuckoo, u32 slot, bool used)
{
	cuckoo->used[slot / 64] &= ~BIT_ULL(slot % 64);
	cuckoo->used[slot / 64] |= (u64)used << slot % 64;
}

static u32 free_slot(const struct lab_cuckoo *cuckoo, const u32 *first)
{
	const struct lab_geometry *geometry = cuckoo->geometry;

	for (unsigned int i = 0; i < geometry->tables; i++) {
		u64 vacant = ~cuckoo->used[first[i] / 64] >> first[i] % 64;

		if (vacant & (BIT(geometry->width) - 1))
			return first[i] + __ffs64(vacant);
	}
	return LAB_NO_SLOT;
}

void lab_cuckoo_insert(struct lab_cuckoo *cuckoo, const struct lab_key *key, u64 hash, u32 cell,
		       const struct lab_packet *packet)
{
	const struct lab_geometry *geometry = cuckoo->geometry;
	struct lab_table *table = &cuckoo->table;
	u64 buffer[MAX_ENTRY_WORDS];
	struct lab_entry *homeless = (struct lab_entry *)buffer;
	u32 side = lab_random_below(&table->random, geometry->tables);

	lab_entry_init(table, homeless, key, packet);
	for (unsigned int kicks = 0; kicks <= MAX_KICKS; kicks++) {
		u32 first[LAB_MAX_TABLES], slot, displaced;

		geometry->buckets(cuckoo, hash, first);
		slot = free_slot(cuckoo, first);
		if (slot != LAB_NO_SLOT) {
			memcpy(lab_entry(table, slot), homeless, table->entry_size);
			lab_cuckoo_set(cuckoo, slot, geometry->cell(cuckoo, hash, slot, cell));
			lab_cuckoo_mark(cuckoo, slot, true);
			return;
		}

		/* Any table but the one that it has just left. */
		side += 1 + lab_random_below(&table->random, geometry->tables - 1);
		side &= geometry->tables - 1;
		slot = first[side] + lab_random_below(&table->random, geometry->width);
		displaced = lab_cuckoo_cell(cuckoo, slot);
		lab_entry_swap(table, homeless, lab_entry(table, slot));
		lab_cuckoo_set(cuckoo, slot, geometry->cell(cuckoo, hash, slot, cell));
		hash = lab_hash(&table->hasher, homeless->key);
		cell = displaced;
		table->counts.moves++;
	}
}

u64 lab_cuckoo_remove(struct lab_table *table, const struct lab_packet *packet)
{
	struct lab_cuckoo *cuckoo = lab_cuckoo_of(table);
	const struct lab_geometry *geometry = cuckoo->geometry;
	u32 first[LAB_MAX_TABLES];
	struct lab_key key;
	u64 hash = lab_packet_hash(table, packet, &key);

	geometry->buckets(cuckoo, hash, first);
	for (unsigned int i = 0; i < geometry->tables; i++) {
		for (u32 slot = first[i]; slot < first[i] + geometry->width; slot++) {
			u32 cell = lab_cuckoo_cell(cuckoo, slot);

			if (cell != geometry->cell(cuckoo, hash, slot, cell) ||
			    !lab_cuckoo_used(cuckoo, slot) || !lab_entry_holds(table, slot, &key))
				continue;
			lab_cuckoo_set(cuckoo, slot, 0);
			lab_cuckoo_mark(cuckoo, slot, false);
			return lab_entry_packets(lab_entry(table, slot));
		}
	}
	return 0;
}
