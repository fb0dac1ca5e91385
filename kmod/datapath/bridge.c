// SPDX-License-Identifier: GPL-2.0
/*
 * br_netfilter runs PRE_ROUTING as a frame enters a port, with the bridge as its input
 * device, and then keeps IP from running it again. But the bridge may hand the frame to a
 * VLAN or a macvlan on top of it. That is predicted here, for what must be done before
 * routing. The rules wait for the device that the later hooks are shown.
 */
#include <linux/if_bridge.h>
#include <linux/if_vlan.h>
#include <linux/module.h>

#include "bridge.h"

#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)

#if IS_ENABLED(CONFIG_BRIDGE_VLAN_FILTERING)
/* Only a frame in a bridge's port leads to these, so their module is loaded when they are called. */
static typeof(br_vlan_enabled) *vlan_enabled;
static typeof(br_vlan_get_pvid_rcu) *get_pvid;

/* For each new bridge. To link to the functions would load the bridge module on every box. */
void cf_bridge_find_functions(void)
{
	WRITE_ONCE(vlan_enabled, symbol_get(br_vlan_enabled));
	WRITE_ONCE(get_pvid, symbol_get(br_vlan_get_pvid_rcu));
	if (vlan_enabled)
		symbol_put(br_vlan_enabled);
	if (get_pvid)
		symbol_put(br_vlan_get_pvid_rcu);
}

static u16 pvid_of(const struct sk_buff *skb, const struct net_device *bridge)
{
	const struct net_device *port = dev_get_by_index_rcu(dev_net(bridge), nf_bridge_get_physinif(skb));
	u16 pvid = 0;

	if (port && READ_ONCE(vlan_enabled) && READ_ONCE(get_pvid) && vlan_enabled(bridge))
		get_pvid(port, &pvid);
	return pvid;
}
#else
void cf_bridge_find_functions(void)
{
}

static u16 pvid_of(const struct sk_buff *skb, const struct net_device *bridge)
{
	return 0;
}
#endif

static struct net_device *vlan_of(const struct sk_buff *skb, const struct net_device *bridge)
{
	bool tagged = skb_vlan_tag_present(skb) && skb_vlan_tag_get_id(skb);
	u16 vid = tagged ? skb_vlan_tag_get_id(skb) : pvid_of(skb, bridge);

	return vid ? __vlan_find_dev_deep_rcu((struct net_device *)bridge,
					      tagged ? skb->vlan_proto : htons(ETH_P_8021Q), vid) : NULL;
}

/* The device, of @dev and the macvlans on it, that takes frames for @address; or NULL. */
static struct net_device *addressee(struct net_device *dev, const u8 *address)
{
	struct net_device *upper;
	struct list_head *iter;

	if (is_multicast_ether_addr(address) || ether_addr_equal(dev->dev_addr, address))
		return dev;
	netdev_for_each_upper_dev_rcu(dev, upper, iter)
		if (netif_is_macvlan(upper) && ether_addr_equal(upper->dev_addr, address))
			return upper;
	return NULL;
}

/**
 * cf_bridge_upper() - the input device of a frame in br_netfilter's PRE_ROUTING
 * @skb: the frame
 * @shown: the hook's input device
 * @predicted: set if the bridge has any device on top, so that the answer may be wrong
 *
 * Return: the device by which IP will get the frame, or @shown if it is for another host.
 */
const struct net_device *cf_bridge_upper(const struct sk_buff *skb, const struct net_device *shown,
					 bool *predicted)
{
	struct net_device *dev, *bridge = cf_bridge_of(skb, dev_net(shown));

	*predicted = bridge && !list_empty(&bridge->adj_list.upper);
	if (!*predicted)
		return shown;
	dev = addressee(vlan_of(skb, bridge) ?: bridge, eth_hdr(skb)->h_dest);
	return dev && net_eq(dev_net(dev), dev_net(shown)) ? dev : shown;
}

/* The index of the VLAN device that bridge-nf-pass-vlan-input-dev shows for a frame, or 0. */
u32 cf_bridge_vlan(const struct sk_buff *skb, const struct net_device *bridge)
{
	const struct net_device *vlan = skb_vlan_tag_present(skb) ? vlan_of(skb, bridge) : NULL;

	return vlan ? vlan->ifindex : 0;
}

#else

void cf_bridge_find_functions(void)
{
}

const struct net_device *cf_bridge_upper(const struct sk_buff *skb, const struct net_device *shown,
					 bool *predicted)
{
	*predicted = false;
	return shown;
}

u32 cf_bridge_vlan(const struct sk_buff *skb, const struct net_device *bridge)
{
	return 0;
}

#endif
