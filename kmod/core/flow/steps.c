// SPDX-License-Identifier: GPL-2.0
#include "steps.h"

static __always_inline void packet_in(struct cf_packet_ctx *ctx, enum cf_family family)
{
	if (cf_packet_in_hot(ctx, family))
		return;
	cf_ctx_init(ctx, ctx->tracker, ctx->packet, ctx->devs, family, ctx->now);
	cf_packet_in(ctx, family);
}

/**
 * cf_tracker_packet() - a packet's whole way, where nothing lies between arriving and leaving
 * @tracker: a started tracker
 * @packet: from cf_packet_parse(); a later fragment gets its ports filled in
 * @devs: its devices
 * @now: the time
 * @verdict: the decision
 *
 * Context: After cf_enter().
 */
void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_devs *devs,
		       u64 now, struct cf_result *result)
{
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_pending pending __uninitialized;
	const struct cf_result *said = &ctx.result;

	cf_ctx_init(&ctx, tracker, packet, devs, packet->tuple.family, now);
	if (packet->tuple.family == CF_IPV4)
		packet_in(&ctx, CF_IPV4);
	else
		packet_in(&ctx, CF_IPV6);

	if ((said->next & CF_NEXT_CONFIRM) &&
	    cf_pending_take(tracker->pending_ring, smp_processor_id(), said->pending, &pending))
		cf_confirm(&ctx, &pending);
	else if ((said->next & CF_NEXT_PATH) && !cf_on_path(tracker, said->path, devs->index[CF_DEV_OUT]))
		cf_rerouted(&ctx, said->path, said->rewrite ? &said->to : NULL);
	*result = *said;
}
