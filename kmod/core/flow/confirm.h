/* SPDX-License-Identifier: GPL-2.0 */
/* The last step of a packet that has got through: its flow is made, or follows it to its path. */
#ifndef CF_FLOW_CONFIRM_H
#define CF_FLOW_CONFIRM_H

#include "foreign.h"

void cf_confirm(struct cf_packet_ctx *ctx, struct cf_pending *pending, const struct cf_foreign *foreign);

#endif
