/* SPDX-License-Identifier: GPL-2.0 */
/* What the hook needs to know of routing. */
#ifndef CF_ROUTE_H
#define CF_ROUTE_H

#include <linux/netfilter.h>
#include <net/dst.h>

#include "core/policy/term.h"

struct cf_skb_links {
	struct cf_links links;
	const struct sk_buff *skb;
	const struct nf_hook_state *state;
	const struct cf_tuple *tuple;
	const struct net_device *out;
	bool routed;			/* @out is known */
};

const char *cf_skb_link_name(struct cf_links *links, enum cf_link_side side);
bool cf_route_is_local(const struct sk_buff *skb, const struct nf_hook_state *state);
int cf_route_again(struct sk_buff *skb, const struct nf_hook_state *state);

static __always_inline void cf_skb_links_init(struct cf_skb_links *links, const struct sk_buff *skb,
					      const struct nf_hook_state *state,
					      const struct cf_tuple *tuple)
{
	/* Destination NAT may have changed the route since the state was made. */
	const struct net_device *out = state->out && skb_dst(skb) ? skb_dst(skb)->dev : state->out;

	links->links.name = cf_skb_link_name;
	/* The hook sees a VRF's own device only for packets that stay in the host. */
	links->links.loopback = out &&
				((out->flags & IFF_LOOPBACK) || netif_is_l3_master(state->out));
	links->skb = skb;
	links->state = state;
	links->tuple = tuple;
	links->out = out;
	links->routed = state->hook == NF_INET_LOCAL_OUT;
}

#endif
