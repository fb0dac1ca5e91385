/* SPDX-License-Identifier: GPL-2.0 */
/* The step that makes sure that a flow's cached verdict is good for this packet. */
#ifndef CF_FLOW_REVALIDATE_H
#define CF_FLOW_REVALIDATE_H

#include "tcp.h"

enum cf_step cf_revalidate_slow(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
enum cf_step cf_revalidate_verdict(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
void cf_revalidate_renumber(const struct cf_policy *policy, struct cf_entry *entry,
			    const struct cf_path *path, enum cf_family family);

/* Gives the context the flow's verdict and value. Returns whether they hold for this packet. */
static __always_inline bool cf_verdict_holds(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path_node *node = cf_slot_path(slot);
	const struct cf_entry *entry = slot->entry;

	/* Read under the entry's lock, so that a flow never goes back to an older policy. */
	ctx->policy = rcu_dereference(ctx->tracker->policy);
	if (unlikely(!cf_verdict_current(ctx->policy, entry->verdict)))
		cf_revalidate_renumber(ctx->policy, slot->entry, &node->path, ctx->key.family);
	ctx->verdict = entry->verdict;
	ctx->value = entry->value;
	ctx->in_rule_dir = ctx->direction == cf_entry_rule_dir(entry);
	/* The direction cannot be predicted, so it takes no branch. */
	ctx->off_path = ctx->in_rule_dir &
			(cf_entry_is(entry, CF_ENTRY_REROUTED) |
			 (READ_ONCE(node->live[CF_DEV_IN]) != ctx->devs->index[CF_DEV_IN]));
	return cf_verdict_current(ctx->policy, ctx->verdict) && !ctx->off_path &&
	       !(ctx->packet->flags & CF_PACKET_OPENER);
}

/* Returns CF_CONTINUE or CF_NO_FLOW. */
static __always_inline enum cf_step cf_revalidate(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	bool holds = cf_verdict_holds(ctx, slot);

	if (unlikely(cf_slot_expired(slot, ctx->now)))
		return CF_NO_FLOW;
	if (likely(holds && ctx->packet->tuple.proto != cf_proto_icmp(ctx->key.family)))
		return CF_CONTINUE;
	return cf_revalidate_slow(ctx, slot);
}

/* Orders the check of the packet's output device, which only the last hook knows. */
static __always_inline void cf_revalidate_out(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	ctx->result.path = slot->entry->path;
	ctx->result.next |= ctx->in_rule_dir ? CF_NEXT_PATH : 0;
}

/* Orders cf_confirm() for a known packet, if that check is not enough. */
static __always_inline void cf_revalidate_confirm(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct cf_result *result = &ctx->result;

	if (unlikely(ctx->off_path))
		result->next = (result->next & ~CF_NEXT_PATH) | CF_NEXT_CONFIRM;
	/* conntrack may have chosen again, and a control block cannot hold a backend and a source. */
	else if (unlikely(ctx->in_rule_dir && cf_path_needs_conntrack(&cf_slot_path(slot)->path)) ||
		 unlikely((result->next & CF_NEXT_DIRECT) && result->rewrite))
		result->next |= CF_NEXT_CONFIRM;
}

#endif
