/* SPDX-License-Identifier: GPL-2.0 */
/* The TCP tracking step: only valid segments change a flow's state. */
#ifndef CF_FLOW_TCP_H
#define CF_FLOW_TCP_H

#include "ctx.h"
#include "tcp_state.h"

/* What a SYN or an echo request is to the flow that has its tuple. */
enum cf_opener {
	CF_OPENER_OWN,
	CF_OPENER_FOREIGN,	/* the rules must admit it by itself */
	CF_OPENER_NEXT,		/* it begins the tuple's next flow */
};

enum cf_opener cf_tcp_opener(const struct cf_packet_ctx *ctx, const struct cf_entry *entry);
enum cf_validity cf_tcp_packet_slow(const struct cf_packet_ctx *ctx, const struct cf_slot *slot);
enum cf_step cf_tcp_unfit(struct cf_packet_ctx *ctx, enum cf_validity validity);
enum cf_step cf_tcp_first(struct cf_packet_ctx *ctx, bool tracked);

/* True if the packet is valid and leaves its flow's state unchanged, as the hot path requires. */
static __always_inline bool cf_tcp_is_hot(const struct cf_packet_ctx *ctx,
					  const struct cf_entry *entry)
{
	const struct cf_packet *packet = ctx->packet;

	if (unlikely(packet->tuple.proto != IPPROTO_TCP))
		return !entry->track && (cf_entry_is(entry, CF_ENTRY_ANSWERED) | ctx->in_rule_dir);
	return entry->track == CF_TRACK_HOT && !packet->flags &&
	       (packet->tcp_flags & CF_TCP_CONTROL) == CF_TCP_ACK &&
	       cf_entry_state(entry) == CUCKOOFLOW_STATE_ESTABLISHED &&
	       cf_tcp_in_reach(entry, packet, ctx->direction);
}

static __always_inline void cf_tcp_packet_hot(const struct cf_packet_ctx *ctx,
					      struct cf_entry *entry)
{
	if (ctx->packet->tuple.proto == IPPROTO_TCP)
		cf_tcp_advance(entry, ctx->packet, ctx->direction);
}

static __always_inline enum cf_validity cf_tcp_packet(const struct cf_packet_ctx *ctx,
						      const struct cf_slot *slot)
{
	if (!cf_tcp_is_hot(ctx, slot->entry))
		return cf_tcp_packet_slow(ctx, slot);
	cf_tcp_packet_hot(ctx, slot->entry);
	return CF_VALID;
}

#endif
