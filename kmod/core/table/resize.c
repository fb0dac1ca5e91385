// SPDX-License-Identifier: GPL-2.0
/*
 * A table never needs this file to take a flow: a packet that finds the store or a page full
 * adds to it. The background work keeps the store a sixteenth ahead of the load, so that packets
 * seldom have to, and gives back what is no longer used.
 */
#include "resize.h"
#include "split.h"

/* A flow may have two records for a cone, and two for a port block. */
#define ENTRIES_A_FLOW	5

static u32 floor_of(const struct cf_settings *settings, u32 reserved)
{
	return clamp(reserved, cf_setting(settings, FLOWS), cf_setting(settings, MAX_FLOWS));
}

static u32 floor_now(const struct cf_table *table)
{
	return floor_of(&table->shared->settings, table->reserved);
}

u64 cf_resize_bytes_for(enum cf_family family, u32 flows)
{
	return cf_store_bytes_for(family, flows) +
	       (u64)max(cf_split_pages_for(flows), min(flows, CF_SHARDS)) * CF_PAGE_BYTES;
}

/* The flows that fit without growth. What is only rounding is left out. */
u32 cf_resize_room(const struct cf_table *table)
{
	u32 size = cf_store_size(&table->store), limit = READ_ONCE(table->limit);

	if (size <= READ_ONCE(table->floor))
		size = max(floor_now(table), cf_table_count(table));
	return min(limit, size);
}

/* At the limit there is nothing to be ahead of. */
static u32 size_wanted(const struct cf_table *table)
{
	u32 load = cf_table_load(table), records = atomic_read(&table->records);

	return max(floor_now(table), min(load + load / 16 + CF_CHUNK, table->limit + records + records / 16));
}

static void set_grow_at(struct cf_table *table)
{
	u32 size = cf_store_size(&table->store);

	WRITE_ONCE(table->grow_at, size < table->limit + atomic_read(&table->records) ? size - size / 32 : U32_MAX);
}

static void shrink_store(struct cf_table *table, u32 entries)
{
	u32 first, from = cf_store_close_above(&table->store, entries), end = cf_store_size(&table->store);
	bool go_on = !atomic_read(&table->shared->walks);
	u64 used;

	for (first = end; go_on && first > from; ) {
		first -= CF_CHUNK;
		cf_enter();
		for (used = cf_store_used(&table->store, first); used && go_on; used &= used - 1)
			go_on = cf_table_relocate(table, first + __ffs64(used));
		cf_exit();
		cond_resched();
	}
	cf_store_trim(&table->store, from);
	if (entries == floor_now(table) && cf_store_size(&table->store) <= from)
		WRITE_ONCE(table->floor, cf_store_size(&table->store));
}

/* With @eager, even a little room is given back. */
static void shrink(struct cf_table *table, bool eager)
{
	u32 size = cf_store_size(&table->store), want = size_wanted(table);
	u32 keys = floor_now(table) << table->nat, pages = cf_filter_pages(&table->filter);

	if (eager || size > max(want + want / 8, table->floor) || (want == floor_now(table) && size > table->floor))
		shrink_store(table, want);
	/* A join costs a walk of the whole filter, so it waits until a good part would go. */
	if (pages > max(cf_split_pages_for(keys), CF_SHARDS) &&
	    (eager || (u64)pages * CF_PAGE_CELLS / 4 > ((u64)cf_table_load(table) << table->nat) + keys / 2))
		cf_split_undo(table, keys);
}

static bool has_split(const struct cf_table *table, const struct cf_settings *settings)
{
	const struct cf_split *split = &table->filter.split[table->filter.current_split];

	return split->adaptive_bits == cf_setting(settings, ADAPTIVE_BITS) &&
	       split->selector_mask == BIT(cf_setting(settings, SELECTOR_BITS)) - 1;
}

/**
 * cf_resize_begin() - do all that can fail of a change of shape
 * @table: the table
 * @shape: the shape
 * @error: the cause of a failure
 *
 * Return: 0, or a negative errno. After either, cf_resize_abort() undoes it.
 */
int cf_resize_begin(struct cf_table *table, const struct cf_shape *shape, struct cf_error *error)
{
	u32 floor = floor_of(shape->settings, shape->reserved), limit = cf_setting(shape->settings, MAX_FLOWS);
	u32 count, keys;

	if (limit < table->limit) {
		WRITE_ONCE(table->limit, limit);
		/* Lower the limit before reading the count. Pairs with count_within_limit(). */
		smp_mb();
		count = cf_table_count(table);
		if (count > limit)
			return cf_fail(error, -EBUSY, "the table holds %u flows, more than %u; flush some first",
				       count, limit);
	}
	/* Flows that room is reserved for must not depend on a packet's kind of allocation. */
	keys = max(floor << shape->nat, shape->reserved ? CF_SPLIT_LEAST_KEYS : 0);
	/* Pages can have two splits, so the last change must be done before another. */
	if ((table->filter.mixed && !has_split(table, shape->settings) && cf_split_convert(table)) ||
	    cf_store_allow(&table->store, ENTRIES_A_FLOW * limit + (nr_cpu_ids + 1) * CF_CHUNK) ||
	    cf_store_grow(&table->store, floor, true) || cf_split_ahead(table, keys))
		return cf_fail(error, -ENOMEM, "no memory for a table of %u flows (%llu MiB)", floor,
			       cf_resize_bytes_for(table->store.family, floor) >> 20);
	return 0;
}

void cf_resize_abort(struct cf_table *table)
{
	WRITE_ONCE(table->limit, cf_setting(&table->shared->settings, MAX_FLOWS));
	shrink(table, true);
}

/* The shape's settings are in force. */
void cf_resize_finish(struct cf_table *table, const struct cf_shape *shape)
{
	struct cf_filter *filter = &table->filter;
	u32 floor = floor_of(shape->settings, shape->reserved);
	bool smaller = floor < table->floor_flows, changed = floor != table->floor_flows;
	bool first = !table->floor_flows;

	table->reserved = shape->reserved;
	table->nat = shape->nat;
	table->floor_flows = floor;
	WRITE_ONCE(table->limit, cf_setting(shape->settings, MAX_FLOWS));
	if (changed)
		WRITE_ONCE(table->floor, ALIGN(floor, CF_CHUNK));
	if (!has_split(table, shape->settings)) {
		filter->split[!filter->current_split] = cf_split_make(cf_setting(shape->settings, ADAPTIVE_BITS),
								      cf_setting(shape->settings, SELECTOR_BITS));
		/* The split before any page that has it. Pairs with the acquire in first_page(). */
		smp_store_release(&filter->current_split, !filter->current_split);
		/* A page's first place may have been made just before. */
		synchronize_rcu_expedited();
		/* If it fails, every page is still right, and cf_resize_to_fit() goes on. */
		cf_split_convert(table);
		changed = true;
	}
	shrink(table, smaller);
	set_grow_at(table);
	cf_shared_count(table->shared, CF_COUNTER(RESIZES), changed && !first);
}

/* Ends a reservation. Room that stays unused goes at a later cf_resize_to_fit(). */
void cf_resize_release(struct cf_table *table)
{
	mutex_lock(&table->shared->mutex);
	table->reserved = 0;
	table->floor_flows = floor_now(table);
	WRITE_ONCE(table->floor, ALIGN(table->floor_flows, CF_CHUNK));
	mutex_unlock(&table->shared->mutex);
}

void cf_resize_to_fit(struct cf_table *table)
{
	u32 size;

	mutex_lock(&table->shared->mutex);
	size = cf_store_size(&table->store);
	if (table->filter.mixed)
		cf_split_convert(table);
	if (cf_table_load(table) < size - size / 32) {
		shrink(table, false);
		set_grow_at(table);
	} else if (!cf_store_grow(&table->store, size_wanted(table), false)) {
		set_grow_at(table);
	} else {
		/* Stop packets from requesting growth. The next periodic call tries again. */
		WRITE_ONCE(table->grow_at, U32_MAX);
		cf_shared_count(table->shared, CF_COUNTER(RESIZE_FAILURES), 1);
	}
	cf_shared_count(table->shared, CF_COUNTER(RESIZES), size != cf_store_size(&table->store));
	mutex_unlock(&table->shared->mutex);
}
