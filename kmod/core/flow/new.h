/* SPDX-License-Identifier: GPL-2.0 */
/* The steps for a packet that has no flow: dnat and the rules. cf_confirm() makes the flow. */
#ifndef CF_FLOW_NEW_H
#define CF_FLOW_NEW_H

#include "ctx.h"

void cf_flow_new(struct cf_packet_ctx *ctx);
void cf_flow_portless(struct cf_packet_ctx *ctx, enum cf_unknown unknown);
enum cf_step cf_flow_answer_pending(struct cf_packet_ctx *ctx, const struct cf_tuple *cause);

#endif
