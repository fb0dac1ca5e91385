/* SPDX-License-Identifier: GPL-2.0 */
/* Making a verdict known: to the log, to those who watch drops, and to the sender. */
#ifndef CF_REPORT_H
#define CF_REPORT_H

#include "core/flow/ctx.h"
#include "net.h"

/* For a context whose result has @drop or @ruled. Bottom halves are off, and no lock is held. */
void cf_report(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx);

#endif
