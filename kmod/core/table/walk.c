// SPDX-License-Identifier: GPL-2.0
/*
 * A walk goes through the entries by their numbers. Only a shrinking store relocates entries,
 * and none does while a walk is open, so each flow that lives through it comes exactly once.
 */
#include "walk.h"

#define COPIES (2 * CF_CHUNK)

static void copy_chunk(struct cf_walk *walk, struct cf_table *table, u64 now)
{
	u64 used;

	cf_enter();
	for (used = cf_store_used(&table->store, walk->position); used; used &= used - 1) {
		const struct cf_slot slot = cf_slot_at(table, walk->position + __ffs64(used));
		struct cf_flow *flow = &walk->copy[walk->count];

		cf_entry_lock(slot.entry);
		if (cf_slot_has_flow(&slot) && (walk->with_expired || !cf_slot_expired(&slot, now))) {
			cf_slot_to_flow(&slot, flow);
			if (cf_store_is_touched(&table->store, slot.idx))
				flow->last = max(now, flow->last);
			walk->count++;
		}
		cf_entry_unlock(slot.entry);
	}
	cf_exit();
	cond_resched();
}

static void copy_some(struct cf_walk *walk, u64 now)
{
	walk->index = 0;
	walk->count = 0;
	mutex_lock(&walk->tracker->shared.mutex);
	while (walk->family < CF_FAMILIES && walk->count + CF_CHUNK <= COPIES) {
		struct cf_table *table = &walk->tracker->table[walk->family];

		if (cf_table_count(table) && walk->position < cf_store_size(&table->store)) {
			copy_chunk(walk, table, now);
			walk->position += CF_CHUNK;
		} else {
			walk->family++;
			walk->position = 0;
		}
	}
	mutex_unlock(&walk->tracker->shared.mutex);
}

/**
 * cf_walk_next() - get the next flow
 * @walk: the walk
 * @tracker: the same at every call
 * @now: the time, to leave out expired flows
 * @flow: the flow, as it was when it was copied
 *
 * A flow that lives through the whole walk comes exactly once. One that starts
 * or ends meanwhile may not come. No flow is changed.
 *
 * Context: It may sleep.
 * Return: 1 with a flow, 0 at the end, or -ENOMEM.
 */
int cf_walk_next(struct cf_walk *walk, struct cf_tracker *tracker, u64 now, struct cf_flow *flow)
{
	if (!walk->tracker) {
		walk->copy = kvmalloc_array(COPIES, sizeof(*walk->copy), CF_GFP);
		if (!walk->copy)
			return -ENOMEM;
		walk->tracker = tracker;
		/* A shrink that has missed this holds the mutex, and ends before the first copy. */
		atomic_inc(&tracker->shared.walks);
	}
	if (walk->index == walk->count)
		copy_some(walk, now);
	if (!walk->count)
		return 0;
	*flow = walk->copy[walk->index++];
	return 1;
}

void cf_walk_end(struct cf_walk *walk)
{
	if (walk->tracker)
		atomic_dec(&walk->tracker->shared.walks);
	kvfree(walk->copy);
}

static void visit_chunk(struct cf_table *table, u32 first, cf_visit_fn *visit, void *data, u64 now)
{
	u64 used;

	cf_enter();
	for (used = cf_store_used(&table->store, first); used; used &= used - 1) {
		struct cf_slot slot = cf_slot_at(table, first + __ffs64(used));

		cf_entry_lock(slot.entry);
		if (cf_slot_has_flow(&slot))
			visit(&slot, data);
		if (slot.entry)
			cf_entry_unlock(slot.entry);
		cf_shared_reap(table->shared, now);
	}
	cf_exit();
	cond_resched();
}

/* Calls @visit for each flow, with its entry locked. That may end it. It may sleep, and cannot fail. */
void cf_walk_visit(struct cf_tracker *tracker, cf_visit_fn *visit, void *data, u64 now)
{
	struct cf_table *table;
	u32 first;

	mutex_lock(&tracker->shared.mutex);
	for (table = tracker->table; table < tracker->table + CF_FAMILIES; table++)
		for (first = 0; first < cf_store_size(&table->store); first += CF_CHUNK)
			visit_chunk(table, first, visit, data, now);
	mutex_unlock(&tracker->shared.mutex);
}
