/* SPDX-License-Identifier: GPL-2.0 */
/* Copies of the flows of a peer, which this box may have to take over. standby.c has the theory. */
#ifndef CF_STANDBY_H
#define CF_STANDBY_H

#include "core/tracker.h"

/* The most flows to ask for in one message. */
#define CF_STANDBY_GET_MAX 40

/* A copy that was saved and restored has lost CF_TRACK_STANDBY, so zero counters mark one too. */
static inline bool cf_standby_is_copy(const struct cf_flow *flow)
{
	return (flow->track & CF_TRACK_STANDBY) ||
	       !(flow->packets[CF_ORIGINAL] || flow->packets[CF_REPLY] ||
		 (flow->flags & CUCKOOFLOW_FLOW_FLAGS_MANUAL));
}

/* True for an assured TCP flow, or an answered flow of another protocol. */
static inline bool cf_standby_is_settled(const struct cf_flow *flow)
{
	if (flow->tuple.proto == IPPROTO_TCP)
		return flow->track & CF_TRACK_ASSURED;
	return flow->traits & CUCKOOFLOW_TRAITS_ANSWERED;
}

/* How often to look for flows that are due. */
u32 cf_standby_sweep_ms(const struct cf_settings *settings);
bool cf_standby_is_due(const struct cf_flow *flow, u64 since, u64 now);

#define CF_STANDBY_CLASHES 32

/* Updates of one kind from the peer. Start it zeroed. */
struct cf_standby_batch {
	u32 no_room;
	u32 missed;	/* those of them that were settled, and found the table full */
	u32 clashes;
	struct cf_flow clash[CF_STANDBY_CLASHES];	/* whose translations other flows hold */
};

/* These run in process context, one at a time, between start and stop. */
void cf_standby_put(struct cf_tracker *tracker, struct cf_standby_batch *batch, enum cuckooflow_sync_op op,
		    const struct cf_flow *flow, u64 now);
void cf_standby_end_batch(struct cf_tracker *tracker, struct cf_standby_batch *batch, u64 now);
void cf_standby_remove(struct cf_slot *slot);

#endif
