/* SPDX-License-Identifier: GPL-2.0 */
/* Living beside conntrack. Only its headers are used, so none of this loads it. */
#ifndef CF_CONNTRACK_H
#define CF_CONNTRACK_H

#include <linux/skbuff.h>
#include <net/netfilter/nf_conntrack.h>

#include "core/packet/packet.h"

void cf_conntrack_undo(const struct sk_buff *skb, struct cf_packet *packet, u8 ends);
bool cf_conntrack_may_remap(const struct sk_buff *skb);
void cf_conntrack_remap(struct sk_buff *skb, u16 port);
void cf_conntrack_forbid_offload(struct sk_buff *skb);
bool cf_conntrack_is_duplicate(const struct sk_buff *skb);
u32 cf_conntrack_hooks(const struct net *net);

/* Is the packet the first of a connection that conntrack has yet to confirm? */
static __always_inline bool cf_conntrack_is_new(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_NF_CONNTRACK)
	const struct nf_conn *ct = (struct nf_conn *)skb_nfct(skb);

	return ct && !(READ_ONCE(ct->status) & (IPS_CONFIRMED | IPS_TEMPLATE));
#else
	return false;
#endif
}

#endif
