/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The step that caches a flow's next hop, for the fast path. An entry holds
 * only a hop's number for each direction. All numbers are invalidated together,
 * at the time in @hops_since: they are stale in any flow whose last packet came
 * no later than that.
 */
#ifndef CF_HOP_H
#define CF_HOP_H

#include "core/table/lookup.h"
#include "ctx.h"

#define CF_NO_HOP	0
#define CF_HOPS_INVALID	U64_MAX
#define CF_OFFLOAD_IDLE_MS	30000	/* the stock flowtable's timeout */

/* Clears stale hop numbers. It must run before the flow's last-seen time is updated. */
static __always_inline void cf_hop_expire(const struct cf_packet_ctx *ctx, struct cf_entry *entry)
{
	if (unlikely(cf_entry_last(entry) <= (u64)atomic64_read(&ctx->tracker->hops_since) ||
		     (ctx->summary && ctx->now > cf_entry_last(entry) + CF_OFFLOAD_IDLE_MS)))
		memset(entry->hop, 0, sizeof(entry->hop));
}

static __always_inline void cf_hop_recall(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	ctx->result.known = true;
	ctx->result.hop = slot->entry->hop[ctx->direction] & ~CF_HOP_OFFLOADED;
	ctx->result.offloaded = slot->entry->hop[ctx->direction] & CF_HOP_OFFLOADED;
	ctx->idx = slot->idx;
}

/*
 * Caches @hop in the packet's flow, in the same RCU section as the lookup. It
 * does nothing if the flow has moved since.
 */
static __always_inline void cf_hop_remember(const struct cf_packet_ctx *ctx, enum cf_family family,
					    u16 hop)
{
	struct cf_slot slot __uninitialized;
	u8 direction;

	if (!cf_lookup_flow(ctx->table, ctx->idx, &ctx->key, family, &slot, &direction))
		return;
	if (direction == ctx->direction && slot.entry->path == ctx->result.path &&
	    slot.entry->value == ctx->value)
		slot.entry->hop[direction] = hop;
	cf_entry_unlock(slot.entry);
}

#endif
