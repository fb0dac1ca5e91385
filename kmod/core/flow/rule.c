// SPDX-License-Identifier: GPL-2.0
#include "rule.h"

/* Nothing drops loopback traffic, nor the discovery that IPv6 has in place of ARP. */
enum cuckooflow_action cf_rule_action(struct cf_packet_ctx *ctx)
{
	enum cuckooflow_action kind = cf_rule_kind(ctx);
	struct cf_devs *devs = ctx->devs;

	if (kind != CUCKOOFLOW_ACTION_DROP)
		return kind;
	if (devs->loopback)
		return CUCKOOFLOW_ACTION_TRACK;
	if (!(ctx->packet->flags & CF_PACKET_NEIGHBOUR) ||
	    (devs->host && !devs->host->stays(devs, &ctx->packet->tuple)))
		return CUCKOOFLOW_ACTION_DROP;
	ctx->result.next |= CF_NEXT_LINK;
	return CUCKOOFLOW_ACTION_PASS;
}

/* For a ruling that asks for no entry. NAT cannot do without one, whatever the rule says. */
bool cf_rule_keeps_entry(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;

	if (cf_rule_kind(ctx) == CUCKOOFLOW_ACTION_DROP)
		return ctx->devs->loopback;
	return cf_entry_kind(slot->entry) || path->nat ||
	       (ctx->policy->set->nat && path->known && !path->index[CF_DEV_IN]);
}

void cf_rule_drop(struct cf_packet_ctx *ctx)
{
	ctx->result.drop = true;
	ctx->result.ruled = true;
	cf_rule_hit(ctx);
	cf_count_id(ctx->cpu, CF_COUNTER(DROPPED), ctx->packet->packets);
}

/*
 * For a packet that its flow's ruling does not admit. Returns false if it passes,
 * which it does as a stranger. A flow that is banned keeps its entry.
 */
bool cf_flow_deny(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	if (ctx->verdict == slot->entry->verdict)
		cf_store_set_tag(slot->store, slot->idx, 0);
	if (cf_rule_action(ctx) == CUCKOOFLOW_ACTION_DROP) {
		cf_rule_drop(ctx);
		return true;
	}
	ctx->unwanted = ctx->verdict == slot->entry->verdict &&
			cf_rule_kind(ctx) == CUCKOOFLOW_ACTION_PASS;
	return false;
}

void cf_rule_mirror(struct cf_packet_ctx *ctx)
{
	u8 mirrors = cf_verdict_mirrors(ctx->policy, ctx->verdict);

	ctx->result.policy = ctx->policy;
	ctx->result.mirrors = mirrors;
	while (mirrors)
		cf_policy_hit(ctx->policy, cf_mirrors_take(ctx->policy, &mirrors),
			      ctx->packet->packets);
}
