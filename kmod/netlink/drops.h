/* SPDX-License-Identifier: GPL-2.0 */
/* Telling listeners of dropped packets. */
#ifndef CF_NETLINK_DROPS_H
#define CF_NETLINK_DROPS_H

#include "core/flow/trip.h"
#include "net.h"

void cf_drops_tell(struct cf_net *cn, const struct cf_trip *trip, const struct net_device *in);

#endif
