/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The steps of the first hook, which runs before routing:
 *
 *	prefetch -> find --hit--> revalidate -> TCP -> count -> rule -> translate -> hop
 *		     | miss
 *		     +--> dnat -> rules -> a pending packet's record
 *
 * Most packets change no more of their flow than its counters and sequence numbers.
 * Each step has an inline hot path for those, and a slow path for all. late.c has the
 * later hooks. All of this runs after cf_enter(), and neither sleeps nor allocates.
 */
#ifndef CF_STEPS_H
#define CF_STEPS_H

#include "compact.h"
#include "count.h"
#include "find.h"
#include "hop.h"
#include "new.h"
#include "prefetch.h"
#include "revalidate.h"
#include "rule.h"
#include "special.h"
#include "tcp.h"
#include "translate.h"

/* For a packet of the locked flow. Returns CF_DONE or CF_NO_FLOW. */
static __always_inline enum cf_step cf_flow_packet(struct cf_packet_ctx *ctx, const struct cf_slot *slot,
						   enum cf_family family)
{
	enum cf_validity validity;

	if (unlikely(cf_revalidate(ctx, slot) == CF_NO_FLOW))
		return CF_NO_FLOW;
	/* A packet that may yet be dropped must not move the flow's state, or count to it. */
	if (unlikely(cf_ctx_deferred(ctx))) {
		cf_rule_defer(ctx);
		cf_translate(ctx, slot, family);
		return CF_DONE;
	}
	if (unlikely(!cf_rule_admits(ctx, slot)))
		return cf_flow_deny(ctx, slot);
	validity = cf_tcp_packet(ctx, slot);
	if (unlikely(validity >= CF_UNFIT) && cf_tcp_unfit(ctx, validity) == CF_DONE)
		return CF_DONE;
	ctx->suspect = validity != CF_VALID && cf_lifetime_assured(slot->entry);
	cf_count_packet(ctx, slot, validity);
	cf_rule_apply(ctx, CF_COUNTER(TRACKED));
	cf_translate(ctx, slot, family);
	cf_hop_recall(ctx, slot);
	cf_revalidate_out(ctx, slot);
	cf_revalidate_confirm(ctx, slot);
	return CF_DONE;
}

/* The same steps on the hot path. Returns CF_DONE or CF_SLOW_PATH. */
static __always_inline enum cf_step cf_flow_packet_hot(struct cf_packet_ctx *ctx,
						       const struct cf_slot *slot, enum cf_family family)
{
	const struct cf_packet *packet = ctx->packet;

	if (unlikely(!cf_verdict_holds(ctx, slot) || cf_slot_expired(slot, ctx->now) ||
		     !cf_rule_is_hot(ctx) || !cf_tcp_is_hot(ctx, slot->entry) ||
		     (ctx->summary ? cf_path_needs_conntrack(&cf_slot_path(slot)->path) :
				     cf_slot_path(slot)->path.flags)))
		return CF_SLOW_PATH;
	cf_rule_value(ctx);
	cf_translate_tuple(ctx, slot, family);
	if (unlikely((!ctx->summary && cf_translate_hides_flow(ctx, &cf_slot_path(slot)->path)) ||
		     (ctx->result.next & CF_NEXT_DIRECT) ||
		     !cf_count_add(slot->entry, ctx->direction, packet->packets, packet->bytes)))
		return CF_SLOW_PATH;
	cf_tcp_packet_hot(ctx, slot->entry);
	cf_count_seen(ctx, slot->entry, CF_VALID);
	cf_rule_count(ctx);
	cf_count_id(ctx->cpu, CF_COUNTER(TRACKED), packet->packets);
	cf_hop_recall(ctx, slot);
	cf_revalidate_out(ctx, slot);
	if (ctx->summary)
		cf_summarize(ctx->summary, slot);
	return CF_DONE;
}

/* Under a compact or a direct pool, few packets could finish on the hot path. */
static __always_inline bool cf_hot_path_serves(const struct cf_ruleset *set)
{
	return !(set->compact | set->direct);
}

/*
 * cf_packet_in() on the hot path, for TCP or UDP. Returns CF_DONE or CF_SLOW_PATH. No pointer
 * to the context or the packet leaves this code, so the compiler can fold their fields.
 */
static __always_inline enum cf_step cf_packet_in_hot(struct cf_packet_ctx *ctx, enum cf_family family)
{
	const struct cf_ruleset *set = ctx->policy->set;
	struct cf_hit hit __uninitialized;
	enum cf_step step;

	if (unlikely(ctx->packet->flags || ctx->cpu->idle_lookups >= CF_IDLE_LOOKUPS ||
		     !cf_hot_path_serves(set)))
		return CF_SLOW_PATH;
	if (unlikely(ctx->cpu->caches->hints))
		cf_prefetch_entries(ctx->tracker, ctx->cpu->caches);
	cf_ctx_set_key(ctx, &ctx->packet->tuple, family, ctx->devs->zone[CF_DEV_IN]);
	if (unlikely(cf_find_quickly(ctx, family, &hit) != CF_FOUND))
		return CF_SLOW_PATH;
	step = cf_flow_packet_hot(ctx, &hit.slot, family);
	cf_entry_unlock(hit.slot.entry);
	if (likely(step == CF_DONE))
		cf_find_count(ctx, &hit);
	return step;
}

/* Gives the context the result for a packet of @family, which is best a constant. */
static __always_inline void cf_packet_in(struct cf_packet_ctx *ctx, enum cf_family family)
{
	struct cf_hit hit __uninitialized;
	enum cf_step step = CF_NO_FLOW;

	if (ctx->cpu->caches->hints)
		cf_prefetch_entries(ctx->tracker, ctx->cpu->caches);
	if (unlikely(ctx->packet->flags & CF_PACKET_NO_KEY) && cf_fragment_or_error(ctx) == CF_DONE)
		return;
	cf_ctx_set_key(ctx, &ctx->packet->tuple, family, ctx->devs->zone[CF_DEV_IN]);
	if (unlikely(ctx->policy->set->compact) && !cf_serves_rules(ctx) && cf_compact_balance(ctx) == CF_DONE)
		return;
	if (cf_find(ctx, family, &hit)) {
		step = cf_flow_packet(ctx, &hit.slot, family);
		if (unlikely(ctx->policy->set->compact))
			cf_compact_unlock(ctx, &hit.slot);
		else
			cf_entry_unlock(hit.slot.entry);
	}
	if (step == CF_NO_FLOW)
		cf_flow_new(ctx);
}

/* Must cf_ctx_save() leave a record of the packet? */
static __always_inline bool cf_packet_is_pending(const struct cf_packet_ctx *ctx)
{
	return (ctx->result.next & CF_NEXT_PENDING) && !ctx->result.drop;
}

void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_devs *devs,
		       u64 now, struct cf_result *result);

#endif
