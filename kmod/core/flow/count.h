/* SPDX-License-Identifier: GPL-2.0 */
/* The step that counts a packet to its flow. */
#ifndef CF_FLOW_COUNT_H
#define CF_FLOW_COUNT_H

#include "hop.h"
#include "tcp.h"

/* Records the packet's TCP flags and time. The caller updates the counters. */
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
}

#endif
