// SPDX-License-Identifier: GPL-2.0
/* A new packet is evaluated as it is. Reversing a SYN-ACK would let anyone pose as a reply. */
#include "core/nat/mapping.h"
#include "core/table/lookup.h"
#include "new.h"
#include "rule.h"
#include "target.h"
#include "tcp.h"

/* The policy has changed, and wants no entry for the packet's flow any more. */
static void release_flow(struct cf_packet_ctx *ctx)
{
	struct cf_writer writer;

	cf_table_lock(ctx->table, &ctx->key, cf_ctx_hash(ctx), &writer);
	if (writer.slot.entry && !cf_entry_kind(writer.slot.entry))
		cf_table_remove(&writer.slot, CUCKOOFLOW_EVENT_DELETED);
	cf_table_unlock(&writer);
	cf_shared_reap(&ctx->tracker->shared, ctx->now);
}

/* Returns how the destination of @tuple has changed. */
static u8 dnat(struct cf_packet_ctx *ctx, const struct cf_query *query, struct cf_tuple *tuple)
{
	struct cf_devs *devs = ctx->devs;
	bool routed = devs->index[CF_DEV_OUT] != CF_DEV_UNKNOWN;

	if (cf_target_dnat(ctx->policy, query, tuple)) {
		/* The output device may have been predicted for the old destination. */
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

/* Gives the packet its value and destination. Returns CF_DONE if it is dropped for that. */
static enum cf_step choose_target(struct cf_packet_ctx *ctx)
{
	ctx->in_rule_dir = true;
	if (ctx->early && cf_rule_kind(ctx) != CUCKOOFLOW_ACTION_MARK)
		ctx->value = ctx->early->value;
	else
		ctx->value = cf_gives_value(cf_rule_kind(ctx)) ? value_of(ctx) : 0;
	if (ctx->policy->set->nat && cf_target_backend(ctx->policy, ctx->verdict, ctx->value, &ctx->result.to))
		ctx->nat |= CF_NAT_BALANCED;
	/* Without a flow, nothing could translate the rest of it, or what it quotes. */
	if (ctx->nat && (ctx->unknown || (ctx->packet->flags & CF_PACKET_ERROR_TYPE))) {
		cf_ctx_drop(ctx, CF_COUNTER(NAT_REFUSED));
		return CF_DONE;
	}
	ctx->result.rewrite = ctx->nat;
	return CF_CONTINUE;
}

static void admit(struct cf_packet_ctx *ctx, enum cuckooflow_action action)
{
	const struct cf_ruleset *set = ctx->policy->set;

	if (choose_target(ctx) == CF_DONE)
		return;
	ctx->passes = (action == CUCKOOFLOW_ACTION_PASS && !cf_serves_rules(ctx)) || ctx->unknown;
	ctx->result.ruled = cf_ctx_rule(ctx)->action.log && cf_rule_kind(ctx) == action;
	if (ctx->passes && !(set->nat || set->devs)) {
		/* The last hook can evaluate such a packet again, but not a limit. */
		ctx->result.next |= cf_ctx_rule(ctx)->limited ? CF_NEXT_SAVE : 0;
		cf_rule_apply(ctx, CF_COUNTER(PASSED));
		return;
	}
	if (set->nat && !ctx->passes && !ctx->late)
		expect_alias(ctx);
	cf_rule_hit(ctx);
	cf_rule_value(ctx);
	ctx->result.next |= CF_NEXT_CONFIRM;
}

/* For neighbour discovery that a rule would drop. Only routed packets get no exemption. */
static enum cf_step spare_discovery(struct cf_packet_ctx *ctx, const struct cf_query *query)
{
	const struct cf_devs *devs = ctx->devs;

	if (devs->predicted && !cf_ctx_rule(ctx)->names_icmp) {
		ctx->resume = cf_verdict_index(ctx->policy, ctx->verdict);
		return CF_CONTINUE;
	}
	if (cf_eval_discovery(ctx->policy, query, &ctx->verdict) ||
	    (devs->host && devs->index[CF_DEV_IN] && devs->index[CF_DEV_OUT] && !devs->bridged))
		return CF_CONTINUE;
	ctx->value = 0;
	ctx->result.next |= CF_NEXT_SAVE;
	cf_rule_apply(ctx, CF_COUNTER(PASSED));
	return CF_DONE;
}

static void evaluate(struct cf_packet_ctx *ctx)
{
	struct cf_tuple *inside = &ctx->result.to;
	struct cf_query query = cf_ctx_query(ctx, inside);
	enum cuckooflow_action action;

	*inside = ctx->packet->tuple;
	query.unknown = ctx->unknown;
	query.nat = ctx->policy->set->nat ? dnat(ctx, &query, inside) : 0;
	ctx->nat = query.nat;
	ctx->verdict = cf_ctx_eval(ctx, &query);
	action = cf_rule_action(ctx);
	if (unlikely(ctx->packet->flags & CF_PACKET_NEIGHBOUR) && action == CUCKOOFLOW_ACTION_DROP &&
	    !cf_ctx_deferred(ctx) && spare_discovery(ctx, &query) == CF_DONE)
		return;
	if (cf_ctx_deferred(ctx)) {
		if (choose_target(ctx) == CF_CONTINUE)
			cf_rule_defer(ctx);
		return;
	}
	ctx->cpu->idle_lookups = cf_needs_entry(action) ? 0 : ctx->cpu->idle_lookups + 1;
	if (action == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(ctx);
	else if (ctx->unknown || cf_tcp_first(ctx, cf_needs_entry(action)) == CF_CONTINUE)
		admit(ctx, action);
}

/*
 * The stack, or another hook, may answer a packet that has not been confirmed: with an
 * ICMP error, a reset, or a SYN proxy's SYN-ACK. There is no flow yet, but the answer goes
 * back all the same. @cause is that packet's tuple, as it was between the hooks.
 */
enum cf_step cf_flow_answer_pending(struct cf_packet_ctx *ctx, const struct cf_tuple *cause)
{
	const struct cf_pending *pending = cf_pending_find(ctx->tracker->pending_ring, cause, ctx->now);
	bool undecided = pending && (pending->next & CF_NEXT_FILTER);

	if (!pending || (pending->passes && !pending->nat) ||
	    !cf_verdict_current(ctx->policy, pending->verdict) ||
	    (undecided && (ctx->packet->flags & CF_PACKET_ANSWER)))
		return CF_CONTINUE;
	ctx->verdict = pending->verdict;
	ctx->value = pending->value;
	ctx->in_rule_dir = false;
	ctx->result.rewrite = !cf_same_target(cause, &pending->packet.tuple);
	ctx->result.to = pending->packet.tuple;
	cf_tuple_reverse(&ctx->result.to);
	ctx->result.next |= CF_NEXT_SAVE;
	if (!undecided)
		cf_rule_hit(ctx);
	cf_rule_value(ctx);
	cf_count_id(ctx->cpu, CF_COUNTER(RELATED), ctx->packet->packets);
	return CF_DONE;
}

static enum cf_step answer_segment(struct cf_packet_ctx *ctx)
{
	const struct cf_packet *packet = ctx->packet;
	struct cf_tuple cause;

	if (likely(ctx->devs->index[CF_DEV_IN]) || !ctx->devs->host || ctx->early ||
	    !((packet->tcp_flags & CF_TCP_RST) ||
	      (packet->tuple.proto == IPPROTO_TCP && (packet->flags & CF_PACKET_ANSWER))))
		return CF_CONTINUE;
	cause = packet->tuple;
	cf_tuple_reverse(&cause);
	return cf_flow_answer_pending(ctx, &cause);
}

void cf_flow_new(struct cf_packet_ctx *ctx)
{
	if (!ctx->found && !ctx->early)
		cf_count(ctx->cpu, MISSES);
	ctx->resume = CF_DECIDED;
	if (answer_segment(ctx) == CF_DONE)
		return;
	if (unlikely(ctx->unwanted))
		release_flow(ctx);
	evaluate(ctx);
}

/* Without ports there is no flow, but the rules that need none still apply. */
void cf_flow_portless(struct cf_packet_ctx *ctx, enum cf_unknown unknown)
{
	const struct cf_packet *packet = ctx->packet;

	if (!ctx->early)
		cf_count_id(ctx->cpu, unknown == CF_UNKNOWN_PORTS ? CF_COUNTER(STRAY_FRAGMENTS) :
								    CF_COUNTER(UNPARSED), packet->packets);
	cf_ctx_set_key(ctx, &packet->tuple, packet->tuple.family, ctx->devs->zone[CF_DEV_IN]);
	ctx->unknown = unknown;
	evaluate(ctx);
}
