// SPDX-License-Identifier: GPL-2.0
#include "manual.h"

static void lock(struct cf_tracker *tracker, const struct cf_tuple *tuple, struct cf_writer *writer)
	__acquires(RCU)
{
	struct cf_table *table = &tracker->table[tuple->family];
	struct cf_key key;

	cf_key_init(&key, tuple);
	rcu_read_lock();
	local_bh_disable();
	cf_table_lock(table, &key, cf_key_hash(&key, &table->secret), writer);
}

static void unlock(struct cf_writer *writer)
	__releases(RCU)
{
	cf_table_unlock(writer);
	local_bh_enable();
	rcu_read_unlock();
	cond_resched();
}

static bool is_live(const struct cf_writer *writer, u64 now)
{
	return writer->spot.entry && !cf_table_expired(writer->table, &writer->spot, now);
}

/* @tuple may be either direction's. Returns 0 or -ENOENT. */
int cf_manual_get(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now,
		  struct cf_flow *flow)
{
	struct cf_writer writer;
	bool live;

	lock(tracker, tuple, &writer);
	live = is_live(&writer, now);
	if (live)
		cf_entry_to_flow(writer.spot.entry, tuple->family, flow);
	unlock(&writer);
	return live ? 0 : -ENOENT;
}

static bool has_expired(const struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	u64 room[CF_ENTRY_MAX_SIZE / sizeof(u64)];
	struct cf_entry *entry = (struct cf_entry *)room;

	cf_entry_from_flow(entry, flow);
	return cf_lifetime_expiry(entry, &tracker->context.settings) < now;
}

/* The policy judges the flow at its next packet. Returns 0, -ETIME, -EEXIST or -ENOSPC. */
int cf_manual_add(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	struct cf_writer writer;
	int err = -EEXIST;

	if (has_expired(tracker, flow, now))
		return -ETIME;
	lock(tracker, &flow->tuple, &writer);
	if (is_live(&writer, now))
		goto out;
	if (writer.spot.entry)
		cf_table_remove(writer.table, &writer.spot, cf_table_natural_end(writer.spot.entry));
	err = cf_table_add(&writer, now) ? 0 : -ENOSPC;
	if (err)
		goto out;
	cf_entry_from_flow(writer.spot.entry, flow);
	cf_context_event(&tracker->context, writer.spot.entry, flow->tuple.family,
			 CUCKOOFLOW_EVENT_START);
out:
	unlock(&writer);
	return err;
}

/* Returns 0, or -ENOENT if there was no flow or it had expired. */
int cf_manual_delete(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now)
{
	struct cf_writer writer;
	bool live;

	lock(tracker, tuple, &writer);
	live = is_live(&writer, now);
	if (writer.spot.entry)
		cf_table_remove(writer.table, &writer.spot,
				live ? CUCKOOFLOW_EVENT_DELETED :
				       cf_table_natural_end(writer.spot.entry));
	unlock(&writer);
	return live ? 0 : -ENOENT;
}

void cf_manual_retire_ruling(struct cf_tracker *tracker, const struct cf_tuple *tuple)
{
	struct cf_writer writer;

	lock(tracker, tuple, &writer);
	if (writer.spot.entry && writer.spot.entry->ruling != CF_RULING_NONE)
		writer.spot.entry->ruling = CF_RULING_STALE;
	unlock(&writer);
}
