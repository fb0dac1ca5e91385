/* SPDX-License-Identifier: GPL-2.0 */
/* What br_netfilter, if the kernel has it, does to a packet's way through the hooks. */
#ifndef CF_BRIDGE_H
#define CF_BRIDGE_H

#include <linux/etherdevice.h>
#include <linux/netfilter_bridge.h>

void cf_bridge_find_functions(void);
const struct net_device *cf_bridge_upper(const struct sk_buff *skb, const struct net_device *shown,
					 bool *predicted);
u32 cf_bridge_vlan(const struct sk_buff *skb, const struct net_device *bridge);

static __always_inline bool cf_came_by_bridge(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	return nf_bridge_info_exists(skb);
#else
	return false;
#endif
}

/* The bridge that the packet came into a port of, or NULL. Under RCU. */
static inline struct net_device *cf_bridge_of(const struct sk_buff *skb, struct net *net)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	struct net_device *port = dev_get_by_index_rcu(net, nf_bridge_get_physinif(skb));

	return port ? netdev_master_upper_dev_get_rcu(port) : NULL;
#else
	return NULL;
#endif
}

/* br_netfilter lets IP run PRE_ROUTING again for a device in a VRF, and only that run counts. */
static inline bool cf_bridge_repeats_hook(const struct sk_buff *skb, const struct net_device *in)
{
	return in && netif_is_l3_slave(in) && ether_addr_equal(eth_hdr(skb)->h_dest, in->dev_addr);
}

/* Is it going from one port to another, without being routed? */
static inline bool cf_is_bridged(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	return nf_bridge_get_physoutdev(skb);
#else
	return false;
#endif
}

#endif
