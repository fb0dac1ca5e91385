/* SPDX-License-Identifier: GPL-2.0 */
/* The step for a stranger: dnat, the rules, and a note for the commit. */
#ifndef CF_FLOW_NEW_H
#define CF_FLOW_NEW_H

#include "ctx.h"

void cf_flow_new(struct cf_packet_ctx *ctx);
void cf_flow_portless(struct cf_packet_ctx *ctx, enum cf_unknown unknown);
bool cf_flow_answer_pending(struct cf_packet_ctx *ctx, const struct cf_tuple *cause);
struct cf_pending *cf_ctx_save(struct cf_packet_ctx *ctx, const struct cf_tuple *target);

#endif
