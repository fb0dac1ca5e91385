// SPDX-License-Identifier: GPL-2.0
#include "clock.h"
#include "commands.h"
#include "control.h"
#include "core/flow/manual.h"
#include "core/table/walk.h"
#include "flow.h"

#define FLOW_SIZE 512

struct flow_dump {
	struct cf_walk walk;
	struct cf_term *filter;
	u32 terms;
	s64 clock_offset;
};

static const struct nla_policy select_policy[] = {
	CF_NLA_TUPLE,
	CF_NLA_ZONE,
	[CUCKOOFLOW_A_FLOW_TERM]	= CF_NLA_TERM,
};

static const struct nla_policy add_policy[] = {
	CF_NLA_TUPLE,
	CF_NLA_ZONE,
	[CUCKOOFLOW_A_FLOW_STATE]	= CF_NLA_STATE,
	[CUCKOOFLOW_A_FLOW_VALUE]	= { .type = NLA_U32 },
};

static bool has_tuple(const struct cf_request *request)
{
	const struct nlattr *attr;
	int left;

	nlmsg_for_each_attr(attr, request->header, GENL_HDRLEN, left)
		if (nla_type(attr) != CUCKOOFLOW_A_FLOW_TERM)
			return true;
	return false;
}

static int get_only_tuple(struct cf_request *request, struct cf_tuple *tuple)
{
	if (request->attr[CUCKOOFLOW_A_FLOW_TERM])
		return cf_refuse(request, -EINVAL, "a request for one flow takes no terms");
	return cf_nl_get_tuple(request, request->attr, tuple);
}

static u32 zone_of(const struct cf_request *request)
{
	return cf_nla_get(u32, request->attr[CUCKOOFLOW_A_FLOW_ZONE], 0);
}

static int flow_get(struct cf_request *request)
{
	struct cf_tuple tuple;
	struct cf_flow flow;
	int err = get_only_tuple(request, &tuple);

	if (err)
		return err;
	if (cf_manual_get_in(request->cn->tracker, &tuple, zone_of(request), cf_clock_now(), &flow))
		return cf_refuse(request, -ENOENT, "there is no such flow");
	return cf_nl_put_flow(request->reply, &flow, cf_clock_offset());
}

static int flow_dump_start(struct cf_request *request, struct cf_dump *dump)
{
	struct flow_dump *state;
	struct cf_term *filter;

	if (has_tuple(request))
		return cf_refuse(request, -EINVAL, "a dump takes terms, not a tuple");
	state = kzalloc(sizeof(*state), GFP_KERNEL);
	if (!state)
		return cf_refuse(request, -ENOMEM, "no memory for a dump");
	dump->state = state;
	filter = cf_nl_get_terms(request, CUCKOOFLOW_A_FLOW_TERM, true, &state->terms);
	if (IS_ERR(filter))
		return PTR_ERR(filter);
	state->filter = filter;
	state->clock_offset = cf_clock_offset();
	return 0;
}

static int flow_dump_next(struct cf_dump *dump, struct sk_buff *skb)
{
	struct flow_dump *state = dump->state;
	u64 now = cf_clock_now();
	struct cf_flow flow;
	int got;

	do {
		got = cf_walk_next(&state->walk, dump->cn->tracker, now, &flow);
	} while (got > 0 && !cf_filter_match(state->filter, state->terms, &flow));

	if (got <= 0 || !cf_nl_put_flow(skb, &flow, state->clock_offset))
		return got;
	cf_walk_unread(&state->walk);
	return -EMSGSIZE;
}

static void flow_dump_done(struct cf_dump *dump)
{
	struct flow_dump *state = dump->state;

	cf_walk_end(&state->walk);
	kfree(state->filter);
}

const struct cf_command cf_nl_flow_get = {
	CF_NL_POLICY(select_policy),
	.flags = CF_NL_FLOWS,
	.run = flow_get,
	.reply_size = FLOW_SIZE,
	.dump_start = flow_dump_start,
	.dump_next = flow_dump_next,
	.dump_done = flow_dump_done,
};

static int flow_add(struct cf_request *request)
{
	struct cf_tracker *tracker = request->cn->tracker;
	u64 now = cf_clock_now();
	struct cf_flow flow;
	int err = cf_nl_get_flow(request, request->attr, &flow) ?:
		  cf_value_check(flow.value, cf_setting(&tracker->shared.settings, MARK_MASK),
				 &request->error);

	if (err)
		return err;
	flow.first = now;
	flow.last = now;
	flow.flags = CUCKOOFLOW_FLOW_FLAGS_MANUAL;
	err = cf_manual_add(tracker, &flow, now);
	if (err == -EEXIST)
		return cf_refuse(request, err, "the flow exists already");
	return err ? cf_refuse(request, err, "the table is full of live flows: raise max-flows") : 0;
}

const struct cf_command cf_nl_flow_add = {
	CF_NL_POLICY(add_policy),
	.flags = CF_NL_FLOWS,
	.run = flow_add,
};

static int flush_one(struct cf_request *request)
{
	struct cf_tuple tuple;

	return get_only_tuple(request, &tuple) ?:
	       !cf_manual_delete_in(request->cn->tracker, &tuple, zone_of(request), cf_clock_now(), NULL);
}

static int flush_matching(struct cf_request *request)
{
	struct cf_term *filter;
	u32 terms;
	int count;

	filter = cf_nl_get_terms(request, CUCKOOFLOW_A_FLOW_TERM, true, &terms);
	if (IS_ERR(filter))
		return PTR_ERR(filter);
	count = cf_net_flush(request->cn, filter, terms, &request->error);
	kfree(filter);
	return count;
}

static int flow_flush(struct cf_request *request)
{
	int count = has_tuple(request) ? flush_one(request) : flush_matching(request);

	return count < 0 ? count : nla_put_u32(request->reply, CUCKOOFLOW_A_FLOW_COUNT, count);
}

const struct cf_command cf_nl_flow_flush = {
	CF_NL_POLICY(select_policy),
	.flags = CF_NL_FLOWS,
	.run = flow_flush,
	.reply_size = FLOW_SIZE,
};
