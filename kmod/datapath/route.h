/* SPDX-License-Identifier: GPL-2.0 */
/* What the hooks need to know of devices and routing. */
#ifndef CF_ROUTE_H
#define CF_ROUTE_H

#include <linux/netfilter.h>
#include <net/dst.h>
#include <net/l3mdev.h>

#include "core/policy/term.h"

struct cf_skb_devs {
	struct cf_devs devs;
	const struct sk_buff *skb;
	const struct nf_hook_state *state;
	const struct net_device *dev[2];	/* NULL if only its index is known */
};

extern const struct cf_host_ops cf_host_ops;

const char *cf_skb_dev_name(struct cf_devs *devs, enum cf_dev_side side);
bool cf_route_is_local(const struct sk_buff *skb, const struct nf_hook_state *state);
int cf_route_again(struct sk_buff *skb, const struct nf_hook_state *state);
int cf_route_ipsec_again(struct sk_buff *skb, const struct nf_hook_state *state,
			 const struct cf_tuple *tuple);

static inline struct cf_skb_devs *cf_skb_devs_of(struct cf_devs *devs)
{
	return container_of(devs, struct cf_skb_devs, devs);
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
static __always_inline bool cf_dev_is_local(const struct net_device *out)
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

static __always_inline void cf_skb_devs_init(struct cf_skb_devs *devs, const struct sk_buff *skb,
					     const struct nf_hook_state *state)
{
	devs->devs.name = cf_skb_dev_name;
	devs->devs.host = &cf_host_ops;
	devs->devs.mark = skb->mark;
	devs->devs.unrouted = false;
	devs->devs.loopback = false;
	devs->skb = skb;
	devs->state = state;
	devs->dev[CF_DEV_IN] = NULL;
	devs->dev[CF_DEV_OUT] = NULL;
}

/* Either may be NULL, for this host. Only the one that the packet has used so far gives its zone. */
static __always_inline void cf_skb_devs_set_in(struct cf_skb_devs *devs, const struct net_device *in,
					       const struct net_device *out)
{
	devs->dev[CF_DEV_IN] = in;
	devs->devs.index[CF_DEV_IN] = in ? in->ifindex : 0;
	devs->devs.index[CF_DEV_OUT] = CF_DEV_UNKNOWN;
	devs->devs.zone[CF_DEV_IN] = cf_zone_of(in ?: out);
}

static __always_inline void cf_skb_devs_set_out(struct cf_skb_devs *devs, const struct net_device *out)
{
	devs->dev[CF_DEV_OUT] = out;
	devs->devs.index[CF_DEV_OUT] = out ? out->ifindex : 0;
	devs->devs.loopback = out && !devs->devs.index[CF_DEV_IN] && cf_dev_is_local(out);
	devs->devs.zone[CF_DEV_OUT] = out && !devs->devs.loopback ? cf_zone_of(out) :
									 devs->devs.zone[CF_DEV_IN];
}

#endif
