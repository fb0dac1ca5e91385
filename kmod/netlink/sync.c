// SPDX-License-Identifier: GPL-2.0
/* The commands of 'flowctl sync', which replicates flows between this box and its peer. */
#include <linux/netdevice.h>

#include "clock.h"
#include "commands.h"
#include "core/flow/manual.h"
#include "core/flow/rejoin.h"
#include "core/flow/standby.h"
#include "core/table/walk.h"
#include "flow.h"

#define ALL_NOTES (CUCKOOFLOW_SYNC_NOTES_ATTACHED | CUCKOOFLOW_SYNC_NOTES_WHOLE | \
		   CUCKOOFLOW_SYNC_NOTES_READY)

struct due_dump {
	struct cf_walk walk;
	u64 since;
	u64 until;
	s64 clock_offset;
};

static const struct nla_policy note_policy[] = {
	[CUCKOOFLOW_A_SYNC_SET]		= NLA_POLICY_MASK(NLA_U32, ALL_NOTES),
	[CUCKOOFLOW_A_SYNC_CLEAR]	= NLA_POLICY_MASK(NLA_U32, ALL_NOTES),
	[CUCKOOFLOW_A_SYNC_IN_STEP]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_SYNC_VOUCH]	= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_SYNC_VOUCHED]	= { .type = NLA_U32 },
};

static const struct nla_policy key_policy[] = { CF_NLA_TUPLE, CF_NLA_ZONE };

static const struct nla_policy get_policy[] = {
	[CUCKOOFLOW_A_SYNC_FLOW]	= NLA_POLICY_NESTED(key_policy),
};

static const struct nla_policy put_policy[] = {
	[CUCKOOFLOW_A_SYNC_FLOW]	= NLA_POLICY_NESTED(cf_nl_saved_flow_policy),
	[CUCKOOFLOW_A_SYNC_OP]		= NLA_POLICY_MAX(NLA_U8, CUCKOOFLOW_SYNC_OP_DROP),
};

static const struct nla_policy begin_policy[] = {
	[CUCKOOFLOW_A_SYNC_IPV4_COUNT]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_SYNC_IPV6_COUNT]	= { .type = NLA_U32 },
};

/* Refuses a client that missed a stop and a start: to it, every flow would seem to have ended. */
static int check_attached(struct cf_request *request)
{
	if (request->cn->tracker->shared.standby.notes & CUCKOOFLOW_SYNC_NOTES_ATTACHED)
		return 0;
	return cf_refuse(request, -ESTALE, "tracking was stopped since sync began");
}

static int sync_note(struct cf_request *request)
{
	struct cf_tracker *tracker = request->cn->tracker;
	struct nlattr *const *attr = request->attr;
	u64 vouched, now = cf_clock_now();
	u32 notes = cf_rejoin_note(tracker, cf_nla_get(u32, attr[CUCKOOFLOW_A_SYNC_SET], 0),
				   cf_nla_get(u32, attr[CUCKOOFLOW_A_SYNC_CLEAR], 0), now);

	if (attr[CUCKOOFLOW_A_SYNC_IN_STEP] && (notes & CUCKOOFLOW_SYNC_NOTES_ATTACHED))
		cf_rejoin_in_step(tracker, now - nla_get_u32(attr[CUCKOOFLOW_A_SYNC_IN_STEP]));
	if (attr[CUCKOOFLOW_A_SYNC_VOUCHED])
		cf_rejoin_yield(tracker, now - nla_get_u32(attr[CUCKOOFLOW_A_SYNC_VOUCHED]), now);
	vouched = attr[CUCKOOFLOW_A_SYNC_VOUCH] ? cf_rejoin_vouch(tracker, now) : 0;
	if (now - vouched <= U32_MAX && nla_put_u32(request->reply, CUCKOOFLOW_A_SYNC_VOUCHED, now - vouched))
		return -EMSGSIZE;
	return nla_put_u32(request->reply, CUCKOOFLOW_A_SYNC_NOTES, notes);
}

const struct cf_command cf_nl_sync_note = {
	CF_NL_POLICY(note_policy),
	.flags = CF_NL_FLOWS,
	.run = sync_note,
	.reply_size = 32,
};

static int get_one(struct cf_request *request, const struct nlattr *key, u64 now, s64 clock_offset)
{
	struct nlattr *attr[ARRAY_SIZE(key_policy)], *nest;
	struct cf_tuple tuple;
	struct cf_flow flow;
	int err = nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, key, NULL, NULL) ?:
		  cf_nl_get_tuple(request, attr, &tuple);

	if (err)
		return err;
	nest = nla_nest_start(request->reply, CUCKOOFLOW_A_SYNC_FLOW);
	if (!nest ||
	    (!cf_manual_get_in(request->cn->tracker, &tuple,
			       cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_ZONE], 0), now, &flow) &&
	     cf_nl_put_flow(request->reply, &flow, clock_offset)))
		return cf_refuse(request, -E2BIG, "ask for at most %u flows at once",
				 CF_STANDBY_GET_MAX);
	nla_nest_end(request->reply, nest);
	return 0;
}

static int sync_get(struct cf_request *request)
{
	int left, err = check_attached(request);
	s64 clock_offset = cf_clock_offset();
	u64 now = cf_clock_now();
	const struct nlattr *attr;

	cf_request_for_each(attr, CUCKOOFLOW_A_SYNC_FLOW, request, left)
		err = err ?: get_one(request, attr, now, clock_offset);
	return err;
}

const struct cf_command cf_nl_sync_get = {
	CF_NL_POLICY(get_policy),
	.flags = CF_NL_FLOWS,
	.run = sync_get,
	.reply_size = CF_NL_LARGE_MESSAGE,
};

static int due_start(struct cf_request *request, struct cf_dump *dump)
{
	struct due_dump *state = kzalloc(sizeof(*state), GFP_KERNEL);

	if (!state)
		return cf_refuse(request, -ENOMEM, "no memory for a dump");
	state->until = cf_clock_now();
	state->since = request->cn->tracker->shared.standby.swept ?: state->until;
	state->clock_offset = cf_clock_offset();
	request->cn->tracker->shared.standby.swept = state->until;
	dump->state = state;
	return 0;
}

static int due_next(struct cf_dump *dump, struct sk_buff *skb)
{
	struct due_dump *state = dump->state;
	u64 now = cf_clock_now();
	struct cf_flow flow;
	int got;

	do {
		got = cf_walk_next(&state->walk, dump->cn->tracker, now, &flow);
	} while (got > 0 &&
		 (cf_standby_is_copy(&flow) || !cf_standby_is_due(&flow, state->since, state->until)));

	if (got <= 0 || !cf_nl_put_flow(skb, &flow, state->clock_offset))
		return got;
	cf_walk_unread(&state->walk);
	return -EMSGSIZE;
}

static void due_done(struct cf_dump *dump)
{
	struct due_dump *state = dump->state;

	cf_walk_end(&state->walk);
}

const struct cf_command cf_nl_sync_due = {
	.flags = CF_NL_FLOWS,
	.dump_start = due_start,
	.dump_next = due_next,
	.dump_done = due_done,
};

/* The peer's devices have the same names as ours, but other ifindexes. */
static void renumber_devices(struct net *net, struct cf_path *path)
{
	const struct net_device *dev;
	unsigned int side;

	rcu_read_lock();
	for (side = CF_DEV_IN; side <= CF_DEV_OUT; side++) {
		if (!path->index[side])
			continue;
		dev = dev_get_by_name_rcu(net, path->name[side]);
		path->index[side] = dev ? dev->ifindex : INT_MAX;
	}
	rcu_read_unlock();
}

static int sync_put(struct cf_request *request)
{
	u8 op = cf_nla_get(u8, request->attr[CUCKOOFLOW_A_SYNC_OP], CUCKOOFLOW_SYNC_OP_PUT);
	int left, err = check_attached(request);
	s64 clock_offset = cf_clock_offset();
	struct cf_net *cn = request->cn;
	u64 now = cf_clock_now();
	const struct nlattr *attr;
	struct cf_standby_batch *batch = kzalloc(sizeof(*batch), GFP_KERNEL);
	struct cf_flow flow;

	if (!batch)
		return cf_refuse(request, -ENOMEM, "no memory for the peer's flows");
	cf_request_for_each(attr, CUCKOOFLOW_A_SYNC_FLOW, request, left) {
		err = err ?: cf_nl_get_saved_flow(request, attr, now, clock_offset, &flow);
		if (err)
			break;
		renumber_devices(cn->net, &flow.path);
		cf_standby_put(cn->tracker, batch, op, &flow, now);
	}
	cf_standby_end_batch(cn->tracker, batch, now);
	err = err ?: nla_put_u32(request->reply, CUCKOOFLOW_A_SYNC_NO_ROOM, batch->no_room) ?:
	      nla_put_u32(request->reply, CUCKOOFLOW_A_SYNC_MISSED, batch->missed);
	kfree(batch);
	return err;
}

const struct cf_command cf_nl_sync_put = {
	CF_NL_POLICY(put_policy),
	.flags = CF_NL_FLOWS,
	.run = sync_put,
	.reply_size = 32,
};

static int sync_begin(struct cf_request *request)
{
	const u32 count[CF_FAMILIES] = {
		cf_nla_get(u32, request->attr[CUCKOOFLOW_A_SYNC_IPV4_COUNT], 0),
		cf_nla_get(u32, request->attr[CUCKOOFLOW_A_SYNC_IPV6_COUNT], 0),
	};

	cf_rejoin_begin(request->cn->tracker, count, cf_clock_now());
	return 0;
}

const struct cf_command cf_nl_sync_begin = {
	CF_NL_POLICY(begin_policy),
	.flags = CF_NL_FLOWS,
	.run = sync_begin,
};

static int sync_prune(struct cf_request *request)
{
	cf_rejoin_prune(request->cn->tracker, cf_clock_now());
	return 0;
}

const struct cf_command cf_nl_sync_prune = {
	.flags = CF_NL_FLOWS,
	.run = sync_prune,
};
