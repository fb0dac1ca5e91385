// SPDX-License-Identifier: GPL-2.0
#include <net/xfrm.h>

#include "bridge.h"
#include "devs.h"
#include "route.h"

static const char *name_of(struct cf_devs *base, enum cf_dev_side side)
{
	struct cf_skb_devs *devs = cf_skb_devs_of(base);
	const struct net_device *dev;
	bool local;

	if (base->index[side] == CF_DEV_UNKNOWN) {
		dev = cf_route_predict(devs->skb, cf_skb_dev(base, CF_DEV_IN), base->routed, &local);
		base->unrouted = !dev && !local;
		base->index[side] = dev ? dev->ifindex : local ? 0 : CF_PATH_DEAD;
		devs->dev[side] = dev;
	}
	dev = cf_skb_dev(base, side);
	return dev ? dev->name : NULL;
}

/* @in is NULL for this host's own packet, whose zone is that of @out. */
static __always_inline void init(struct cf_skb_devs *devs, const struct sk_buff *skb,
				 const struct nf_hook_state *state, const struct net_device *in,
				 const struct net_device *out)
{
	struct cf_devs *base = &devs->devs;

	devs->skb = skb;
	devs->state = state;
	devs->dev[CF_DEV_IN] = in;
	devs->dev[CF_DEV_OUT] = out;
	base->name = name_of;
	base->host = &cf_host_ops;
	base->skb = skb;
	base->len = skb->len;
	base->index[CF_DEV_IN] = in ? in->ifindex : 0;
	base->index[CF_DEV_OUT] = out ? out->ifindex : 0;
	base->mark = skb->mark;
	base->vlan = 0;
	base->predicted = 0;
	base->bridged = false;
	base->unrouted = false;
	/* The hooks act on a VRF's own device as output only for packets that stay in the host. */
	base->loopback = !in && out && ((out->flags & IFF_LOOPBACK) || netif_is_l3_master(out));
	base->zone[CF_DEV_IN] = in || out ? cf_zone_of(in ?: out) : 0;
	base->zone[CF_DEV_OUT] = out ? cf_zone_of(out) : base->zone[CF_DEV_IN];
}

/* The member of the VRF @dev that the packet came by, or else @dev. */
static const struct net_device *vrf_member(const struct sk_buff *skb, const struct nf_hook_state *state,
					   const struct net_device *dev)
{
	const struct net_device *member;

	if (likely(!netif_is_l3_master(dev)))
		return dev;
	member = dev_get_by_index_rcu(state->net, cf_ip_iif(skb, cf_family_of(state)));
	return member && l3mdev_master_dev_rcu(member) == dev ? member : dev;
}

/* For PRE_ROUTING and LOCAL_OUT. */
void cf_skb_devs_early(struct cf_skb_devs *devs, const struct sk_buff *skb,
		       const struct nf_hook_state *state)
{
	const struct net_device *in = state->in, *out = state->out;
	bool in_predicted = false;

	if (!in) {
		/* conntrack's NAT may have changed the route since the state was made, and may yet. */
		init(devs, skb, state, NULL, skb_dst(skb) && !netif_is_l3_master(out) ? skb_dst(skb)->dev : out);
		devs->devs.predicted = CF_NEEDS_OUT;
		return;
	}
	if (unlikely(nf_bridge_in_prerouting(skb)))
		in = cf_bridge_upper(skb, in, &in_predicted);
	init(devs, skb, state, vrf_member(skb, state, in), NULL);
	devs->devs.index[CF_DEV_OUT] = CF_DEV_UNKNOWN;
	devs->devs.predicted = CF_NEEDS_ROUTE | (in_predicted ? CF_NEEDS_IN : 0);
}

/* A tunnel's packet may still have the skb_iif of what it carries. */
static bool is_own(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	bool encrypted = state->pf == NFPROTO_IPV4 ? IPCB(skb)->flags & IPSKB_XFRM_TRANSFORMED :
						     IP6CB(skb)->flags & IP6SKB_XFRM_TRANSFORMED;

	return !skb->skb_iif || (!cf_ip_iif(skb, cf_family_of(state)) && (skb->sk || encrypted));
}

static const struct net_device *real_in(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct net_device *in = state->in;

	if (state->hook == NF_INET_POST_ROUTING) {
		if (unlikely(cf_is_bridged(skb)))
			return cf_bridge_of(skb, state->net);
		if (is_own(skb, state))
			return NULL;
		if (unlikely(!in || in->ifindex != skb->skb_iif))
			in = dev_get_by_index_rcu(state->net, skb->skb_iif);
	}
	return in ? vrf_member(skb, state, in) : NULL;
}

/* For FORWARD, LOCAL_IN and POST_ROUTING. */
void cf_skb_devs_late(struct cf_skb_devs *devs, const struct sk_buff *skb,
		      const struct nf_hook_state *state)
{
	const struct net_device *in = real_in(skb, state);

	init(devs, skb, state, in, state->out);
	if (unlikely(cf_is_bridged(skb)) && state->out) {
		devs->devs.bridged = true;
		if (in && state->hook == NF_INET_POST_ROUTING)
			devs->devs.vlan = cf_bridge_vlan(skb, in);
	}
}

/* Transport mode runs PRE_ROUTING once more for the plaintext, with the VRF as its device. */
static bool is_transport_plaintext(const struct sk_buff *skb)
{
#ifdef CONFIG_XFRM
	const struct sec_path *path = skb_sec_path(skb);
	const struct xfrm_offload *offload = xfrm_offload((struct sk_buff *)skb);

	return path && path->len && !(path->xvec[path->len - 1]->outer_mode.flags & XFRM_MODE_FLAG_TUNNEL) &&
	       !(offload && (offload->flags & XFRM_GRO));
#else
	return false;
#endif
}

/*
 * A VRF runs PRE_ROUTING a second time, after IP has for the member. But what SRv6 has
 * decapsulated into it came by no member, and is seen only that once.
 */
bool cf_vrf_repeats_hook(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	bool by_vrf = state->pf == NFPROTO_IPV4 ? ipv4_l3mdev_skb(IPCB(skb)->flags) :
						  ipv6_l3mdev_skb(IP6CB(skb)->flags);

	if (likely(!netif_is_l3_master(state->in)))
		return false;
	if (skb->dev != state->in)
		return true;
	return by_vrf && !is_transport_plaintext(skb) &&
	       (cf_ip_iif(skb, cf_family_of(state)) == state->in->ifindex ||
		vrf_member(skb, state, state->in) != state->in);
}
