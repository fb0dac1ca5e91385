// SPDX-License-Identifier: GPL-2.0
/* A stranger is judged as it is. Turning a SYN-ACK round would let anyone pose as a reply. */
#include "core/nat/mapping.h"
#include "core/table/lookup.h"
#include "new.h"
#include "rule.h"
#include "target.h"
#include "tcp.h"

/* Begins the note of a packet that goes on to @target. cf_pending_end() gives the verdict's. */
struct cf_pending *cf_ctx_save(struct cf_packet_ctx *ctx, const struct cf_tuple *target)
{
	struct cf_pending *pending = cf_pending_begin(ctx->tracker->pending_ring, ctx->cpu, ctx->packet);

	pending->dst = target->dst;
	pending->dport = target->dport;
	pending->hash = ctx->hash;
	pending->verdict = ctx->verdict;
	pending->value = ctx->value;
	pending->zone = ctx->devs->zone[CF_DEV_IN];
	pending->in = ctx->devs->index[CF_DEV_IN];
	pending->out = ctx->devs->index[CF_DEV_OUT];
	pending->mark = ctx->devs->mark;
	pending->time = ctx->now;
	pending->found = ctx->found;
	return pending;
}

/* The policy has changed, and wants no entry for the packet's flow any more. */
static void release_flow(struct cf_packet_ctx *ctx)
{
	struct cf_writer writer;

	cf_table_lock(ctx->table, &ctx->key, cf_ctx_hash(ctx), &writer);
	if (writer.slot.entry && !cf_entry_kind(writer.slot.entry))
		cf_table_remove(ctx->table, &writer.slot, CUCKOOFLOW_EVENT_DELETED);
	cf_table_unlock(&writer);
}

/* Returns how the destination of @tuple has changed. */
static u8 dnat(struct cf_packet_ctx *ctx, const struct cf_query *query, struct cf_tuple *tuple)
{
	struct cf_devs *devs = ctx->devs;
	bool routed = devs->index[CF_DEV_OUT] != CF_DEV_UNKNOWN;

	if (cf_target_dnat(ctx->policy, query, tuple)) {
		/* A line's "chain" may have asked for the way to the old destination. */
		if (!routed)
			devs->index[CF_DEV_OUT] = CF_DEV_UNKNOWN;
		return CF_NAT_DNAT;
	}
	if (ctx->policy->set->cone && !query->unknown && cf_proto_has_ports(tuple->proto) &&
	    cf_mapping_reach(ctx->table, tuple, ctx->key.zone, ctx->now))
		return CF_NAT_VIA_CONE;
	return 0;
}

/* Pools hash the tuple alone, so that every balancer chooses alike. */
static u32 value_of(const struct cf_packet_ctx *ctx)
{
	struct cf_key key = ctx->key;

	key.zone = 0;
	return cf_eval_value(ctx->policy, cf_ctx_rule(ctx), &key, 0);
}

/* A flow most likely keeps its port, and gets the source that the last one got. */
static void expect_alias(const struct cf_packet_ctx *ctx)
{
	struct cf_tuple reply = ctx->result.to;
	struct cf_key key __uninitialized;

	reply.src = ctx->cpu->outside[reply.family];
	cf_tuple_reverse(&reply);
	cf_key_init_in(&key, &reply, ctx->key.zone);
	cf_lookup_fetch(ctx->table, cf_key_hash(&key, &ctx->table->secret));
}

static void admit(struct cf_packet_ctx *ctx, enum cuckooflow_action action, u8 nat, u8 unknown)
{
	const struct cf_ruleset *set = ctx->policy->set;
	struct cf_result *result = &ctx->result;
	bool passes = action == CUCKOOFLOW_ACTION_PASS || unknown;
	struct cf_pending *pending;

	ctx->in_rule_dir = true;
	ctx->value = action > CUCKOOFLOW_ACTION_DROP ? value_of(ctx) : 0;
	if (set->nat && cf_target_backend(ctx->policy, ctx->verdict, ctx->value, &result->to))
		nat |= CF_NAT_BALANCED;
	/* Without a flow, nothing could translate the rest of it, or what it quotes. */
	if (nat && (unknown || (ctx->packet->flags & CF_PACKET_ERROR_TYPE))) {
		cf_ctx_drop(ctx, CF_COUNTER(NAT_REFUSED));
		return;
	}
	result->rewrite = nat;
	result->ruled = cf_ctx_rule(ctx)->action.log && cf_rule_kind(ctx) == action;
	if (passes && ((result->next & CF_NEXT_LINK) || !(set->nat || set->devs))) {
		cf_rule_apply(ctx, CF_COUNTER(PASSED));
		return;
	}
	if (set->nat && !passes)
		expect_alias(ctx);
	cf_rule_hit(ctx);
	cf_rule_value(ctx);
	pending = cf_ctx_save(ctx, &result->to);
	pending->nat = nat;
	pending->unknown = unknown;
	pending->passes = passes;
	result->pending = cf_pending_end(ctx->tracker->pending_ring);
	result->next |= CF_NEXT_CONFIRM;
}

static void evaluate(struct cf_packet_ctx *ctx, enum cf_unknown unknown)
{
	struct cf_tuple *inside = &ctx->result.to;
	struct cf_query query = cf_ctx_query(ctx, inside);
	enum cuckooflow_action action;

	*inside = ctx->packet->tuple;
	query.unknown = unknown;
	if (ctx->policy->set->nat)
		query.nat = dnat(ctx, &query, inside);
	ctx->verdict = cf_eval(ctx->policy, &query);
	action = cf_rule_action(ctx);
	ctx->cpu->idle_lookups = cf_needs_entry(action) ? 0 : ctx->cpu->idle_lookups + 1;
	if (action == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(ctx);
	else if (unknown || !cf_tcp_bad_flags(ctx->packet) || !cf_tcp_drop_invalid(ctx))
		admit(ctx, action, query.nat, unknown);
}

/*
 * The stack, or another hook, may refuse a packet that the rules have admitted.
 * It has no flow yet, but its answer may go back all the same. @cause is the
 * packet's tuple, as the answer has it.
 */
bool cf_flow_answer_pending(struct cf_packet_ctx *ctx, const struct cf_tuple *cause)
{
	const struct cf_pending *pending = cf_pending_find(ctx->tracker->pending_ring, cause, ctx->now);

	if (!pending || (pending->passes && !pending->nat) || !cf_verdict_current(ctx->policy, pending->verdict))
		return false;
	ctx->verdict = pending->verdict;
	ctx->value = pending->value;
	ctx->in_rule_dir = false;
	ctx->result.rewrite = !cf_same_target(cause, &pending->packet.tuple);
	ctx->result.to = pending->packet.tuple;
	cf_tuple_reverse(&ctx->result.to);
	cf_rule_apply(ctx, CF_COUNTER(RELATED));
	return true;
}

static bool is_own_reset(struct cf_packet_ctx *ctx)
{
	struct cf_tuple cause = ctx->packet->tuple;

	cf_tuple_reverse(&cause);
	return !ctx->devs->index[CF_DEV_IN] && ctx->devs->host && cf_flow_answer_pending(ctx, &cause);
}

void cf_flow_new(struct cf_packet_ctx *ctx)
{
	if (!ctx->found)
		cf_count(ctx->cpu, MISSES);
	if (unlikely(ctx->packet->tcp_flags & CF_TCP_RST) && is_own_reset(ctx))
		return;
	if (unlikely(ctx->unwanted)) {
		release_flow(ctx);
		/* Only the way out could still have a say. */
		if (!ctx->policy->set->nat) {
			ctx->value = 0;
			cf_rule_apply(ctx, CF_COUNTER(PASSED));
			return;
		}
	}
	evaluate(ctx, CF_UNKNOWN_NOTHING);
}

/* Without ports there is no flow, but the other rules still apply. */
void cf_flow_portless(struct cf_packet_ctx *ctx, enum cf_unknown unknown)
{
	const struct cf_packet *packet = ctx->packet;

	cf_count_id(ctx->cpu, unknown == CF_UNKNOWN_PORTS ? CF_COUNTER(STRAY_FRAGMENTS) :
							     CF_COUNTER(UNPARSED), packet->packets);
	cf_ctx_set_key(ctx, &packet->tuple, packet->tuple.family, ctx->devs->zone[CF_DEV_IN]);
	evaluate(ctx, unknown);
}
