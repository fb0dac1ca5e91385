// SPDX-License-Identifier: GPL-2.0
/* The step for packets that do not show their flow: fragments, ICMP errors and the unreadable. */
#include "count.h"
#include "find.h"
#include "new.h"
#include "revalidate.h"
#include "rule.h"
#include "special.h"
#include "translate.h"

/* The trip has the ruling of a flow. The error passes with it, unless its own sender is banned. */
static void relate(struct cf_packet_ctx *ctx)
{
	struct cf_query query = cf_ctx_query(ctx, &ctx->packet->tuple);

	query.again = true;
	if (cf_rule_kind(ctx) != CUCKOOFLOW_ACTION_DROP && ctx->devs->index[CF_DEV_IN])
		cf_eval_sender(ctx->policy, &query, ctx->packet->quoted.dst, &ctx->verdict);
	if (cf_rule_action(ctx) == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(ctx);
	else
		cf_rule_apply(ctx, CF_COUNTER(RELATED));
}

/*
 * An error travels against the packet that it quotes, and counts to its flow,
 * but neither ends it nor keeps it alive.
 * With @as_it_came, the quote is of a packet that NAT had not touched yet.
 */
static bool follow_quote(struct cf_packet_ctx *ctx, bool as_it_came)
{
	struct cf_tuple tuple = ctx->packet->quoted;
	struct cf_slot slot;
	bool live;

	if (!as_it_came)
		cf_tuple_reverse(&tuple);
	cf_ctx_set_key(ctx, &tuple, tuple.family, ctx->devs->zone[CF_DEV_IN]);
	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction))
		return false;
	ctx->direction ^= as_it_came;
	ctx->policy = rcu_dereference(ctx->tracker->policy);
	ctx->in_rule_dir = ctx->direction == cf_entry_rule_dir(slot.entry);
	ctx->verdict = slot.entry->verdict;
	ctx->value = slot.entry->value;
	live = !cf_slot_expired(&slot, ctx->now) &&
	       (cf_verdict_current(ctx->policy, ctx->verdict) || cf_revalidate_verdict(ctx, &slot));
	if (live && !as_it_came)
		cf_translate(ctx, &slot, tuple.family);
	if (live)
		relate(ctx);
	if (live && !ctx->result.drop)
		cf_count_packet(ctx, &slot, CF_IGNORED);
	cf_entry_unlock(slot.entry);
	return live;
}

/* Behind ECMP, an error about a reply reaches any balancer. With one key, they all choose alike. */
static bool balance_quote(struct cf_packet_ctx *ctx)
{
	struct cf_tuple tuple = ctx->packet->quoted;
	const struct cf_rule *rule;
	struct cf_query query;

	if (!ctx->policy->set->balances || !ctx->devs->index[CF_DEV_IN])
		return false;
	cf_tuple_reverse(&tuple);
	cf_ctx_set_key(ctx, &tuple, tuple.family, 0);
	query = cf_ctx_query(ctx, &tuple);
	query.packet = NULL;
	query.again = true;
	ctx->verdict = cf_eval(ctx->policy, &query);
	rule = cf_ctx_rule(ctx);
	if (rule->action.kind != CUCKOOFLOW_ACTION_BALANCE ||
	    cf_rule_pool(ctx->policy, rule)->mode == CUCKOOFLOW_POOL_MODE_NAT)
		return false;
	ctx->in_rule_dir = true;
	ctx->value = cf_eval_value(ctx->policy, rule, &ctx->key, 0);
	relate(ctx);
	return true;
}

static bool handle_error(struct cf_packet_ctx *ctx)
{
	bool own = !ctx->devs->index[CF_DEV_IN];

	return follow_quote(ctx, false) ||
	       (own && (cf_flow_answer_pending(ctx, &ctx->packet->quoted) || follow_quote(ctx, true))) ||
	       balance_quote(ctx);
}

/* Returns true if the packet is done with, and false if it goes on like any other. */
bool cf_fragment_or_error(struct cf_packet_ctx *ctx)
{
	u64 age = cf_setting(&ctx->tracker->shared.settings, TIMEOUT_FRAGMENT) * CF_MSEC_PER_SEC;
	struct cf_fragments *fragments = &ctx->tracker->fragments;
	struct cf_packet *packet = ctx->packet;

	if (packet->flags & CF_PACKET_UNPARSED) {
		cf_flow_portless(ctx, CF_UNKNOWN_HIDDEN);
		return true;
	}
	if (packet->flags & CF_PACKET_LATER_FRAG) {
		if (cf_fragments_recall(fragments, packet, ctx->now - min(age, ctx->now)))
			return false;
		cf_flow_portless(ctx, CF_UNKNOWN_PORTS);
		return true;
	}
	/* The stack would point a hairpin's client to an address that it has never used. */
	if ((packet->flags & CF_PACKET_REDIRECT) && !ctx->devs->index[CF_DEV_IN] &&
	    cf_pending_translated(ctx->tracker->pending_ring, packet->tuple.dst, ctx->now)) {
		cf_ctx_drop(ctx, CF_COUNTER(NAT_REFUSED));
		return true;
	}
	if (packet->flags & CF_PACKET_FIRST_FRAG)
		cf_fragments_remember(fragments, packet, ctx->now);
	return (packet->flags & CF_PACKET_ICMP_ERROR) && handle_error(ctx);
}
