/* SPDX-License-Identifier: GPL-2.0 */
/* The step that carries out the context's verdict. */
#ifndef CF_RULE_H
#define CF_RULE_H

#include "ctx.h"

bool cf_rule_keeps_entry(const struct cf_packet_ctx *ctx, const struct cf_slot *slot);
enum cf_step cf_flow_deny(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
void cf_rule_mirror(struct cf_packet_ctx *ctx);
void cf_rule_drop(struct cf_packet_ctx *ctx);
void cf_rule_defer(struct cf_packet_ctx *ctx);

static __always_inline enum cuckooflow_action cf_rule_kind(const struct cf_packet_ctx *ctx)
{
	return ctx->policy->set->kind[cf_verdict_index(ctx->policy, ctx->verdict)];
}

/* The rule's action, but that loopback traffic is never dropped. */
static __always_inline enum cuckooflow_action cf_rule_action(const struct cf_packet_ctx *ctx)
{
	enum cuckooflow_action kind = cf_rule_kind(ctx);

	return kind == CUCKOOFLOW_ACTION_DROP && ctx->devs->loopback ? CUCKOOFLOW_ACTION_TRACK : kind;
}

/* Does the packet go on as part of its locked flow? */
static __always_inline bool cf_rule_admits(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	return likely(cf_needs_entry(cf_rule_kind(ctx))) || cf_rule_keeps_entry(ctx, slot);
}

/* Does the rule keep the flow's entry, and mirror nothing? */
static __always_inline bool cf_rule_is_hot(const struct cf_packet_ctx *ctx)
{
	return cf_needs_entry(cf_rule_kind(ctx)) && !cf_verdict_mirrors(ctx->policy, ctx->verdict);
}

static __always_inline void cf_rule_count(const struct cf_packet_ctx *ctx)
{
	cf_policy_hit(ctx->policy, cf_verdict_index(ctx->policy, ctx->verdict), ctx->packet->packets);
}

/* Counts the rule's hit, and orders its copies. */
static __always_inline void cf_rule_hit(struct cf_packet_ctx *ctx)
{
	cf_rule_count(ctx);
	if (unlikely(cf_verdict_mirrors(ctx->policy, ctx->verdict)))
		cf_rule_mirror(ctx);
}

/* A pool of addresses sets no mark: its backend is reached by NAT, or directly. */
static __always_inline void cf_rule_balance(struct cf_packet_ctx *ctx)
{
	const struct cf_pool *pool = cf_rule_pool(ctx->policy, cf_ctx_rule(ctx));
	const struct cf_backend *backend;

	if (pool->mode == CUCKOOFLOW_POOL_MODE_MARK)
		return;
	ctx->result.mark = false;
	if (pool->mode == CUCKOOFLOW_POOL_MODE_NAT || !ctx->in_rule_dir)
		return;
	backend = cf_pool_find(pool, ctx->value);
	if (!backend)
		return;
	ctx->result.backend = backend->addr;
	ctx->result.next |= CF_NEXT_DIRECT | (pool->mode == CUCKOOFLOW_POOL_MODE_IPIP ? CF_NEXT_TUNNEL : 0);
}

/* Turns the context's value into a mark or a backend. */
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
