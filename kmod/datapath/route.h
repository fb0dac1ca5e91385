/* SPDX-License-Identifier: GPL-2.0 */
/* What the hooks need to know of devices and routing. */
#ifndef CF_ROUTE_H
#define CF_ROUTE_H

#include <linux/netfilter.h>
#include <net/dst.h>
#include <net/l3mdev.h>

#include "core/policy/term.h"

struct cf_skb_links {
	struct cf_links links;
	const struct sk_buff *skb;
	const struct nf_hook_state *state;
	const struct net_device *dev[2];	/* NULL if only its index is known */
};

extern const struct cf_host_ops cf_host_ops;

const char *cf_skb_link_name(struct cf_links *links, enum cf_link_side side);
bool cf_route_is_local(const struct sk_buff *skb, const struct nf_hook_state *state);
int cf_route_again(struct sk_buff *skb, const struct nf_hook_state *state);
int cf_route_ipsec_again(struct sk_buff *skb, const struct nf_hook_state *state,
			 const struct cf_tuple *tuple);

static inline struct cf_skb_links *cf_skb_links_of(struct cf_links *links)
{
	return container_of(links, struct cf_skb_links, links);
}

static __always_inline bool cf_has_zone(const struct net_device *dev)
{
	return netif_is_l3_slave(dev) || netif_is_l3_master(dev);
}

static __always_inline u32 cf_zone_of(const struct net_device *dev)
{
	return unlikely(cf_has_zone(dev)) ? l3mdev_fib_table_rcu(dev) : 0;
}

/* The hooks see a VRF's own device as a way out only for packets that stay in the host. */
static __always_inline bool cf_leads_home(const struct net_device *out)
{
	return (out->flags & IFF_LOOPBACK) || netif_is_l3_master(out);
}

/* Might IPsec want a packet that is about to leave, once it has another source? */
static __always_inline bool cf_route_has_ipsec(const struct net *net)
{
#ifdef CONFIG_XFRM
	return READ_ONCE(net->xfrm.policy_count[XFRM_POLICY_OUT]);
#else
	return false;
#endif
}

static __always_inline void cf_skb_links_init(struct cf_skb_links *links, const struct sk_buff *skb,
					      const struct nf_hook_state *state)
{
	links->links.name = cf_skb_link_name;
	links->links.host = &cf_host_ops;
	links->links.mark = skb->mark;
	links->links.unrouted = false;
	links->links.loopback = false;
	links->skb = skb;
	links->state = state;
	links->dev[CF_LINK_IN] = NULL;
	links->dev[CF_LINK_OUT] = NULL;
}

/* Either may be NULL, for this host. Only the one that the packet has used so far gives its zone. */
static __always_inline void cf_skb_links_arrive(struct cf_skb_links *links, const struct net_device *in,
						const struct net_device *out)
{
	links->dev[CF_LINK_IN] = in;
	links->links.index[CF_LINK_IN] = in ? in->ifindex : 0;
	links->links.index[CF_LINK_OUT] = CF_LINK_UNKNOWN;
	links->links.zone[CF_LINK_IN] = cf_zone_of(in ?: out);
}

static __always_inline void cf_skb_links_leave(struct cf_skb_links *links, const struct net_device *out)
{
	links->dev[CF_LINK_OUT] = out;
	links->links.index[CF_LINK_OUT] = out ? out->ifindex : 0;
	links->links.loopback = out && !links->links.index[CF_LINK_IN] && cf_leads_home(out);
	links->links.zone[CF_LINK_OUT] = out && !links->links.loopback ? cf_zone_of(out) :
									 links->links.zone[CF_LINK_IN];
}

#endif
