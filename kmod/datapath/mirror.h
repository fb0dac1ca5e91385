/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_MIRROR_H
#define CF_MIRROR_H

#include <linux/etherdevice.h>

#include "bridge.h"
#include "net.h"

extern u8 cf_copy_address[ETH_ALEN];

void cf_mirror_init(void);
void cf_mirror(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet *packet,
	       const struct cf_policy *policy, u8 mirrors);

/* No stack takes a copy in, but br_netfilter shows the hooks whatever a bridge passes on. */
static __always_inline bool cf_mirror_is_copy(const struct sk_buff *skb)
{
	return unlikely(cf_came_by_bridge(skb)) && skb_mac_header_was_set(skb) &&
	       ether_addr_equal(eth_hdr(skb)->h_dest, cf_copy_address);
}

#endif
