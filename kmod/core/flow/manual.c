// SPDX-License-Identifier: GPL-2.0
#include "adopt.h"
#include "core/nat/bind.h"
#include "core/table/lookup.h"
#include "core/table/resize.h"
#include "manual.h"
#include "tcp.h"

/*
 * Locks the flow that has @tuple in either direction. If there is none,
 * @writer->slot.entry is NULL.
 */
void cf_manual_lock(struct cf_tracker *tracker, const struct cf_tuple *tuple, u32 zone,
		    struct cf_writer *writer)
	__acquires(RCU)
{
	struct cf_table *table = &tracker->table[tuple->family];
	struct cf_key key;

	cf_key_init_in(&key, tuple, zone);
	cf_enter();
	cf_table_lock(table, &key, cf_table_hash(table, &key), writer);
	if (writer->slot.entry && !cf_slot_has_flow(&writer->slot)) {
		cf_entry_unlock(writer->slot.entry);
		writer->slot.entry = NULL;
	}
}

void cf_manual_unlock(struct cf_writer *writer, u64 now)
	__releases(RCU)
{
	cf_table_unlock(writer);
	cf_shared_reap(writer->table->shared, now);
	cf_exit();
	cond_resched();
}

static bool is_live(const struct cf_writer *writer, u64 now)
{
	return writer->slot.entry && !cf_slot_expired(&writer->slot, now);
}

/* @tuple may be either direction's. Returns 0 or -ENOENT. */
int cf_manual_get_in(struct cf_tracker *tracker, const struct cf_tuple *tuple, u32 zone, u64 now,
		     struct cf_flow *flow)
{
	struct cf_writer writer;
	bool live;

	cf_manual_lock(tracker, tuple, zone, &writer);
	live = is_live(&writer, now);
	if (live)
		cf_slot_to_flow(&writer.slot, flow);
	cf_manual_unlock(&writer, now);
	return live ? 0 : -ENOENT;
}

/* Returns 0, or -ENOENT if there was no flow or it had expired. @flow may be NULL. */
int cf_manual_delete_in(struct cf_tracker *tracker, const struct cf_tuple *tuple, u32 zone, u64 now,
			struct cf_flow *flow)
{
	struct cf_writer writer;
	bool live;

	cf_manual_lock(tracker, tuple, zone, &writer);
	live = is_live(&writer, now);
	if (live && flow)
		cf_slot_to_flow(&writer.slot, flow);
	if (writer.slot.entry)
		cf_table_remove(&writer.slot,
				live ? CUCKOOFLOW_EVENT_DELETED : cf_lifetime_end(writer.slot.entry));
	cf_manual_unlock(&writer, now);
	return live ? 0 : -ENOENT;
}

static bool has_expired(const struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	struct cf_entry entry = { .track = flow->track };

	atomic_set(&entry.word, flow->tuple.proto << CF_ENTRY_PROTO_SHIFT |
				(flow->traits << CF_ENTRY_TRAITS_SHIFT & CF_ENTRY_TRAITS) |
				(flow->nat ? CF_KIND_TRANSLATED : CF_KIND_PLAIN));
	cf_entry_set_state(&entry, flow->state);
	cf_entry_set_flags(&entry, flow->flags);
	cf_entry_set_last(&entry, flow->last);
	return cf_lifetime_expiry(&entry, &tracker->shared.settings) < now;
}

/* Returns true if a live flow has @flow's tuple. An expired one is removed. */
static bool is_taken(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	struct cf_writer writer;
	bool live;

	cf_manual_lock(tracker, &flow->tuple, flow->path.zone[CF_DEV_IN], &writer);
	live = is_live(&writer, now);
	if (writer.slot.entry && !live)
		cf_table_remove(&writer.slot, cf_lifetime_end(writer.slot.entry));
	cf_manual_unlock(&writer, now);
	return live;
}

/* Allocates the entries, path nodes and wide records that the packet path takes from reserves. */
static int prepare(struct cf_tracker *tracker, const struct cf_flow *flow)
{
	struct cf_table *table = &tracker->table[flow->tuple.family];
	struct cf_shared *shared = &tracker->shared;

	if (cf_table_wants_growth(table))
		cf_resize_to_fit(table);
	if (cf_paths_low(&shared->paths))
		cf_shared_refill(shared);
	return cf_wides_refill(&shared->wides);
}

static int insert(struct cf_tracker *tracker, const struct cf_flow *flow, u32 idx, u64 now)
{
	struct cf_table *table = &tracker->table[flow->tuple.family];
	struct cf_paths *paths = &table->shared->paths;
	int err = 0, path = cf_path_get(paths, &flow->path, NULL);
	struct cf_writer writer;
	struct cf_key key;

	if (path < 0)
		path = cf_path_get_unknown(paths, &flow->path);
	if (path < 0)
		return path;
	cf_key_init_in(&key, &flow->tuple, flow->path.zone[CF_DEV_IN]);
	cf_table_lock(table, &key, cf_key_hash(&key, &table->secret), &writer);
	if (writer.slot.entry || (writer.clash && !flow->nat)) {
		err = -EEXIST;
	} else if (cf_table_add(&writer, idx, &flow->tuple, path, now)) {
		cf_slot_from_flow(&writer.slot, flow, path);
		cf_slot_start(&writer.slot);
		cf_adopt(&writer.slot, rcu_dereference(tracker->policy));
	} else {
		err = -ENOSPC;
	}
	cf_table_unlock(&writer);
	if (err)
		cf_path_put(paths, path);
	return err;
}

static int add(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	struct cf_binding binding = { flow->tuple, flow->translated };
	struct cf_table *table = &tracker->table[flow->tuple.family];
	int err;

	cf_binding_init(&binding, &flow->path);
	cf_enter();
	err = flow->nat ? cf_bind_again(table, &binding, now) : 0;
	if (!err) {
		err = insert(tracker, flow, flow->nat ? binding.idx : CF_REF_NEW, now);
		if (err && flow->nat)
			cf_unbind(table, &binding, now);
	}
	cf_shared_reap(&tracker->shared, now);
	cf_exit();
	cond_resched();
	return err && err != -ENOSPC ? -EEXIST : err;
}

/*
 * Adds a flow, which is revalidated at its next packet. Returns 0, -ETIME,
 * -ENOSPC, or -EEXIST if another flow has its tuple or its translation.
 */
int cf_manual_add(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	struct cf_flow restored = *flow;
	int err;

	if (has_expired(tracker, flow, now))
		return -ETIME;
	if (prepare(tracker, flow))
		return -ENOSPC;
	cf_tcp_restore(&restored);
	err = add(tracker, &restored, now);
	return err == -EEXIST && !is_taken(tracker, flow, now) ? add(tracker, &restored, now) : err;
}

/* Prefetches the buckets of a flow that will soon be added. */
void cf_manual_expect(struct cf_tracker *tracker, const struct cf_flow *flow)
{
	struct cf_table *table = &tracker->table[flow->tuple.family];
	struct cf_tuple reply = flow->translated;
	struct cf_key key;

	rcu_read_lock();
	cf_key_init_in(&key, &flow->tuple, flow->path.zone[CF_DEV_IN]);
	cf_lookup_fetch(table, cf_key_hash(&key, &table->secret));
	if (flow->nat) {
		cf_tuple_reverse(&reply);
		cf_key_init_in(&key, &reply, flow->path.zone[CF_DEV_OUT]);
		cf_lookup_fetch(table, cf_key_hash(&key, &table->secret));
	}
	rcu_read_unlock();
}
