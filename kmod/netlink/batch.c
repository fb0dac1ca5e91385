// SPDX-License-Identifier: GPL-2.0
/* Restoring saved flows. All that can fail comes before the first of them is added. */
#include <linux/mm.h>

#include "clock.h"
#include "commands.h"
#include "core/flow/manual.h"
#include "events.h"
#include "flow.h"
#include "trans.h"

#define MAX_JOINS	16
#define PREFETCH_AHEAD		4	/* flows to prefetch ahead */

static const struct nla_policy stage_policy[] = {
	[CUCKOOFLOW_A_BATCH_IPV4_COUNT]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_BATCH_IPV6_COUNT]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_BATCH_FLOW]	= NLA_POLICY_NESTED(cf_nl_saved_flow_policy),
};

static int no_memory(struct cf_request *request)
{
	return cf_refuse(request, -ENOMEM, "no memory for %u flows", request->trans->flow_capacity);
}

static int begin(struct cf_request *request)
{
	u32 v4 = cf_nla_get(u32, request->attr[CUCKOOFLOW_A_BATCH_IPV4_COUNT], 0);
	u32 v6 = cf_nla_get(u32, request->attr[CUCKOOFLOW_A_BATCH_IPV6_COUNT], 0);
	u32 limit = cf_setting(&request->cn->tracker->shared.settings, MAX_FLOWS);
	struct cf_trans *trans = request->trans;

	if (max(v4, v6) > limit)
		return cf_refuse(request, -E2BIG,
				 "%u flows of one family are above max-flows, %u: raise it first",
				 max(v4, v6), limit);
	trans->flow_capacity = v4 + v6;
	/* Fail at once if it cannot fit, before everything else is reclaimed. */
	if ((u64)trans->flow_capacity * sizeof(struct cf_flow) / PAGE_SIZE <= (u64)si_mem_available())
		trans->chunk = kvcalloc(trans->flow_capacity / CF_TRANS_CHUNK + 2,
					sizeof(*trans->chunk), CF_GFP);
	return trans->chunk ? 0 : no_memory(request);
}

static struct cf_flow *flow_at(const struct cf_trans *trans, u32 i)
{
	return &trans->chunk[i / CF_TRANS_CHUNK][i % CF_TRANS_CHUNK];
}

static int stage_one(struct cf_request *request, const struct nlattr *attr, u64 now, s64 offset)
{
	struct cf_trans *trans = request->trans;
	struct cf_flow **chunk = &trans->chunk[trans->flows / CF_TRANS_CHUNK], *flow;
	int err;

	if (trans->flows == trans->flow_capacity)
		return cf_refuse(request, -E2BIG, "more flows than were announced");
	*chunk = *chunk ?: kvmalloc_array(CF_TRANS_CHUNK, sizeof(**chunk), CF_GFP);
	if (!*chunk)
		return no_memory(request);
	flow = flow_at(trans, trans->flows++);
	err = cf_nl_get_saved_flow(request, attr, now, offset, flow);
	if (!err)
		trans->family_flows[flow->tuple.family]++;
	return err;
}

static int flow_stage(struct cf_request *request)
{
	int left, err = request->trans->chunk ? 0 : begin(request);
	s64 offset = cf_clock_offset();
	u64 now = cf_clock_now();
	const struct nlattr *attr;

	cf_request_for_each(attr, CUCKOOFLOW_A_BATCH_FLOW, request, left)
		err = err ?: stage_one(request, attr, now, offset);
	return err;
}

const struct cf_command cf_nl_flow_stage = {
	CF_NL_POLICY(stage_policy),
	.flags = CF_NL_FLOWS | CF_NL_STAGES,
	.run = flow_stage,
};

/* True if @live is the same connection as @saved, picked up between module load and restore. */
static bool continues(const struct cf_flow *live, const struct cf_flow *saved, u64 saved_at)
{
	return live->first > saved_at && saved->state < CUCKOOFLOW_STATE_TIME_WAIT &&
	       live->state != CUCKOOFLOW_STATE_SYN_SENT &&
	       live->state != CUCKOOFLOW_STATE_SYN_RECV &&
	       !(live->flags & CUCKOOFLOW_FLOW_FLAGS_MANUAL);
}

/*
 * Merges @live into @saved. The saved flow has the true direction and value,
 * and the live one has the latest state.
 */
static void join(struct cf_flow *saved, const struct cf_flow *live)
{
	bool swapped = saved->tuple.sport != live->tuple.sport ||
		      !cf_addr_equal(saved->tuple.src, live->tuple.src);
	unsigned int dir;

	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		saved->packets[dir ^ swapped] += live->packets[dir];
		saved->bytes[dir ^ swapped] += live->bytes[dir];
		if (live->flags & (CUCKOOFLOW_FLOW_FLAGS_FIN << dir))
			saved->flags |= CUCKOOFLOW_FLOW_FLAGS_FIN << (dir ^ swapped);
	}
	saved->last = live->last;
	if (live->traits & CUCKOOFLOW_TRAITS_ANSWERED)
		saved->traits |= CUCKOOFLOW_TRAITS_ANSWERED;
	saved->track = (saved->track | live->track) & CF_TRACK_ASSURED;
	saved->state = max(saved->state, live->state);
}

/*
 * Adds a saved flow, merging it with a live one of the same connection.
 * Listeners see the live flow end and the merged one start. Packets may create
 * another meanwhile, hence the retries.
 */
static int restore(struct cf_tracker *tracker, struct cf_flow *flow)
{
	u32 zone = flow->path.zone[CF_DEV_IN];
	int tries, err = cf_manual_add(tracker, flow, cf_clock_now());
	u64 saved_at = flow->last;
	struct cf_flow live;

	for (tries = 0; err == -EEXIST && tries < MAX_JOINS; tries++) {
		if (cf_manual_get_in(tracker, &flow->tuple, zone, cf_clock_now(), &live) ||
		    !continues(&live, flow, saved_at))
			break;
		if (!cf_manual_delete_in(tracker, &flow->tuple, zone, cf_clock_now(), &live))
			join(flow, &live);
		err = cf_manual_add(tracker, flow, cf_clock_now());
	}
	return err;
}

static int outcome_of(int err)
{
	switch (err) {
	case 0:
		return CUCKOOFLOW_A_BATCH_ADDED;
	case -EEXIST:
		return CUCKOOFLOW_A_BATCH_EXISTING;
	case -ETIME:
		return CUCKOOFLOW_A_BATCH_EXPIRED;
	}
	return CUCKOOFLOW_A_BATCH_NO_ROOM;
}

static int flow_commit(struct cf_request *request)
{
	u32 i, outcome[CUCKOOFLOW_A_BATCH_MAX + 1] = {};
	const struct cf_trans *trans = request->trans;
	struct cf_net *cn = request->cn;
	int err;

	if (!trans->chunk || trans->flows != trans->flow_capacity)
		return cf_refuse(request, -EINVAL, "%u of %u announced flows are staged",
				 trans->flows, trans->flow_capacity);
	err = cf_tracker_reserve(cn->tracker, trans->family_flows, &request->error);
	if (err)
		return err;

	for (i = 0; i < trans->flows; i++) {
		if (i + PREFETCH_AHEAD < trans->flows)
			cf_manual_expect(cn->tracker, flow_at(trans, i + PREFETCH_AHEAD));
		outcome[outcome_of(restore(cn->tracker, flow_at(trans, i)))]++;
		cf_events_throttle(cn, i);
	}
	cf_tracker_release(cn->tracker);
	for (i = CUCKOOFLOW_A_BATCH_ADDED; i <= CUCKOOFLOW_A_BATCH_NO_ROOM && !err; i++)
		err = nla_put_u32(request->reply, i, outcome[i]);
	return err;
}

const struct cf_command cf_nl_flow_commit = {
	.flags = CF_NL_FLOWS | CF_NL_COMMITS,
	.run = flow_commit,
	.reply_size = 64,
};
