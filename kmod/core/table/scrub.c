// SPDX-License-Identifier: GPL-2.0
/* The background walk that removes expired flows. */
#include "scrub.h"

/*
 * A flow on a dead path keeps that node from being used again, perhaps for a day. When nodes
 * run short it forgets its devices, and is then evaluated by those of its next packet.
 */
static bool wastes_path(const struct cf_slot *slot)
{
	return cf_paths_crowded(&slot->table->shared->paths) && cf_path_is_dead(cf_slot_path(slot));
}

static void leave_path(const struct cf_slot *slot)
{
	int path = cf_path_get_unknown(&slot->table->shared->paths, &cf_slot_path(slot)->path);

	if (path >= 0)
		cf_slot_change_path(slot, path);
}

static void scrub_slot(struct cf_table *table, u32 idx, u64 now)
{
	struct cf_slot slot = cf_slot_at(table, idx);

	if (!cf_slot_has_flow(&slot))
		return;
	/* Most flows are alive. Check without the lock, so as not to dirty their cache lines. */
	if (!data_race(cf_slot_expired(&slot, now) || wastes_path(&slot) ||
		       (table->tagged && cf_store_is_touched(&table->store, idx))))
		return;

	cf_entry_lock(slot.entry);
	if (cf_slot_has_flow(&slot)) {
		cf_slot_catch_up(&slot, now);
		if (cf_slot_expired(&slot, now)) {
			cf_table_remove(&slot, cf_lifetime_end(slot.entry));
			cf_shared_reap(table->shared, now);
			return;
		}
		if (wastes_path(&slot))
			leave_path(&slot);
	}
	cf_entry_unlock(slot.entry);
}

static void scrub_chunk(struct cf_table *table, u32 first, u64 now)
{
	u64 used;

	cf_enter();
	for (used = cf_store_used(&table->store, first); used; used &= used - 1)
		scrub_slot(table, first + __ffs64(used), now);
	cf_exit();
	cond_resched();
}

/**
 * cf_scrub() - go on from where the last call stopped
 * @table: a started table
 * @entries: about how many to visit
 * @now: the time
 *
 * Context: It may sleep.
 * Return: the entries left in this round. After 0, the next call starts another.
 */
u32 cf_scrub(struct cf_table *table, u32 entries, u64 now)
{
	u32 at, stop, size;

	mutex_lock(&table->shared->mutex);
	size = cf_store_size(&table->store);
	at = cf_table_count(table) ? min(table->scrub_at, size) : size;
	stop = at + min(size - at, entries);
	for (; at < stop; at += CF_CHUNK)
		scrub_chunk(table, at, now);
	table->scrub_at = at < size ? at : 0;
	mutex_unlock(&table->shared->mutex);
	return size - at;
}
