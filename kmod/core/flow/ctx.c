// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "ctx.h"

/* Evaluates @query, which has the packet's own devices, in the pass that this hook is for. */
u32 cf_ctx_eval(struct cf_packet_ctx *ctx, struct cf_query *query)
{
	const struct cf_pending *early = ctx->early;

	query->open = ctx->devs->predicted;
	if (unlikely(early) && cf_verdict_current(ctx->policy, early->verdict)) {
		query->early = early->verdict;
		query->from = query->again ? 0 : early->resume;
	} else if (unlikely(ctx->late)) {
		query->keep_value = true;
		query->value = early ? early->value : query->value;
	}
	return cf_eval_early(ctx->policy, query, &ctx->resume);
}

/* An early verdict that is decided holds for any output device, but drop rules skip loopback. */
static u32 verdict_out(const struct cf_devs *devs)
{
	return devs->predicted && !devs->loopback ? CF_DEV_UNKNOWN : devs->index[CF_DEV_OUT];
}

void cf_ctx_to_pending(const struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	const struct cf_packet *packet = ctx->early ? &ctx->early->packet : ctx->packet;
	const struct cf_result *result = &ctx->result;
	const struct cf_devs *devs = ctx->devs;
	bool uncounted = (result->next & (CF_NEXT_CONFIRM | CF_NEXT_FILTER)) && !result->known;

	cf_ctx_final_tuple(ctx, &pending->to);
	if (result->next & CF_NEXT_DIRECT)
		pending->backend = result->backend;
	pending->hash = ctx->hash;
	pending->verdict = ctx->verdict;
	pending->value = ctx->value;
	pending->zone = devs->zone[CF_DEV_IN];
	pending->in = devs->index[CF_DEV_IN];
	pending->out = verdict_out(devs);
	pending->mark = devs->mark;
	pending->time = ctx->now;
	pending->len = devs->len;
	pending->path = result->path;
	pending->resume = ctx->resume;
	pending->next = result->next;
	pending->nat = ctx->nat;
	pending->unknown = ctx->unknown;
	pending->in_predicted = devs->predicted & CF_NEEDS_IN;
	pending->late = ctx->late;
	pending->passes = ctx->passes;
	pending->found = ctx->found;
	pending->known = result->known;
	pending->suspect = ctx->suspect;
	pending->closed = !uncounted || (ctx->early && ctx->early->closed);
	memcpy(&pending->packet, packet, offsetof(struct cf_packet, quoted));
	if (unlikely(packet->flags & CF_PACKET_ICMP_ERROR))
		pending->packet.quoted = packet->quoted;
}

/* Leaves a record of the packet for the later hooks. */
void cf_ctx_save(const struct cf_packet_ctx *ctx)
{
	cf_ctx_to_pending(ctx, cf_pending_begin(ctx->tracker->pending_ring, ctx->cpu));
	cf_pending_end(ctx->tracker->pending_ring, ctx->devs->skb);
}
