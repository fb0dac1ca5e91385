// SPDX-License-Identifier: GPL-2.0
/*
 * A flow is a box's own if that box saw its latest packet. The other box holds a
 * copy: an ordinary entry, with no counts and with CF_TRACK_STANDBY, which the
 * first packet clears. So a takeover needs no step of its own.
 *
 * Only the owner tells of a flow, and what a box is told raises no event, so
 * nothing echoes. After a takeover both boxes have the flow as their own, until
 * the new owner tells of it: then the one that has been idle for longer gives way.
 *
 * A copy's last time is when it was last told of. The owner tells again three
 * times within the flow's timeout, so a copy does not expire before its flow.
 */
#include <linux/math64.h>
#include <linux/string.h>

#include "core/table/walk.h"
#include "manual.h"
#include "standby.h"
#include "tcp.h"

#define RENEWALS		3
#define RENEW_ASSURED_MS	120000
#define RENEW_OTHER_MS		20000
#define SWEEP_MS		10000
/* A packet's age has changed by less than this on its way from the peer. */
#define TRANSIT_MS		1000

/* A flow that has had a RST may as well lose its copy, and that timeout is very short. */
u32 cf_standby_sweep_ms(const struct cf_settings *settings)
{
	u32 seconds = CF_MAX_TIMEOUT;
	unsigned int id;

	for (id = CF_SETTING(TIMEOUT_TCP_SYN_SENT); id <= CF_SETTING(TIMEOUT_OTHER); id++)
		if (id != CF_SETTING(TIMEOUT_TCP_CLOSE))
			seconds = min(seconds, settings->value[id]);
	return min_t(u32, seconds, SWEEP_MS * RENEWALS / 1000) * 1000 / RENEWALS;
}

/* Is a box's own flow to be told of, by a sweep at @now that follows one at @since? */
bool cf_standby_is_due(const struct cf_flow *flow, u64 since, u64 now)
{
	bool lasting = flow->state == CUCKOOFLOW_STATE_ESTABLISHED && cf_standby_is_settled(flow);
	u32 period = lasting ? RENEW_ASSURED_MS : RENEW_OTHER_MS;
	u64 was = since - min(since, flow->first), age = now - min(now, flow->first);

	/* It may have changed its state: it is young, or closing. */
	if (flow->last >= since && (was < SWEEP_MS * 3 || flow->state > CUCKOOFLOW_STATE_ESTABLISHED))
		return true;
	/* Counting from each flow's start spreads the work. */
	period = min(flow->timeout, period * RENEWALS / 1000) * 1000 / RENEWALS;
	return div_u64(was, period) != div_u64(age, period);
}

/* If not, the ruling or the records of NAT would have to change too. */
static bool same_frame(const struct cf_flow *a, const struct cf_flow *b)
{
	return cf_tuple_equal(&a->tuple, &b->tuple) && a->value == b->value && a->nat == b->nat &&
	       (!a->nat || cf_tuple_equal(&a->translated, &b->translated)) &&
	       !memcmp(&a->path, &b->path, sizeof(a->path));
}

/* A copy's last time is not that of a packet. */
static bool gives_way(const struct cf_flow *held, enum cuckooflow_sync_op op,
		      const struct cf_flow *told)
{
	bool by_owner = (op == CUCKOOFLOW_SYNC_OP_PUT || op == CUCKOOFLOW_SYNC_OP_DROP) &&
			!(told->track & CF_TRACK_STANDBY);

	return cf_standby_is_copy(held) || (by_owner && told->last > held->last + TRANSIT_MS);
}

/* It keeps its counts and its first time, by which an exporter knows it. */
static void renew(const struct cf_slot *slot, const struct cf_flow *copy)
{
	struct cf_entry *entry = slot->entry;
	bool was_assured = cf_lifetime_assured(entry);

	entry->track = copy->track;
	if (copy->tuple.proto == IPPROTO_TCP)
		memcpy(entry->seq, copy->seq, sizeof(entry->seq));
	cf_entry_set_last(entry, copy->last);
	cf_entry_set_state(entry, copy->state);
	cf_entry_set_flags(entry, copy->flags);
	cf_entry_set_bits(entry, CF_ENTRY_TRAITS,
			  copy->traits << CF_ENTRY_TRAITS_SHIFT & CF_ENTRY_TRAITS);
	cf_slot_count_unassured(slot, was_assured);
}

/* As a copy, so that its end is not told back. */
static void end(struct cf_writer *writer)
{
	writer->slot.entry->track |= CF_TRACK_STANDBY;
	cf_table_remove(writer->table, &writer->slot, cf_lifetime_end(writer->slot.entry));
}

/* Deals with the entry that has the flow's tuple. Returns whether @copy is still to be added. */
static bool settle(struct cf_writer *writer, enum cuckooflow_sync_op op, const struct cf_flow *told,
		   const struct cf_flow *copy)
{
	struct cf_flow held;

	if (!writer->slot.entry)
		return op == CUCKOOFLOW_SYNC_OP_PUT || op == CUCKOOFLOW_SYNC_OP_FILL;
	cf_slot_to_flow(&writer->slot, &held);
	if (!gives_way(&held, op, told))
		return false;
	if (op == CUCKOOFLOW_SYNC_OP_DROP) {
		end(writer);
	} else if (op != CUCKOOFLOW_SYNC_OP_PUT) {
		/* The peer's copy is no better than this one. */
		cf_entry_set_last(writer->slot.entry, copy->last);
	} else if (same_frame(&held, copy)) {
		renew(&writer->slot, copy);
	} else {
		end(writer);
		return true;
	}
	return false;
}

/* A flood at the peer must not evict the copies of answered flows. */
static bool is_crowding(const struct cf_tracker *tracker, const struct cf_flow *flow)
{
	u32 most = cf_setting(&tracker->shared.settings, MAX_FLOWS);

	return !cf_standby_is_settled(flow) &&
	       cf_table_count(&tracker->table[flow->tuple.family]) >= most - most / 16;
}

/* Returns 0, or -ENOSPC or -EEXIST if a copy found no room, or its translation taken. */
int cf_standby_apply(struct cf_tracker *tracker, enum cuckooflow_sync_op op,
		     const struct cf_flow *flow, u64 now)
{
	struct cf_flow copy = *flow;
	struct cf_writer writer;
	bool missing;

	memset(copy.packets, 0, sizeof(copy.packets));
	memset(copy.bytes, 0, sizeof(copy.bytes));
	copy.last = now;
	copy.track |= CF_TRACK_STANDBY;
	cf_tcp_restore(&copy);

	cf_manual_lock(tracker, &flow->tuple, flow->path.zone[CF_DEV_IN], &writer);
	missing = settle(&writer, op, flow, &copy);
	cf_manual_unlock(&writer, now);
	if (!missing)
		return 0;
	if (is_crowding(tracker, flow))
		return -ENOSPC;
	if (cf_table_wants_growth(&tracker->table[flow->tuple.family]))
		cf_tracker_autosize(tracker, now);
	return cf_manual_add(tracker, &copy, now);
}

/* Ends the copies that were last told of @before. Returns 0 or -ENOMEM. */
int cf_standby_prune(struct cf_tracker *tracker, u64 before, u64 now)
{
	struct cf_walk walk = {};
	struct cf_flow flow;
	int got;

	while ((got = cf_walk_next(&walk, tracker, now, &flow)) > 0)
		if (cf_standby_is_copy(&flow) && flow.last < before)
			cf_standby_apply(tracker, CUCKOOFLOW_SYNC_OP_DROP, &flow, now);
	cf_walk_end(&walk);
	return got;
}
