// SPDX-License-Identifier: GPL-2.0
/* Restoring saved flows. All that can fail comes before the first of them is added. */
#include "clock.h"
#include "commands.h"
#include "core/flow/manual.h"
#include "events.h"
#include "flow.h"
#include "draft.h"

#define ALL_FLAGS (CUCKOOFLOW_FLOW_FLAGS_FIN | CUCKOOFLOW_FLOW_FLAGS_REPLY_FIN | \
		   CUCKOOFLOW_FLOW_FLAGS_MANUAL)

static const struct nla_policy flow_policy[] = {
	CF_NLA_TUPLE,
	[CUCKOOFLOW_A_FLOW_PACKETS]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_BYTES]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_REPLY_PACKETS]	= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_REPLY_BYTES]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_FIRST]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_LAST]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_STATE]		= CF_NLA_STATE,
	[CUCKOOFLOW_A_FLOW_VALUE]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_FLAGS]		= NLA_POLICY_MASK(NLA_U8, ALL_FLAGS),
};

static const struct nla_policy stage_policy[] = {
	[CUCKOOFLOW_A_BATCH_IPV4_COUNT]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_BATCH_IPV6_COUNT]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_BATCH_FLOW]	= NLA_POLICY_NESTED(flow_policy),
};

static int begin(struct cf_request *request)
{
	u32 v4 = cf_nla_get(u32, request->attr[CUCKOOFLOW_A_BATCH_IPV4_COUNT], 0);
	u32 v6 = cf_nla_get(u32, request->attr[CUCKOOFLOW_A_BATCH_IPV6_COUNT], 0);
	u32 limit = cf_setting(&request->cn->tracker->context.settings, MAX_FLOWS);
	struct cf_draft *draft = request->draft;

	if (max(v4, v6) > limit)
		return cf_refuse(request, -E2BIG,
				 "%u flows of one family are above max-flows, %u: raise it first",
				 max(v4, v6), limit);
	/* kvmalloc() stops at 2 GiB. */
	draft->flow = cf_store_alloc((u64)(v4 + v6 + 1) * sizeof(*draft->flow));
	draft->flow_room = v4 + v6;
	return draft->flow ? 0 : cf_refuse(request, -ENOMEM, "no memory for %u flows", v4 + v6);
}

/* A time that lies ahead, or none, means now. */
static u64 get_time(const struct nlattr *attr, u64 now, s64 clock_offset)
{
	u64 wall = now + clock_offset;

	return now - min(now, wall - min(wall, cf_nla_get(u64, attr, wall)));
}

static int get_flow(struct cf_request *request, const struct nlattr *nest, u64 now, s64 offset,
		    struct cf_flow *flow)
{
	struct nlattr *attr[ARRAY_SIZE(flow_policy)];
	int err = nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, nest, NULL, NULL) ?:
		  cf_nl_get_flow(request, attr, flow);

	if (err)
		return err;
	flow->packets[CF_ORIGINAL] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_PACKETS], 0);
	flow->bytes[CF_ORIGINAL] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_BYTES], 0);
	flow->packets[CF_REPLY] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_REPLY_PACKETS], 0);
	flow->bytes[CF_REPLY] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_REPLY_BYTES], 0);
	flow->last = get_time(attr[CUCKOOFLOW_A_FLOW_LAST], now, offset);
	flow->first = min(flow->last, get_time(attr[CUCKOOFLOW_A_FLOW_FIRST], now, offset));
	flow->flags = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_FLAGS], 0);
	return 0;
}

static int flow_stage(struct cf_request *request)
{
	struct cf_draft *draft = request->draft;
	int left, err = draft->flow ? 0 : begin(request);
	s64 offset = cf_clock_offset();
	u64 now = cf_clock_now();
	const struct nlattr *attr;

	cf_request_for_each(attr, CUCKOOFLOW_A_BATCH_FLOW, request, left) {
		if (err)
			break;
		if (draft->flows == draft->flow_room)
			return cf_refuse(request, -E2BIG, "more flows than were announced");
		err = get_flow(request, attr, now, offset, &draft->flow[draft->flows++]);
	}
	return err;
}

const struct cf_command cf_nl_flow_stage = {
	CF_NL_POLICY(stage_policy),
	.flags = CF_NL_FLOWS | CF_NL_STAGES,
	.run = flow_stage,
};

/* Did the traffic of @saved go on, and start @live, between the module's load and the restore? */
static bool continues(const struct cf_flow *live, const struct cf_flow *saved)
{
	return live->first > saved->last && saved->state < CUCKOOFLOW_STATE_TIME_WAIT &&
	       live->state != CUCKOOFLOW_STATE_SYN_SENT &&
	       live->state != CUCKOOFLOW_STATE_SYN_RECV &&
	       !(live->flags & CUCKOOFLOW_FLOW_FLAGS_MANUAL);
}

/* The saved flow knows who began it and what its value is. The live one has the latest news. */
static void join(struct cf_flow *saved, const struct cf_flow *live)
{
	bool turned = saved->tuple.sport != live->tuple.sport ||
		      !cf_addr_equal(saved->tuple.src, live->tuple.src);
	unsigned int way;

	for (way = 0; way < CF_DIRECTIONS; way++) {
		saved->packets[way ^ turned] += live->packets[way];
		saved->bytes[way ^ turned] += live->bytes[way];
		if (live->flags & (CUCKOOFLOW_FLOW_FLAGS_FIN << way))
			saved->flags |= CUCKOOFLOW_FLOW_FLAGS_FIN << (way ^ turned);
	}
	saved->last = live->last;
	saved->state = max(saved->state, live->state);
}

/* To listeners the live flow ends and the joined one starts. Returns 0 or -EEXIST. */
static int take_over(struct cf_tracker *tracker, struct cf_flow *saved)
{
	enum cf_family family = saved->tuple.family;
	struct cf_table *table = &tracker->table[family];
	struct cf_writer writer;
	struct cf_spot *spot = &writer.spot;
	struct cf_flow live;
	struct cf_key key;
	int err = -EEXIST;

	cf_key_init(&key, &saved->tuple);
	rcu_read_lock();
	local_bh_disable();
	cf_table_lock(table, &key, cf_key_hash(&key, &table->secret), &writer);
	if (spot->entry)
		cf_entry_to_flow(spot->entry, family, &live);
	if (spot->entry && continues(&live, saved)) {
		cf_context_event(table->context, spot->entry, family, CUCKOOFLOW_EVENT_DELETED);
		join(saved, &live);
		cf_entry_from_flow(spot->entry, saved);
		cf_store_set_tag(spot->store, spot->slot, 0);
		cf_context_event(table->context, spot->entry, family, CUCKOOFLOW_EVENT_START);
		err = 0;
	}
	cf_table_unlock(&writer);
	local_bh_enable();
	rcu_read_unlock();
	return err;
}

static int restore(struct cf_tracker *tracker, struct cf_flow *flow)
{
	int err = cf_manual_add(tracker, flow, cf_clock_now());

	return err == -EEXIST ? take_over(tracker, flow) : err;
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
	u32 i, count[CF_FAMILIES] = {}, outcome[CUCKOOFLOW_A_BATCH_MAX + 1] = {};
	const struct cf_draft *draft = request->draft;
	struct cf_net *cn = request->cn;
	int err;

	if (!draft->flow || draft->flows != draft->flow_room)
		return cf_refuse(request, -EINVAL, "%u of %u announced flows are staged",
				 draft->flows, draft->flow_room);
	for (i = 0; i < draft->flows; i++) {
		count[draft->flow[i].tuple.family]++;
		cond_resched();
	}
	err = cf_tracker_reserve(cn->tracker, count, cf_clock_now(), &request->error);
	if (err)
		return err;

	for (i = 0; i < draft->flows; i++) {
		outcome[outcome_of(restore(cn->tracker, &draft->flow[i]))]++;
		cf_events_pace(cn, i);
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
