// SPDX-License-Identifier: GPL-2.0
/*
 * The hook runs before routing, so that its marks can steer it. A rule about the
 * way out therefore asks the FIB itself, which neither allocates nor touches
 * the packet. Of several next hops, the first stands for all.
 */
#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6.h>
#include <net/dst_metadata.h>
#include <net/ip6_route.h>
#include <net/ip_fib.h>
#include <net/route.h>
#include <net/xfrm.h>

#include "address.h"
#include "core/table/path.h"
#include "fib6.h"
#include "route.h"

static const struct net_device *route_ipv4(const struct cf_skb_devs *devs, bool *local)
{
	const struct cf_tuple *tuple = devs->devs.routed;
	struct flowi4 flow = {
		.flowi4_iif = devs->devs.index[CF_DEV_IN],
		.flowi4_mark = devs->skb->mark,
		.flowi4_proto = tuple->proto,
		.saddr = cf_ipv4_of(tuple->src),
		.daddr = cf_ipv4_of(tuple->dst),
		.fl4_sport = htons(tuple->sport),
		.fl4_dport = htons(tuple->dport),
	};
	struct fib_result result;

	*local = ipv4_is_multicast(flow.daddr) || ipv4_is_lbcast(flow.daddr);
	cf_flowi4_set_tos(&flow, ip_hdr(devs->skb)->tos);
	if (*local || fib_lookup(devs->state->net, &flow, &result, FIB_LOOKUP_NOREF))
		return NULL;
	*local = result.type == RTN_LOCAL || result.type == RTN_BROADCAST;
	return result.type == RTN_UNICAST ? FIB_RES_DEV(result) : NULL;
}

static const struct net_device *route_ipv6(const struct cf_skb_devs *devs, bool *local)
{
	const struct cf_tuple *tuple = devs->devs.routed;
	struct flowi6 flow = {
		.flowi6_iif = devs->devs.index[CF_DEV_IN],
		.flowi6_mark = devs->skb->mark,
		.flowlabel = ip6_flowinfo(ipv6_hdr(devs->skb)),
		.flowi6_proto = tuple->proto,
		.saddr = cf_ipv6_of(tuple->src),
		.daddr = cf_ipv6_of(tuple->dst),
		.fl6_sport = htons(tuple->sport),
		.fl6_dport = htons(tuple->dport),
	};

	*local = ipv6_addr_type(&flow.daddr) & (IPV6_ADDR_MULTICAST | IPV6_ADDR_LINKLOCAL);
	return *local ? NULL : cf_fib6_device(devs->state->in, &flow, local);
}

const char *cf_skb_dev_name(struct cf_devs *base, enum cf_dev_side side)
{
	struct cf_skb_devs *devs = cf_skb_devs_of(base);
	const struct net_device *dev = devs->dev[side];
	bool local;

	if (base->index[side] == CF_DEV_UNKNOWN) {
		dev = devs->state->pf == NFPROTO_IPV4 ? route_ipv4(devs, &local) :
							 route_ipv6(devs, &local);
		base->unrouted = !dev && !local;
		base->index[side] = dev ? dev->ifindex : local ? 0 : CF_PATH_DEAD;
	} else if (!dev && base->index[side]) {
		dev = dev_get_by_index_rcu(devs->state->net, base->index[side]);
	}
	devs->dev[side] = dev;
	return dev ? dev->name : NULL;
}

/* For a packet that the host made: does it stay here? */
bool cf_route_is_local(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (!skb_valid_dst(skb))
		return false;
	if (state->pf == NFPROTO_IPV4)
		return skb_rtable(skb)->rt_type == RTN_LOCAL;
	return container_of(skb_dst(skb), struct rt6_info, dst)->rt6i_flags & RTF_LOCAL;
}

/* As the mangle table does after a change of mark. */
int cf_route_again(struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->pf == NFPROTO_IPV4)
		return ip_route_me_harder(state->net, state->sk, skb, RTN_UNSPEC);
	return nf_ip6_route_me_harder(state->net, state->sk, skb);
}

/* IPsec's policies go by the source that a packet has after NAT. */
int cf_route_ipsec_again(struct sk_buff *skb, const struct nf_hook_state *state,
			 const struct cf_tuple *tuple)
{
#ifdef CONFIG_XFRM
	struct dst_entry *dst = skb_dst(skb);
	struct flowi flow = {};
	int room;

	if (!cf_route_has_ipsec(state->net) || !skb_valid_dst(skb) ||
	    (tuple->family == CF_IPV4 ? IPCB(skb)->flags & IPSKB_XFRM_TRANSFORMED :
					IP6CB(skb)->flags & IP6SKB_XFRM_TRANSFORMED))
		return 0;
	flow.flowi_oif = state->out->ifindex;
	flow.flowi_mark = skb->mark;
	flow.flowi_proto = tuple->proto;
	if (tuple->family == CF_IPV4) {
		flow.u.ip4.saddr = cf_ipv4_of(tuple->src);
		flow.u.ip4.daddr = cf_ipv4_of(tuple->dst);
		flow.u.ip4.fl4_sport = htons(tuple->sport);
		flow.u.ip4.fl4_dport = htons(tuple->dport);
	} else {
		flow.u.ip6.saddr = cf_ipv6_of(tuple->src);
		flow.u.ip6.daddr = cf_ipv6_of(tuple->dst);
		flow.u.ip6.fl6_sport = htons(tuple->sport);
		flow.u.ip6.fl6_dport = htons(tuple->dport);
	}
	if (dst->xfrm)
		dst = ((struct xfrm_dst *)dst)->route;
	if (!dst_hold_safe(dst))
		return -EHOSTUNREACH;
	dst = xfrm_lookup(state->net, dst, &flow, NULL, 0);
	if (IS_ERR(dst))
		return PTR_ERR(dst);
	skb_dst_drop(skb);
	skb_dst_set(skb, dst);
	room = LL_RESERVED_SPACE(dst->dev);
	return skb_cow_head(skb, room);
#else
	return 0;
#endif
}
