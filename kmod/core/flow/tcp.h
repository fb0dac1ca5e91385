/* SPDX-License-Identifier: GPL-2.0 */
/* The TCP tracking step: only valid segments change a flow's state. tcp.c has the theory. */
#ifndef CF_FLOW_TCP_H
#define CF_FLOW_TCP_H

#include "ctx.h"

/* How far a segment's numbers may lie from the flow's. It is twice the largest big TCP packet. */
#define CF_TCP_REACH	(1U << 20)
#define CF_TRACK_HOT	(CF_TRACK_BOTH | CF_TRACK_ASSURED)
#define CF_TCP_CONTROL	(CF_TCP_FIN | CF_TCP_SYN | CF_TCP_RST | CF_TCP_ACK)

enum cf_validity {
	CF_VALID,
	CF_IGNORED,	/* it passes, but does not keep the flow alive */
	CF_INVALID,	/* as ignored, but dropped in strict mode */
};

/* What a SYN or an echo request is to the flow that has its tuple. */
enum cf_opener {
	CF_OPENER_OWN,
	CF_OPENER_FOREIGN,	/* the rules must admit it by itself */
	CF_OPENER_NEXT,		/* it begins the tuple's next flow */
};

void cf_tcp_start(struct cf_entry *entry, const struct cf_packet *packet,
		  enum cf_direction direction);
void cf_tcp_restore(struct cf_flow *flow);
enum cf_opener cf_tcp_opener(const struct cf_packet_ctx *ctx, const struct cf_entry *entry);
enum cf_validity cf_tcp_packet_slow(const struct cf_packet_ctx *ctx, const struct cf_slot *slot);
bool cf_tcp_bad_flags(const struct cf_packet *packet);
enum cf_step cf_tcp_invalid(struct cf_packet_ctx *ctx);

static __always_inline bool cf_seq_near(u32 a, u32 b, u32 reach)
{
	return a - b + reach <= 2 * reach;
}

static __always_inline bool cf_tcp_in_reach(const struct cf_entry *entry,
					    const struct cf_packet *packet,
					    enum cf_direction direction)
{
	return cf_seq_near(packet->seq, entry->seq[direction], CF_TCP_REACH) &&
	       cf_seq_near(packet->ack, entry->seq[!direction], CF_TCP_REACH);
}

/* A segment that leaves a gap moves nothing. The receiver's ACK will, once the gap is filled. */
static __always_inline void cf_tcp_advance(struct cf_entry *entry, const struct cf_packet *packet,
					   enum cf_direction direction)
{
	if (entry->seq[direction] - packet->seq < packet->data_len)
		entry->seq[direction] = packet->seq + packet->data_len;
	if ((s32)(packet->ack - entry->seq[!direction]) > 0)
		entry->seq[!direction] = packet->ack;
}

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
