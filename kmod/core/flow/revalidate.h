/* SPDX-License-Identifier: GPL-2.0 */
/* The step that makes sure that a flow's ruling is good for this packet. */
#ifndef CF_FLOW_REVALIDATE_H
#define CF_FLOW_REVALIDATE_H

#include "tcp.h"

bool cf_revalidate_slow(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
bool cf_revalidate_verdict(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
void cf_revalidate_renumber(const struct cf_policy *policy, struct cf_entry *entry, u8 nat,
			    enum cf_family family);
void cf_revalidate_save(struct cf_packet_ctx *ctx, const struct cf_slot *slot, enum cf_validity validity);

/* Gives the trip its ruling and value. Returns whether they hold for this packet as they are. */
static __always_inline bool cf_verdict_holds(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_entry *entry = slot->entry;

	/* Read under the entry's lock, so that a flow never goes back to an older policy. */
	ctx->policy = rcu_dereference(ctx->tracker->policy);
	if (unlikely(!cf_verdict_current(ctx->policy, entry->verdict)))
		cf_revalidate_renumber(ctx->policy, slot->entry, cf_slot_path(slot)->path.nat, ctx->key.family);
	ctx->verdict = entry->verdict;
	ctx->value = entry->value;
	ctx->in_rule_dir = ctx->direction == cf_entry_rule_dir(entry);
	/* Direction is a coin toss, so it takes no branch. */
	ctx->off_path = ctx->in_rule_dir &
			(cf_entry_is(entry, CF_ENTRY_REROUTED) |
			 (READ_ONCE(cf_slot_path(slot)->live[CF_DEV_IN]) != ctx->devs->index[CF_DEV_IN]));
	return cf_verdict_current(ctx->policy, ctx->verdict) && !ctx->off_path &&
	       !(ctx->packet->flags & CF_PACKET_OPENER);
}

/* Returns false if the flow is over for this packet. */
static __always_inline bool cf_revalidate(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	bool hot = cf_verdict_holds(ctx, slot);

	return likely(!cf_slot_expired(slot, ctx->now)) && (hot || cf_revalidate_slow(ctx, slot));
}

/* Says what must be checked once the packet has been routed. */
static __always_inline void cf_revalidate_out(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	ctx->result.path = slot->entry->path;
	ctx->result.next = ctx->in_rule_dir ? CF_NEXT_PATH : 0;
}

/* Is that more than its ticket can hold? See cf_revalidate_save(). */
static __always_inline bool cf_revalidate_needs_pending(const struct cf_packet_ctx *ctx)
{
	const struct cf_result *result = &ctx->result;

	return ctx->off_path ||
	       (result->rewrite && !cf_same_source(&result->to, &ctx->packet->tuple) &&
		(result->backend || !cf_same_target(&result->to, &ctx->packet->tuple)));
}

#endif
