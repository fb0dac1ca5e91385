// SPDX-License-Identifier: GPL-2.0
#include <net/dst_metadata.h>

#include "datapath/devs.h"
#include "offload.h"

/* No set of a policy's rules has this number, so its own fast path never takes such a hop for one of its. */
#define BY_FLOWTABLE U32_MAX

static struct dst_entry *plain_route(const struct sk_buff *skb)
{
#ifdef CONFIG_XFRM
	if (dst_xfrm(skb_dst(skb)))
		return ((struct xfrm_dst *)skb_dst(skb))->route;
#endif
	return skb_dst(skb);
}

/* For a packet in POST_ROUTING that came by the device @in. Returns its hop's number, or CF_NO_HOP. */
u16 cf_offload_note_route(struct cf_net *cn, const struct sk_buff *skb, u32 in, enum cf_family family)
{
	struct cf_hops *hops = rcu_dereference(cn->hops);
	struct cf_hop hop = { .key = { .in = in, .rules = BY_FLOWTABLE }, .generation = cf_hop_generation(cn->net, family) };

	if (!hops || !skb_valid_dst(skb) || cf_came_by_bridge(skb))
		return CF_NO_HOP;
	hop.dst = plain_route(skb);
	if (hop.dst->lwtstate || cf_has_zone(hop.dst->dev))
		return CF_NO_HOP;
	if (family == CF_IPV6) {
		const struct rt6_info *route = container_of(hop.dst, struct rt6_info, dst);
		const struct fib6_info *from = rcu_dereference(route->from);

		/* As in fast.c. */
		if (!from || from->nh || (route->rt6i_flags & (RTF_LOCAL | RTF_ANYCAST)) ||
		    ipv6_addr_is_multicast(&ipv6_hdr(skb)->daddr))
			return CF_NO_HOP;
		hop.cookie = rt6_get_cookie(route);
	} else if (container_of(hop.dst, struct rtable, dst)->rt_type != RTN_UNICAST) {
		return CF_NO_HOP;
	}
	return cf_hops_intern(hops, &hop);
}

/*
 * What ip_forward() does with IPsec, for a packet that has its view, its route and its new
 * destination. It is spared the chains before POST_ROUTING.
 */
unsigned int cf_offload_by_ipsec(struct cf_net *cn, struct sk_buff *skb, enum cf_family family)
{
	bool ipv4 = family == CF_IPV4;
	u32 mtu;

	if (!(ipv4 ? xfrm4_policy_check : xfrm6_policy_check)(NULL, XFRM_POLICY_FWD, skb) ||
	    !(ipv4 ? xfrm4_route_forward : xfrm6_route_forward)(skb))
		return NF_DROP;
	mtu = dst_mtu(skb_dst(skb));
	if (skb_is_gso(skb) ? !skb_gso_validate_network_len(skb, mtu) : skb->len > mtu) {
		skb_dst_drop(skb);
		return NF_ACCEPT;
	}
	if (skb_cow(skb, LL_RESERVED_SPACE(skb_dst(skb)->dev) + skb_dst(skb)->header_len))
		return NF_DROP;
	skb_forward_csum(skb);
	skb_clear_tstamp(skb);
	if (ipv4) {
		ip_decrease_ttl(ip_hdr(skb));
		IPCB(skb)->flags |= IPSKB_FORWARDED;
	} else {
		ipv6_hdr(skb)->hop_limit--;
	}
	dst_output(cn->net, NULL, skb);
	return NF_STOLEN;
}
