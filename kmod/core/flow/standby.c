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
 * A copy's last-seen time is that of its owner's latest update. The owner repeats the
 * update three times within the flow's timeout, so a copy does not expire
 * before its flow. rejoin.c has what happens after the two have been apart.
 */
#include <linux/math64.h>
#include <linux/string.h>

#include "connlimit.h"
#include "core/nat/bind.h"
#include "core/table/walk.h"
#include "manual.h"
#include "standby.h"
#include "tcp.h"

#define RENEWALS		3
#define RENEW_ASSURED_MS	120000
#define RENEW_OTHER_MS		20000
#define SWEEP_MS		10000
/* An upper bound on the error in a time that the peer has sent. */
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
 * True if the peer's update overrides the local entry. A local copy always yields. An owned
 * flow yields only to an owner with a later packet, since the time of a copy is not that of a
 * packet. If the times are too close to tell, the one that is further on towards its end is later.
 */
static bool yields_to_peer(const struct cf_flow *local, enum cuckooflow_sync_op op,
			   const struct cf_flow *update)
{
	bool by_owner = (op == CUCKOOFLOW_SYNC_OP_PUT || op == CUCKOOFLOW_SYNC_OP_DROP) &&
			!(update->track & CF_TRACK_STANDBY);
	bool further = update->state > local->state && local->first <= update->first + TRANSIT_MS;

	return cf_standby_is_copy(local) ||
	       (by_owner && (update->last > local->last + TRANSIT_MS ||
			     (further && update->last + TRANSIT_MS >= local->last)));
}

/*
 * Updates an entry in place. It keeps its counters, and its start time, by
 * which an exporter identifies it.
 */
static void renew(const struct cf_policy *policy, const struct cf_slot *slot, const struct cf_flow *copy)
{
	struct cf_entry *entry = slot->entry;

	entry->track = copy->track;
	if (copy->tuple.proto == IPPROTO_TCP)
		memcpy(entry->seq, copy->seq, sizeof(entry->seq));
	cf_entry_set_last(entry, copy->last);
	cf_entry_set_state(entry, copy->state);
	cf_entry_set_flags(entry, copy->flags);
	cf_entry_set_bits(entry, CF_ENTRY_TRAITS | CF_ENTRY_ANY_UNACKED | CF_ENTRY_UNNAMED,
			  copy->traits << CF_ENTRY_TRAITS_SHIFT & CF_ENTRY_TRAITS);
	cf_connlimit_set_verdict(policy, slot, entry->verdict);
	cf_connlimit_count(policy, slot);
}

/* Ends the locked flow on the peer's word. It becomes a copy first, so that this is not reported back. */
void cf_standby_remove(struct cf_slot *slot)
{
	slot->entry->track |= CF_TRACK_STANDBY;
	cf_slot_finish(slot, cf_lifetime_end(slot->entry));
	atomic_dec(&slot->table->count);
}

/* Applies the update to the entry with its tuple, if any. Returns true if @copy must be added. */
static bool update_existing(const struct cf_policy *policy, struct cf_writer *writer, enum cuckooflow_sync_op op,
			    const struct cf_flow *update, const struct cf_flow *copy)
{
	struct cf_flow local;

	if (!writer->slot.entry)
		return op == CUCKOOFLOW_SYNC_OP_PUT || op == CUCKOOFLOW_SYNC_OP_FILL;
	cf_slot_to_flow(&writer->slot, &local);
	if (!yields_to_peer(&local, op, update))
		return false;
	if (op == CUCKOOFLOW_SYNC_OP_DROP) {
		cf_standby_remove(&writer->slot);
	} else if (op != CUCKOOFLOW_SYNC_OP_PUT &&
		   local.track == (CF_TRACK_HOT | CF_TRACK_STANDBY | CF_TRACK_YIELDED)) {
		writer->slot.entry->track = CF_TRACK_HOT;
		cf_entry_set_bits(writer->slot.entry, CF_ENTRY_UNNAMED, 0);
	} else if (op != CUCKOOFLOW_SYNC_OP_PUT) {
		/* The peer's copy is no better than this one, and must not make it last longer than its own. */
		cf_entry_set_last(writer->slot.entry, max(local.last, update->last));
		cf_entry_set_bits(writer->slot.entry, CF_ENTRY_UNNAMED, 0);
	} else if (same_identity(&local, copy)) {
		renew(policy, &writer->slot, copy);
	} else {
		cf_standby_remove(&writer->slot);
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

/* Returns as cf_manual_add() does. */
static int apply(struct cf_tracker *tracker, enum cuckooflow_sync_op op, const struct cf_flow *flow, u64 now)
{
	struct cf_flow copy = *flow;
	struct cf_writer writer;
	bool missing;

	memset(copy.packets, 0, sizeof(copy.packets));
	memset(copy.bytes, 0, sizeof(copy.bytes));
	copy.last = op == CUCKOOFLOW_SYNC_OP_PUT ? now : flow->last;
	copy.track |= CF_TRACK_STANDBY;
	cf_tcp_restore(&copy);

	cf_manual_lock(tracker, &flow->tuple, flow->path.zone[CF_DEV_IN], &writer);
	missing = update_existing(rcu_dereference(tracker->policy), &writer, op, flow, &copy);
	cf_manual_unlock(&writer, now);
	if (!missing)
		return 0;
	if (is_crowding(tracker, flow))
		return -ENOSPC;
	return cf_manual_add(tracker, &copy, now);
}

/* A flow that has lost a clash is not missed: only one of the two can work. */
static void count_refusal(struct cf_tracker *tracker, struct cf_standby_batch *batch, const struct cf_flow *flow,
			  int err)
{
	batch->no_room += err && err != -ETIME;
	if (!err || err == -EEXIST)
		return;
	if (flow->tuple.proto == IPPROTO_TCP)
		cf_standby_note_loss(&tracker->shared.standby, flow->first);
	batch->missed += err != -ETIME && cf_standby_is_settled(flow);
}

/* Ends the locked flow if it holds what @update needs, and has closed or been idle for longer. */
static void settle_clash(struct cf_slot *slot, const struct cf_flow *local, const struct cf_flow *update)
{
	bool closed = local->state >= CUCKOOFLOW_STATE_TIME_WAIT;
	bool later = closed == (update->state >= CUCKOOFLOW_STATE_TIME_WAIT) ?
		     update->last > local->last + TRANSIT_MS : closed;

	if (cf_bind_clash(local, update) && (cf_standby_is_copy(local) || later))
		cf_standby_remove(slot);
}

static bool has_records(const struct cf_path *path)
{
	return path->block || (path->nat & (CF_NAT_MAPPED | CF_NAT_VIA_CONE));
}

static void yield_to_batch(struct cf_slot *slot, void *data)
{
	const struct cf_standby_batch *batch = data;
	struct cf_flow local;
	u32 i;

	if (!has_records(&cf_slot_path(slot)->path))
		return;
	cf_slot_to_flow(slot, &local);
	for (i = 0; i < batch->clashes && slot->entry; i++)
		settle_clash(slot, &local, &batch->clash[i]);
}

static void yield_alias(struct cf_tracker *tracker, const struct cf_flow *update, u64 now)
{
	struct cf_tuple reply = update->translated;
	struct cf_writer writer;
	struct cf_flow local;

	cf_tuple_reverse(&reply);
	cf_manual_lock(tracker, &reply, update->path.zone[CF_DEV_OUT], &writer);
	if (writer.slot.entry) {
		cf_slot_to_flow(&writer.slot, &local);
		settle_clash(&writer.slot, &local, update);
	}
	cf_manual_unlock(&writer, now);
}

/* Only a walk finds the flows that hold a block or a mapping, so one serves many clashes. */
void cf_standby_end_batch(struct cf_tracker *tracker, struct cf_standby_batch *batch, u64 now)
{
	u32 i;

	if (batch->clashes)
		cf_walk_visit(tracker, yield_to_batch, batch, now);
	for (i = 0; i < batch->clashes; i++)
		count_refusal(tracker, batch, &batch->clash[i],
			      apply(tracker, CUCKOOFLOW_SYNC_OP_PUT, &batch->clash[i], now));
	batch->clashes = 0;
}

/*
 * Applies an update. While they were apart, both boxes may have given out one port. Only one
 * has the outside address, so the flow with the later packet is the one that works.
 */
void cf_standby_put(struct cf_tracker *tracker, struct cf_standby_batch *batch, enum cuckooflow_sync_op op,
		    const struct cf_flow *flow, u64 now)
{
	int err = apply(tracker, op, flow, now);

	if (!err || op != CUCKOOFLOW_SYNC_OP_PUT) {
		batch->no_room += err && err != -ETIME;
		return;
	}
	if (err == -EEXIST && flow->nat) {
		yield_alias(tracker, flow, now);
		err = apply(tracker, op, flow, now);
	}
	if (err != -EEXIST || !has_records(&flow->path)) {
		count_refusal(tracker, batch, flow, err);
		return;
	}
	batch->clash[batch->clashes++] = *flow;
	if (batch->clashes == CF_STANDBY_CLASHES)
		cf_standby_end_batch(tracker, batch, now);
}
