/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_FAST_H
#define CF_FAST_H

#include <linux/netfilter.h>

#include "core/flow/trip.h"
#include "net.h"

unsigned int cf_fast_ipv4(struct cf_net *cn, struct sk_buff *skb, const struct cf_trip *trip);
unsigned int cf_fast_ipv6(struct cf_net *cn, struct sk_buff *skb, const struct cf_trip *trip);

#endif
