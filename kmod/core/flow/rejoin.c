// SPDX-License-Identifier: GPL-2.0
/*
 * When the link comes up, each box sends a full copy, and then removes the copies that its peer
 * did not name. That leaves the flows that it owns. Say A carries a connection, the link is
 * cut, B takes over, and the connection closes. A still owns it, and would bring it back.
 *
 * So each box vouches for a time: of its peer's TCP flows that began before then, it lacks only
 * those that it saw end. That is when it was last in step, or the start of any copy that it has
 * lost since. The peer turns its idle flows from before that time into copies. Those that the
 * full copy names stay, and are its own again unless the other has taken them over. The rest
 * have ended.
 *
 * Where a box cannot vouch, a dead flow stays until its timeout, and a live one is never lost.
 * Flows that are not TCP time out in minutes anyway.
 */
#include "core/table/walk.h"
#include "rejoin.h"
#include "standby.h"
#include "tcp_state.h"

/* In this long, the peer has renewed each of its flows, and so made good any loss. */
#define HEALED_MS	150000
/* A copy that expires within this long may be gone before a full copy gets to it. */
#define COPY_MS		60000
#define IDLE_MS		1000

static void turn_losses(struct cf_standby *standby, u64 keep, u64 now)
{
	standby->lost_before = max_t(u64, keep, atomic64_xchg(&standby->lost, 0));
	standby->turned_at = now;
}

/* Changes the notes, and returns them all. */
u32 cf_rejoin_note(struct cf_tracker *tracker, u32 set, u32 clear, u64 now)
{
	struct cf_standby *standby = &tracker->shared.standby;

	/* A full copy has made good what was lost before it began. */
	if (set & CUCKOOFLOW_SYNC_NOTES_WHOLE) {
		standby->lost_before = 0;
		standby->turned_at = now;
	}
	standby->notes = (standby->notes & ~clear) | set;
	return standby->notes;
}

/* This table had all of the peer's flows at the time @at. */
void cf_rejoin_in_step(struct cf_tracker *tracker, u64 at)
{
	struct cf_standby *standby = &tracker->shared.standby;

	WRITE_ONCE(standby->in_step_at, at);
	if (at > standby->turned_at + HEALED_MS)
		turn_losses(standby, 0, at);
}

struct vouching {
	u64 time;
	u64 horizon;
};

static void doubt_copy(struct cf_slot *slot, void *data)
{
	struct vouching *vouching = data;

	if (cf_slot_may_be_peers(slot) && cf_slot_expired(slot, vouching->horizon))
		vouching->time = min(vouching->time, cf_slot_first(slot));
}

/* The time that this table vouches for, or 0. */
u64 cf_rejoin_vouch(struct cf_tracker *tracker, u64 now)
{
	struct cf_standby *standby = &tracker->shared.standby;
	struct vouching vouching = { standby->in_step_at, now + COPY_MS };

	if (!vouching.time || !(standby->notes & CUCKOOFLOW_SYNC_NOTES_WHOLE))
		return 0;
	cf_walk_visit(tracker, doubt_copy, &vouching, now);
	return min(vouching.time, CF_TIME_MAX - max_t(u64, atomic64_read(&standby->lost), standby->lost_before));
}

struct yielding {
	u64 vouched;
	u64 now;
};

/* A flow that ends at this box cannot have moved, and conntrack's are never sent. */
static void yield_flow(struct cf_slot *slot, void *data)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;
	const struct yielding *yielding = data;
	struct cf_entry *entry = slot->entry;

	if (cf_entry_proto(entry) == IPPROTO_TCP && cf_entry_state(entry) == CUCKOOFLOW_STATE_ESTABLISHED &&
	    !(entry->track & CF_TRACK_STANDBY) && cf_entry_last(entry) + IDLE_MS < yielding->now &&
	    path->index[CF_DEV_IN] && path->index[CF_DEV_OUT] && !cf_path_needs_conntrack(path) &&
	    !cf_store_is_touched(&slot->table->store, slot->idx) && cf_slot_first(slot) < yielding->vouched) {
		entry->track |= CF_TRACK_STANDBY | (entry->track == CF_TRACK_HOT ? CF_TRACK_YIELDED : 0);
		cf_entry_set_bits(entry, CF_ENTRY_UNNAMED, 0);
	}
}

/* Makes copies of the idle flows that began before the time that the peer has @vouched for. */
void cf_rejoin_yield(struct cf_tracker *tracker, u64 vouched, u64 now)
{
	cf_walk_visit(tracker, yield_flow, &(struct yielding){ vouched, now }, now);
}

/* As cf_standby_is_copy(). */
static bool is_copy(const struct cf_slot *slot)
{
	const struct cf_entry *entry = slot->entry;

	return (entry->track & CF_TRACK_STANDBY) ||
	       !(cf_count_few(entry, CF_ORIGINAL) || cf_count_few(entry, CF_REPLY) || cf_lifetime_manual(entry));
}

static void mark_unnamed(struct cf_slot *slot, void *unused)
{
	if (is_copy(slot))
		cf_entry_set_bits(slot->entry, 0, CF_ENTRY_UNNAMED);
}

/* A full copy of about @count flows begins. */
void cf_rejoin_begin(struct cf_tracker *tracker, const u32 count[CF_FAMILIES], u64 now)
{
	struct cf_standby *standby = &tracker->shared.standby;
	u32 family, more[CF_FAMILIES];
	struct cf_error ignored;

	for (family = 0; family < CF_FAMILIES; family++) {
		more[family] = min_t(u32, count[family], CF_MAX_FLOWS);
		more[family] -= min(more[family], cf_table_count(&tracker->table[family]));
	}
	/* Growing now only saves growing by little, so a failure is harmless. */
	if (!cf_tracker_reserve(tracker, more, &ignored))
		cf_tracker_release(tracker);
	turn_losses(standby, standby->lost_before, now);
	cf_walk_visit(tracker, mark_unnamed, NULL, now);
}

static void prune(struct cf_slot *slot, void *unused)
{
	if (is_copy(slot) && cf_entry_is(slot->entry, CF_ENTRY_UNNAMED))
		cf_standby_remove(slot);
}

/* Removes the copies that the full copy has not named. */
void cf_rejoin_prune(struct cf_tracker *tracker, u64 now)
{
	cf_walk_visit(tracker, prune, NULL, now);
}
