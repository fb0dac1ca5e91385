/* SPDX-License-Identifier: GPL-2.0 */
/* A packet's devices, as each hook can tell them. All of this runs under RCU. */
#ifndef CF_DEVS_H
#define CF_DEVS_H

#include <linux/ipv6.h>
#include <linux/netfilter.h>
#include <net/ip.h>
#include <net/l3mdev.h>

#include "core/policy/term.h"
#include "core/table/path.h"

struct cf_skb_devs {
	struct cf_devs devs;
	const struct sk_buff *skb;
	const struct nf_hook_state *state;
	const struct net_device *dev[2];	/* by side; cf_skb_dev() checks them against the indexes */
};

extern const struct cf_host_ops cf_host_ops;

void cf_skb_devs_early(struct cf_skb_devs *devs, const struct sk_buff *skb,
		       const struct nf_hook_state *state);
void cf_skb_devs_late(struct cf_skb_devs *devs, const struct sk_buff *skb,
		      const struct nf_hook_state *state);
bool cf_vrf_repeats_hook(const struct sk_buff *skb, const struct nf_hook_state *state);

static inline struct cf_skb_devs *cf_skb_devs_of(struct cf_devs *devs)
{
	return container_of(devs, struct cf_skb_devs, devs);
}

/* NULL for this host, and for a device that is gone or has not been predicted yet. */
static inline const struct net_device *cf_skb_dev(struct cf_devs *base, enum cf_dev_side side)
{
	struct cf_skb_devs *devs = cf_skb_devs_of(base);
	u32 index = base->index[side];

	if (!index || index >= CF_PATH_DEAD)
		return NULL;
	if (!devs->dev[side] || devs->dev[side]->ifindex != index)
		devs->dev[side] = dev_get_by_index_rcu(devs->state->net, index);
	return devs->dev[side];
}

static __always_inline enum cf_family cf_family_of(const struct nf_hook_state *state)
{
	return state->pf == NFPROTO_IPV4 ? CF_IPV4 : CF_IPV6;
}

/* The device that IP got the packet by, or 0. Unlike skb_iif, it is a VRF's member, not the VRF. */
static __always_inline u32 cf_ip_iif(const struct sk_buff *skb, enum cf_family family)
{
	return family == CF_IPV4 ? IPCB(skb)->iif : IP6CB(skb)->iif;
}

static __always_inline bool cf_has_zone(const struct net_device *dev)
{
	return netif_is_l3_slave(dev) || netif_is_l3_master(dev);
}

static __always_inline u32 cf_zone_of(const struct net_device *dev)
{
	return unlikely(cf_has_zone(dev)) ? l3mdev_fib_table_rcu(dev) : 0;
}

#endif
