// SPDX-License-Identifier: GPL-2.0
/*
 * A resize links a second store to the first. New flows go there at once, and
 * the old ones follow a few buckets at a time, so no packet waits for long.
 * Whatever can fail happens in cf_resize_begin(), before any flow has moved.
 */
#include "evict.h"
#include "resize.h"

#define MIGRATE_BUCKETS	16
#define SMALL_CAPACITY	(1U << 16)

/* The shape that the settings ask for, with @capacity clamped to their limits. */
struct cf_shape cf_resize_shape(const struct cf_settings *settings, u32 capacity, bool tagged,
				u8 slots)
{
	u32 low = cf_setting(settings, FLOWS), high = cf_setting(settings, MAX_FLOWS);

	return (struct cf_shape){
		.capacity = clamp(capacity, low, high),
		.split = cf_split_make(cf_setting(settings, ADAPTIVE_BITS),
				       cf_setting(settings, SELECTOR_BITS)),
		.tagged = tagged,
		.slots = slots,
	};
}

static bool same_shape(const struct cf_shape *a, const struct cf_shape *b)
{
	return a->capacity == b->capacity && a->tagged == b->tagged && a->slots == b->slots &&
	       a->split.adaptive_mask == b->split.adaptive_mask &&
	       a->split.selector_mask == b->split.selector_mask;
}

/**
 * cf_resize_begin() - get a store of another shape, and make sure that the flows fit in it
 * @table: the table, with the mutex held until the resize is finished or aborted
 * @shape: the shape
 * @next: the store, or NULL if the table has that shape already
 * @error: the cause of a failure
 *
 * Return: 0, or a negative errno with nothing changed.
 */
int cf_resize_begin(struct cf_table *table, const struct cf_shape *shape, struct cf_store **next,
		    struct cf_error *error)
{
	const struct cf_store *store = cf_table_store(table);
	u32 count;

	*next = NULL;
	if (same_shape(&store->shape, shape))
		return 0;
	*next = cf_store_create(table->shared, store->family, shape);
	if (!*next)
		return cf_store_no_memory(store->family, shape, error);
	if (shape->capacity >= table->limit)
		return 0;

	WRITE_ONCE(table->limit, shape->capacity);
	/* Lower the limit before reading the count. Pairs with place_within_limit(). */
	smp_mb();
	count = cf_table_count(table);
	if (count <= shape->capacity)
		return 0;
	cf_resize_abort(table, *next);
	*next = NULL;
	return cf_fail(error, -EBUSY, "the table holds %u flows, more than %u; flush some first",
		       count, shape->capacity);
}

void cf_resize_abort(struct cf_table *table, struct cf_store *next)
{
	cf_store_free(next);
	WRITE_ONCE(table->limit, cf_table_store(table)->shape.capacity);
}

/* The next store is sized for every entry, so this evicts only if the keys hash very unevenly. */
static bool place_migrant(struct cf_writer *writer, u64 now)
{
	if (likely(cf_table_place(writer)))
		return true;
	if (!cf_table_evict(writer, CF_NO_PATH, now))
		return false;
	atomic_dec(&writer->table->count);
	return cf_table_place(writer);
}

static void migrate(struct cf_table *table, struct cf_slot *from, struct cf_store *next, u64 now)
{
	struct cf_writer writer = { .table = table, .store = next, .proto = IPPROTO_TCP };

	cf_store_probe(next, cf_table_hash_slot(table, from->store, from->idx), &writer.probe);
	spin_lock_nested(&writer.probe.shard->lock, SINGLE_DEPTH_NESTING);
	cf_entry_lock(from->entry);
	if (place_migrant(&writer, now)) {
		cf_store_sync_tag(from->store, from->idx, now);
		cf_store_copy(&writer.slot, from);
		/* Fill the new slot before freeing the old. Pairs with smp_rmb() in the lookups. */
		smp_wmb();
		cf_store_vacate(from->store, from->idx);
		cf_entry_unlock(writer.slot.entry);
	} else if (cf_entry_is(from->entry, CF_KIND_NO_FLOW)) {
		if (cf_entry_kind(from->entry) == CF_KIND_RECORD)
			atomic_dec(&table->records);
		cf_store_vacate(from->store, from->idx);
	} else {
		cf_table_remove(table, from, CUCKOOFLOW_EVENT_EVICTED);
	}
	spin_unlock(&writer.probe.shard->lock);
}

static void migrate_bucket(struct cf_table *table, struct cf_store *store, struct cf_store *next,
			   u32 bucket, u64 now)
{
	u64 lanes = cf_bucket_used(cf_store_bucket(store, bucket));

	while (lanes) {
		u32 idx = bucket * CF_LANES + cf_lanes_take(&lanes);
		struct cf_slot from = { cf_store_entry(store, idx), store, idx };

		migrate(table, &from, next, now);
	}
}

static void migrate_all(struct cf_table *table, struct cf_store *store, struct cf_store *next,
			u64 now)
{
	u32 bucket = 0, end;

	while (bucket < store->buckets) {
		struct cf_shard *shard = cf_store_lock_run(store, bucket, MIGRATE_BUCKETS, &end);

		while (bucket < end && cf_store_run_may_go_on(store))
			migrate_bucket(table, store, next, bucket++, now);
		cf_store_unlock_run(store, shard, now);
	}
}

/* Moves the flows to @next, if there is one, and applies the limits in the settings. */
void cf_resize_finish(struct cf_table *table, struct cf_store *next, u64 now)
{
	struct cf_store *store = cf_table_store(table);

	if (next) {
		rcu_assign_pointer(store->next, next);
		cf_table_set_limit(table, next->shape.capacity);
		migrate_all(table, store, next, now);
		rcu_assign_pointer(table->store, next);
		/* Also ensures that no reader still in @store sees the next resize's store too. */
		synchronize_rcu_expedited();
		cf_store_free(store);
		table->scrub_at = 0;

		cf_shared_count(table->shared, CF_COUNTER(RESIZES), 1);
	} else {
		cf_table_set_limit(table, store->shape.capacity);
	}
}

static u32 capacity_wanted(u32 capacity, u32 count)
{
	if (count >= capacity - capacity / 4)
		return capacity < SMALL_CAPACITY ? 4 * capacity : 2 * capacity;
	return count < capacity / 8 ? 3 * count : capacity;
}

/* Grows a table that is three quarters full, and shrinks one that is nearly empty. */
void cf_resize_to_fit(struct cf_table *table, u64 now)
{
	struct cf_shape shape;
	struct cf_error error;
	struct cf_store *next;
	int err;

	mutex_lock(&table->shared->mutex);
	shape = cf_table_store(table)->shape;
	shape = cf_resize_shape(&table->shared->settings,
				max(capacity_wanted(shape.capacity, cf_table_load(table)),
				    table->reserved),
				shape.tagged, max(shape.slots, READ_ONCE(table->slots)));
	err = cf_resize_begin(table, &shape, &next, &error);
	if (!err) {
		cf_resize_finish(table, next, now);
	} else if (err == -ENOMEM) {
		/* Stop packets from requesting growth. The next periodic call tries again. */
		WRITE_ONCE(table->grow_at, U32_MAX);
		cf_shared_count(table->shared, CF_COUNTER(RESIZE_FAILURES), 1);
	}
	mutex_unlock(&table->shared->mutex);
}
