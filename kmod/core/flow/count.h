/* SPDX-License-Identifier: GPL-2.0 */
/* The step that counts a packet to its flow. */
#ifndef CF_FLOW_COUNT_H
#define CF_FLOW_COUNT_H

#include "hop.h"
#include "tcp.h"

/*
 * Sets or clears a compact flow's tag. The handshake and the close must update
 * the entry, so a flow is tagged only in between.
 */
static inline void cf_count_tag(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	enum cuckooflow_state state = cf_entry_state(slot->entry);
	bool compact = slot->entry->verdict == ctx->verdict &&
		       cf_verdict_current(ctx->policy, ctx->verdict) &&
		       cf_ctx_rule(ctx)->action.compact &&
		       (state == CUCKOOFLOW_STATE_ESTABLISHED || state == CUCKOOFLOW_STATE_ACTIVE);

	cf_store_sync_tag(slot->store, slot->idx, ctx->now);
	cf_store_set_tag(slot->store, slot->idx, compact ? slot->entry->value : 0);
}

/* Records the packet's TCP flags and time. The caller updates the counters and the tag. */
static __always_inline void cf_count_seen(const struct cf_packet_ctx *ctx, struct cf_entry *entry,
					  enum cf_validity validity)
{
	entry->tcp_flags |= (ctx->packet->tcp_flags >> 1 & 0xf) << 4 * ctx->direction;
	cf_hop_expire(ctx, entry);
	if (likely(validity == CF_VALID) && ctx->now > cf_entry_last(entry))
		cf_entry_set_last(entry, ctx->now);
}

static __always_inline void cf_count_packet(const struct cf_packet_ctx *ctx,
					    const struct cf_slot *slot, enum cf_validity validity)
{
	const struct cf_packet *packet = ctx->packet;

	if (!cf_count_add(slot->entry, ctx->direction, packet->packets, packet->bytes))
		cf_slot_spill(slot, ctx->direction, packet->packets, packet->bytes);
	cf_count_seen(ctx, slot->entry, validity);
	if (unlikely(slot->store->tags))
		cf_count_tag(ctx, slot);
}

#endif
