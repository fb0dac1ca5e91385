// SPDX-License-Identifier: GPL-2.0
#include "late.h"
#include "steps.h"

static __always_inline void packet_in(struct cf_packet_ctx *ctx, enum cf_family family)
{
	if (ctx->packet->tuple.proto != cf_proto_icmp(family) && cf_packet_in_hot(ctx, family) == CF_DONE)
		return;
	cf_ctx_reset(ctx);
	cf_packet_in(ctx, family);
}

/**
 * cf_tracker_packet() - both hooks at once, for a packet whose devices are known
 * @tracker: a started tracker
 * @packet: from cf_packet_parse(); a later fragment gets its ports filled in
 * @devs: its devices
 * @now: the time
 * @result: the decision
 *
 * Context: After cf_enter().
 */
void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_devs *devs,
		       u64 now, struct cf_result *result)
{
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_pending pending __uninitialized;

	cf_ctx_init(&ctx, tracker, packet, devs, packet->tuple.family, now);
	if (packet->tuple.family == CF_IPV4)
		packet_in(&ctx, CF_IPV4);
	else
		packet_in(&ctx, CF_IPV6);

	if (!ctx.result.drop && ((ctx.result.next & CF_NEXT_CONFIRM) ||
				 ((ctx.result.next & CF_NEXT_PATH) &&
				  !cf_on_path(tracker, ctx.result.path, devs->index[CF_DEV_OUT])))) {
		cf_ctx_to_pending(&ctx, &pending);
		cf_packet_out(&ctx, &pending, NULL);
		/* The caller gets both ends' translation in one. */
		if (!ctx.result.rewrite)
			ctx.result.to = pending.to;
		ctx.result.rewrite |= !cf_tuple_equal(&ctx.result.to, &packet->tuple);
	}
	*result = ctx.result;
}
