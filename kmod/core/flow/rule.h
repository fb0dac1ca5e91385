/* SPDX-License-Identifier: GPL-2.0 */
/* The step that carries out the trip's ruling. */
#ifndef CF_RULE_H
#define CF_RULE_H

#include "ctx.h"

enum cuckooflow_action cf_rule_action(struct cf_packet_ctx *ctx);
bool cf_rule_keeps_entry(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
bool cf_flow_deny(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
void cf_rule_mirror(struct cf_packet_ctx *ctx);
void cf_rule_drop(struct cf_packet_ctx *ctx);

static __always_inline enum cuckooflow_action cf_rule_kind(const struct cf_packet_ctx *ctx)
{
	return ctx->policy->set->kind[cf_verdict_index(ctx->policy, ctx->verdict)];
}

/* Does the packet go on as part of its locked flow? */
static __always_inline bool cf_rule_admits(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	return likely(cf_needs_entry(cf_rule_kind(ctx))) || cf_rule_keeps_entry(ctx, slot);
}

/* Does it, and is no copy made of it? */
static __always_inline bool cf_rule_is_hot(const struct cf_packet_ctx *ctx)
{
	return cf_needs_entry(cf_rule_kind(ctx)) && !cf_verdict_mirrors(ctx->policy, ctx->verdict);
}

static __always_inline void cf_rule_count(const struct cf_packet_ctx *ctx)
{
	cf_policy_hit(ctx->policy, cf_verdict_index(ctx->policy, ctx->verdict), ctx->packet->packets);
}

/* The rule's hit and its copies. */
static __always_inline void cf_rule_hit(struct cf_packet_ctx *ctx)
{
	cf_rule_count(ctx);
	if (unlikely(cf_verdict_mirrors(ctx->policy, ctx->verdict)))
		cf_rule_mirror(ctx);
}

/* A backend that is an address marks nothing. NAT reaches it, or else the verdict's backend. */
static __always_inline void cf_rule_balance(struct cf_packet_ctx *ctx)
{
	const struct cf_pool *pool = cf_rule_pool(ctx->policy, cf_verdict_rule(ctx->policy, ctx->verdict));

	if (pool->mode == CUCKOOFLOW_POOL_MODE_MARK)
		return;
	ctx->result.mark = false;
	if (pool->mode != CUCKOOFLOW_POOL_MODE_NAT && ctx->in_rule_dir) {
		ctx->result.backend = cf_pool_find(pool, ctx->value);
		ctx->result.tunnel = pool->mode == CUCKOOFLOW_POOL_MODE_IPIP;
	}
}

/* What the trip's value does to a packet that passes. */
static __always_inline void cf_rule_value(struct cf_packet_ctx *ctx)
{
	enum cuckooflow_action kind = cf_rule_kind(ctx);

	ctx->result.value = ctx->value;
	ctx->result.mark = ctx->value || kind == CUCKOOFLOW_ACTION_MARK;
	if (unlikely(kind == CUCKOOFLOW_ACTION_BALANCE))
		cf_rule_balance(ctx);
}

/* Lets the packet pass, and counts it as @outcome. */
static __always_inline void cf_rule_apply(struct cf_packet_ctx *ctx, unsigned int outcome)
{
	cf_rule_hit(ctx);
	cf_rule_value(ctx);
	cf_count_id(ctx->cpu, outcome, ctx->packet->packets);
}

#endif
