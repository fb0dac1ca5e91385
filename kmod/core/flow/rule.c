// SPDX-License-Identifier: GPL-2.0
#include "rule.h"

/* For a verdict that asks for no entry. NAT cannot do without one, whatever the rule says. */
bool cf_rule_keeps_entry(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;

	if (cf_rule_kind(ctx) == CUCKOOFLOW_ACTION_DROP)
		return ctx->devs->loopback;
	return cf_entry_kind(slot->entry) || path->nat || cf_serves_rules(ctx) ||
	       (ctx->policy->set->nat && path->known && !path->index[CF_DEV_IN]);
}

void cf_rule_drop(struct cf_packet_ctx *ctx)
{
	ctx->result.drop = true;
	ctx->result.ruled = true;
	cf_rule_hit(ctx);
	cf_count_id(ctx->cpu, CF_COUNTER(DROPPED), ctx->packet->packets);
}

/* Does what cannot wait for the late pass: the copies, and the value that routing needs. */
void cf_rule_defer(struct cf_packet_ctx *ctx)
{
	if (cf_verdict_mirrors(ctx->policy, ctx->verdict))
		cf_rule_mirror(ctx);
	cf_rule_value(ctx);
	ctx->result.next |= CF_NEXT_FILTER;
}

/*
 * For a packet whose flow's verdict is drop or pass. A banned flow keeps its entry, so
 * that it goes on if the ban is lifted. Neighbour discovery may be spared, as if new.
 */
enum cf_step cf_flow_deny(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	bool cached = ctx->verdict == slot->entry->verdict;

	if (cf_rule_kind(ctx) == CUCKOOFLOW_ACTION_DROP && !(ctx->packet->flags & CF_PACKET_NEIGHBOUR)) {
		cf_rule_drop(ctx);
		return CF_DONE;
	}
	ctx->unwanted = cached && cf_rule_kind(ctx) == CUCKOOFLOW_ACTION_PASS;
	return CF_NO_FLOW;
}

/* Copies are of the packet as it came, so only the first hook makes them. */
void cf_rule_mirror(struct cf_packet_ctx *ctx)
{
	u8 mirrors = cf_verdict_mirrors(ctx->policy, ctx->verdict);

	if (ctx->early)
		return;
	ctx->result.policy = ctx->policy;
	ctx->result.mirrors = mirrors;
	while (mirrors)
		cf_policy_hit(ctx->policy, cf_mirrors_take(ctx->policy, &mirrors), ctx->packet->packets);
}
