/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the hooks that come after routing. The context has the packet's real devices. */
#ifndef CF_FLOW_LATE_H
#define CF_FLOW_LATE_H

#include "foreign.h"

void cf_packet_filter(struct cf_packet_ctx *ctx, struct cf_pending *pending);
enum cf_step cf_packet_carried(struct cf_packet_ctx *ctx, struct cf_pending *inner);
enum cf_step cf_packet_unseen(struct cf_packet_ctx *ctx, struct cf_pending *pending);
void cf_packet_stateless(struct cf_packet_ctx *ctx);
void cf_packet_untracked(struct cf_packet_ctx *ctx);
void cf_packet_out(struct cf_packet_ctx *ctx, struct cf_pending *pending,
		   const struct cf_foreign *foreign);

/* Is @out the output device of @path? */
static __always_inline bool cf_on_path(const struct cf_tracker *tracker, u16 path, u32 out)
{
	return READ_ONCE(cf_path_at(&tracker->shared.paths, path)->live[CF_DEV_OUT]) == out;
}

#endif
