/* SPDX-License-Identifier: GPL-2.0 */
/* Telling listeners of dropped packets. */
#ifndef CF_NETLINK_DROPS_H
#define CF_NETLINK_DROPS_H

#include "core/flow/ctx.h"
#include "net.h"

void cf_drops_tell(struct cf_net *cn, const struct cf_packet_ctx *ctx, const struct net_device *in);

#endif
