// SPDX-License-Identifier: GPL-2.0
/*
 * A box owns a flow if it saw the flow's latest packet. The other box holds a
 * copy: an ordinary entry, with zero counters and with CF_TRACK_STANDBY, which
 * the first packet clears. So a takeover needs no step of its own.
 *
 * Only the owner announces a flow, and an update from the peer raises no event,
 * so updates are never echoed. After a takeover both boxes own the flow, until
 * the new owner announces it: then the box where it has been idle for longer
 * yields.
 *
 * A copy's last-seen time is that of its latest update. The owner repeats the
 * update three times within the flow's timeout, so a copy does not expire
 * before its flow.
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
/* An upper bound on the time that an update takes to arrive from the peer. */
#define TRANSIT_MS		1000

/*
 * The sweep interval follows the shortest timeout. That of the close state is
 * ignored: it is very short, and losing the copy of a flow that was reset does
 * no harm.
 */
u32 cf_standby_sweep_ms(const struct cf_settings *settings)
{
	u32 seconds = CF_MAX_TIMEOUT;
	unsigned int id;

	for (id = CF_SETTING(TIMEOUT_TCP_SYN_SENT); id <= CF_SETTING(TIMEOUT_OTHER); id++)
		if (id != CF_SETTING(TIMEOUT_TCP_CLOSE))
			seconds = min(seconds, settings->value[id]);
	return min_t(u32, seconds, SWEEP_MS * RENEWALS / 1000) * 1000 / RENEWALS;
}

/* True if the sweep at @now should announce this owned flow. The previous sweep was at @since. */
bool cf_standby_is_due(const struct cf_flow *flow, u64 since, u64 now)
{
	bool lasting = flow->state == CUCKOOFLOW_STATE_ESTABLISHED && cf_standby_is_settled(flow);
	u32 period = lasting ? RENEW_ASSURED_MS : RENEW_OTHER_MS;
	u64 was = since - min(since, flow->first), age = now - min(now, flow->first);

	/* A young or closing flow that has seen packets may have changed its state. */
	if (flow->last >= since && (was < SWEEP_MS * 3 || flow->state > CUCKOOFLOW_STATE_ESTABLISHED))
		return true;
	/* Periods count from each flow's start, which spreads the updates over the sweeps. */
	period = min(flow->timeout, period * RENEWALS / 1000) * 1000 / RENEWALS;
	return div_u64(was, period) != div_u64(age, period);
}

/* True if @a can be updated in place from @b, keeping its cached verdict and NAT records. */
static bool same_identity(const struct cf_flow *a, const struct cf_flow *b)
{
	return cf_tuple_equal(&a->tuple, &b->tuple) && a->value == b->value && a->nat == b->nat &&
	       (!a->nat || cf_tuple_equal(&a->translated, &b->translated)) &&
	       !memcmp(&a->path, &b->path, sizeof(a->path));
}

/*
 * True if the peer's update overrides the local entry. A local copy always
 * yields. An owned flow yields only to an owner with a later packet; the time
 * of the peer's copy is not that of a packet.
 */
static bool yields_to_peer(const struct cf_flow *local, enum cuckooflow_sync_op op,
			   const struct cf_flow *update)
{
	bool by_owner = (op == CUCKOOFLOW_SYNC_OP_PUT || op == CUCKOOFLOW_SYNC_OP_DROP) &&
			!(update->track & CF_TRACK_STANDBY);

	return cf_standby_is_copy(local) || (by_owner && update->last > local->last + TRANSIT_MS);
}

/*
 * Updates an entry in place. It keeps its counters, and its start time, by
 * which an exporter identifies it.
 */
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

/* Marks the flow as a copy first, so that its end is not reported back to the peer. */
static void remove_copy(struct cf_writer *writer)
{
	writer->slot.entry->track |= CF_TRACK_STANDBY;
	cf_table_remove(writer->table, &writer->slot, cf_lifetime_end(writer->slot.entry));
}

/* Applies the update to the entry with its tuple, if any. Returns true if @copy must be added. */
static bool update_existing(struct cf_writer *writer, enum cuckooflow_sync_op op,
			    const struct cf_flow *update, const struct cf_flow *copy)
{
	struct cf_flow local;

	if (!writer->slot.entry)
		return op == CUCKOOFLOW_SYNC_OP_PUT || op == CUCKOOFLOW_SYNC_OP_FILL;
	cf_slot_to_flow(&writer->slot, &local);
	if (!yields_to_peer(&local, op, update))
		return false;
	if (op == CUCKOOFLOW_SYNC_OP_DROP) {
		remove_copy(writer);
	} else if (op != CUCKOOFLOW_SYNC_OP_PUT) {
		/* The peer's copy is no better than this one. */
		cf_entry_set_last(writer->slot.entry, copy->last);
	} else if (same_identity(&local, copy)) {
		renew(&writer->slot, copy);
	} else {
		remove_copy(writer);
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

/* Returns 0, -ENOSPC if there is no room for the copy, or -EEXIST if its translation is taken. */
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
	missing = update_existing(&writer, op, flow, &copy);
	cf_manual_unlock(&writer, now);
	if (!missing)
		return 0;
	if (is_crowding(tracker, flow))
		return -ENOSPC;
	if (cf_table_wants_growth(&tracker->table[flow->tuple.family]))
		cf_tracker_autosize(tracker, now);
	return cf_manual_add(tracker, &copy, now);
}

/* Removes the copies whose latest update was before @before. Returns 0 or -ENOMEM. */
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
