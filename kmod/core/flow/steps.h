/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A packet's way. It arrives before routing, and leaves after every other hook:
 *
 *	arrive: look ahead -> find --hit--> review -> guard -> count -> rule -> translate -> hop
 *				| miss
 *				+--> dnat -> rule -> note
 *
 *	leave:	a note --> snat -> commit
 *		a flow that leaves its way --> the same
 *
 * Most packets are steady: they change no more of their flow than its counters
 * and numbers. Each step has an inline part for those, and a careful one for all.
 * All of this runs after cf_enter(), and neither sleeps nor allocates.
 */
#ifndef CF_STEPS_H
#define CF_STEPS_H

#include "compact.h"
#include "confirm.h"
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

/* Returns false if the packet is not the locked flow's after all. */
static __always_inline bool cf_flow_packet(struct cf_packet_ctx *ctx, const struct cf_slot *slot,
					   enum cf_family family)
{
	enum cf_validity validity;

	if (unlikely(!cf_revalidate(ctx, slot)))
		return false;
	if (unlikely(!cf_rule_admits(ctx, slot)))
		return cf_flow_deny(ctx, slot);
	validity = cf_tcp_packet(ctx, slot);
	if (unlikely(validity == CF_INVALID) && cf_tcp_drop_invalid(ctx))
		return true;
	cf_count_packet(ctx, slot, validity);
	cf_rule_apply(ctx, CF_COUNTER(TRACKED));
	cf_translate(ctx, slot, family);
	cf_hop_recall(ctx, slot);
	cf_revalidate_out(ctx, slot);
	if (unlikely(cf_revalidate_needs_pending(ctx)))
		cf_revalidate_save(ctx, slot, validity);
	return true;
}

/* The same steps, for a steady packet. For any other it counts nothing, and returns false. */
static __always_inline bool cf_flow_packet_hot(struct cf_packet_ctx *ctx, const struct cf_slot *slot,
					       enum cf_family family)
{
	const struct cf_packet *packet = ctx->packet;

	if (unlikely(!cf_verdict_holds(ctx, slot) || cf_slot_expired(slot, ctx->now) ||
		     !cf_rule_is_hot(ctx) || !cf_tcp_is_hot(ctx, slot->entry) ||
		     slot->store->tags))
		return false;
	cf_rule_value(ctx);
	cf_translate(ctx, slot, family);
	if (unlikely(cf_revalidate_needs_pending(ctx) || ctx->result.backend ||
		     !cf_count_add(slot->entry, ctx->direction, packet->packets, packet->bytes)))
		return false;
	cf_tcp_packet_hot(ctx, slot->entry);
	cf_count_seen(ctx, slot->entry, CF_VALID);
	cf_rule_count(ctx);
	cf_count_id(ctx->cpu, CF_COUNTER(TRACKED), packet->packets);
	cf_hop_recall(ctx, slot);
	cf_revalidate_out(ctx, slot);
	return true;
}

/*
 * cf_packet_in(), if the packet is steady. If not, it returns false and the trip must begin again.
 * No pointer to the trip or the packet leaves this code, so the compiler can fold their fields.
 */
static __always_inline bool cf_packet_in_hot(struct cf_packet_ctx *ctx, enum cf_family family)
{
	const struct cf_ruleset *set = ctx->policy->set;
	struct cf_hit hit __uninitialized;
	bool followed;

	if (unlikely(ctx->packet->flags || ctx->cpu->idle_lookups >= CF_IDLE_LOOKUPS ||
		     (set->compact | set->direct)))
		return false;
	if (unlikely(ctx->cpu->hints))
		cf_prefetch_entries(ctx->tracker, ctx->cpu, ctx->now);
	cf_ctx_set_key(ctx, &ctx->packet->tuple, family, ctx->devs->zone[CF_DEV_IN]);
	if (unlikely(cf_find_quickly(ctx, family, &hit) != CF_FOUND))
		return false;
	followed = cf_flow_packet_hot(ctx, &hit.slot, family);
	cf_entry_unlock(hit.slot.entry);
	if (likely(followed))
		cf_find_count(ctx, &hit);
	return followed;
}

/* Decides a packet of @family, which is best a constant, and counts it or leaves a note. */
static __always_inline void cf_packet_in(struct cf_packet_ctx *ctx, enum cf_family family)
{
	struct cf_hit hit __uninitialized;

	if (ctx->cpu->hints)
		cf_prefetch_entries(ctx->tracker, ctx->cpu, ctx->now);
	if (unlikely(ctx->packet->flags & CF_PACKET_NO_KEY) && cf_fragment_or_error(ctx))
		return;
	cf_ctx_set_key(ctx, &ctx->packet->tuple, family, ctx->devs->zone[CF_DEV_IN]);
	if (unlikely(ctx->policy->set->compact) && cf_compact_balance(ctx))
		return;
	if (cf_find(ctx, family, &hit)) {
		bool followed = cf_flow_packet(ctx, &hit.slot, family);

		cf_entry_unlock(hit.slot.entry);
		if (likely(followed))
			return;
	}
	cf_flow_new(ctx);
}

void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_devs *devs,
		       u64 now, struct cf_result *result);

#endif
