/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of a packet that has got through: snat, and the making or moving of its flow. */
#ifndef CF_FLOW_CONFIRM_H
#define CF_FLOW_CONFIRM_H

#include "ctx.h"

/* The trip's links are those that the packet has come by, and is leaving by. */
void cf_confirm(struct cf_packet_ctx *ctx, struct cf_pending *pending);
void cf_rerouted(struct cf_packet_ctx *ctx, u16 path, const struct cf_tuple *translated);

static __always_inline bool cf_on_path(const struct cf_tracker *tracker, u16 path, u32 out)
{
	/* A ticket could, by a freak, be no more than what another layer has left behind. */
	if (unlikely(!tracker->shared.paths.chunk[path / CF_PATH_CHUNK]))
		return true;
	return READ_ONCE(cf_path_at(&tracker->shared.paths, path)->live[CF_DEV_OUT]) == out;
}

#endif
