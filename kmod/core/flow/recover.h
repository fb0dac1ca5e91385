/* SPDX-License-Identifier: GPL-2.0 */
/* Finding what the first hook knew of a packet, with no help from the packet's control block. */
#ifndef CF_FLOW_RECOVER_H
#define CF_FLOW_RECOVER_H

#include "ctx.h"

/* The context's packet has the tuple that the first hook left it with. */
bool cf_recover_own(struct cf_packet_ctx *ctx, u32 cpu, u8 take, struct cf_pending *pending);
bool cf_recover_undecided(struct cf_packet_ctx *ctx, u8 take, struct cf_pending *pending);
enum cf_step cf_recover(struct cf_packet_ctx *ctx, u8 take, struct cf_pending *pending);
bool cf_recover_may_be_translated(struct cf_packet_ctx *ctx);

#endif
