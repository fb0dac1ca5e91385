// SPDX-License-Identifier: GPL-2.0
/* The step for packets that do not show their flow: fragments, ICMP errors and the unreadable. */
#include "count.h"
#include "find.h"
#include "new.h"
#include "revalidate.h"
#include "rule.h"
#include "special.h"
#include "translate.h"

/* The context has the verdict of a flow. The error passes with it, unless its own sender is banned. */
static void relate(struct cf_packet_ctx *ctx)
{
	struct cf_query query = cf_ctx_query(ctx, &ctx->packet->tuple);

	query.again = true;
	query.open = ctx->devs->predicted;
	if (cf_rule_kind(ctx) != CUCKOOFLOW_ACTION_DROP && ctx->devs->index[CF_DEV_IN] &&
	    !cf_ctx_deferred(ctx) &&
	    !cf_eval_sender(ctx->policy, &query, ctx->packet->quoted.dst, &ctx->verdict))
		ctx->resume = 0;
	ctx->result.next |= CF_NEXT_SAVE;
	if (cf_ctx_deferred(ctx))
		cf_rule_defer(ctx);
	else if (cf_rule_action(ctx) == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(ctx);
	else
		cf_rule_apply(ctx, CF_COUNTER(RELATED));
}

/*
 * An error travels against the packet that it quotes, and counts to its flow,
 * but neither ends it nor keeps it alive.
 * With @as_it_came, the quote is of a packet that NAT had not touched yet.
 */
static enum cf_step follow_quote(struct cf_packet_ctx *ctx, bool as_it_came)
{
	struct cf_tuple tuple = ctx->packet->quoted;
	struct cf_slot slot;
	bool live;

	if (!as_it_came)
		cf_tuple_reverse(&tuple);
	cf_ctx_set_key(ctx, &tuple, tuple.family, ctx->devs->zone[CF_DEV_IN]);
	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction))
		return CF_CONTINUE;
	ctx->direction ^= as_it_came;
	ctx->policy = rcu_dereference(ctx->tracker->policy);
	ctx->in_rule_dir = ctx->direction == cf_entry_rule_dir(slot.entry);
	ctx->verdict = slot.entry->verdict;
	ctx->value = slot.entry->value;
	live = !cf_slot_expired(&slot, ctx->now) &&
	       (cf_verdict_current(ctx->policy, ctx->verdict) ||
		cf_revalidate_verdict(ctx, &slot) == CF_CONTINUE);
	if (live && !as_it_came)
		cf_translate(ctx, &slot, tuple.family);
	if (live)
		relate(ctx);
	if (live && !ctx->result.drop && !cf_ctx_deferred(ctx))
		cf_count_packet(ctx, &slot, CF_IGNORED);
	cf_entry_unlock(slot.entry);
	return live ? CF_DONE : CF_CONTINUE;
}

/* Behind ECMP, an error about a reply reaches any balancer. With one key, they all choose alike. */
static enum cf_step balance_quote(struct cf_packet_ctx *ctx)
{
	struct cf_tuple tuple = ctx->packet->quoted;
	const struct cf_rule *rule;
	struct cf_query query;

	if (!ctx->policy->set->balances)
		return CF_CONTINUE;
	cf_tuple_reverse(&tuple);
	cf_ctx_set_key(ctx, &tuple, tuple.family, 0);
	query = cf_ctx_query(ctx, &tuple);
	query.packet = NULL;
	query.again = true;
	ctx->verdict = cf_ctx_eval(ctx, &query);
	rule = cf_ctx_rule(ctx);
	if (rule->action.kind != CUCKOOFLOW_ACTION_BALANCE ||
	    cf_rule_pool(ctx->policy, rule)->mode == CUCKOOFLOW_POOL_MODE_NAT)
		return CF_CONTINUE;
	ctx->in_rule_dir = true;
	ctx->value = cf_eval_value(ctx->policy, rule, &ctx->key, 0);
	relate(ctx);
	return CF_DONE;
}

static enum cf_step handle_error(struct cf_packet_ctx *ctx)
{
	if (follow_quote(ctx, false) == CF_DONE)
		return CF_DONE;
	if (ctx->devs->index[CF_DEV_IN])
		return balance_quote(ctx);
	if (cf_flow_answer_pending(ctx, &ctx->packet->quoted) == CF_DONE)
		return CF_DONE;
	return follow_quote(ctx, true);
}

/* Returns CF_CONTINUE for a packet that is looked up by its own tuple after all. */
enum cf_step cf_fragment_or_error(struct cf_packet_ctx *ctx)
{
	u64 age = cf_setting(&ctx->tracker->shared.settings, TIMEOUT_FRAGMENT) * CF_MSEC_PER_SEC;
	struct cf_fragments *fragments = &ctx->tracker->fragments;
	struct cf_packet *packet = ctx->packet;

	if (packet->flags & CF_PACKET_UNPARSED) {
		cf_flow_portless(ctx, CF_UNKNOWN_HIDDEN);
		return CF_DONE;
	}
	if (packet->flags & CF_PACKET_LATER_FRAG) {
		if (cf_fragments_recall(fragments, packet, ctx->now - min(age, ctx->now)))
			return CF_CONTINUE;
		cf_flow_portless(ctx, CF_UNKNOWN_PORTS);
		return CF_DONE;
	}
	/* The stack would point a hairpin's client to an address that it has never used. */
	if ((packet->flags & CF_PACKET_REDIRECT) && !ctx->devs->index[CF_DEV_IN] &&
	    cf_pending_translated(ctx->tracker->pending_ring, packet->tuple.dst, ctx->now)) {
		cf_ctx_drop(ctx, CF_COUNTER(NAT_REFUSED));
		return CF_DONE;
	}
	if (packet->flags & CF_PACKET_FIRST_FRAG)
		cf_fragments_remember(fragments, packet, ctx->now);
	return packet->flags & CF_PACKET_ICMP_ERROR ? handle_error(ctx) : CF_CONTINUE;
}
