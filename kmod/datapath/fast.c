// SPDX-License-Identifier: GPL-2.0
/* What the fast path does for a flow whose next hop it does not know. */
#include "fast.h"
#include "route.h"

/* Does the policy's fast path have both of the path's devices? The node remembers a yes. */
bool cf_fast_names(const struct cf_policy *policy, struct cf_path_node *node)
{
	const struct cf_ifnames *devices = &policy->set->fastpath;
	const struct cf_path *path = &node->path;

	if (path->zone[CF_DEV_IN] || path->zone[CF_DEV_OUT] ||
	    !cf_ifnames_have(devices, path->name[CF_DEV_IN]) ||
	    !cf_ifnames_have(devices, path->name[CF_DEV_OUT]))
		return false;
	WRITE_ONCE(node->fast, policy->generation);
	return true;
}

/* These return whether other flows may share the route. It is in @hop if it forwards. */
static bool route_ipv4(struct sk_buff *skb, struct cf_hop *hop)
{
	const struct iphdr *header = ip_hdr(skb);

	if (cf_route_input(skb, header, header->daddr, skb->dev) || skb_rtable(skb)->rt_type != RTN_UNICAST ||
	    (IPCB(skb)->flags & IPSKB_DOREDIRECT))
		return false;
	hop->dst = skb_dst(skb);
	return skb_dst_is_noref(skb);
}

static bool route_ipv6(struct sk_buff *skb, struct cf_hop *hop)
{
	const struct ipv6hdr *header = ipv6_hdr(skb);
	const int martian = IPV6_ADDR_MULTICAST | IPV6_ADDR_LOOPBACK | IPV6_ADDR_LINKLOCAL;
	const struct fib6_info *from;
	const struct rt6_info *route;
	struct flowi6 flow;

	if (ipv6_addr_any(&header->saddr) ||
	    ((ipv6_addr_type(&header->saddr) | ipv6_addr_type(&header->daddr)) & martian))
		return false;
	cf_route_flow6(skb, skb->dev, &flow);
	route = (struct rt6_info *)ip6_route_input_lookup(dev_net(skb->dev), skb->dev, &flow, skb,
							  RT6_LOOKUP_F_HAS_SADDR |
							  RT6_LOOKUP_F_DST_NOREF);
	if (route->dst.error || (route->rt6i_flags & (RTF_LOCAL | RTF_ANYCAST | RTF_REJECT)) ||
	    route->dst.dev == skb->dev)
		return false;
	hop->dst = (struct dst_entry *)&route->dst;
	hop->cookie = rt6_get_cookie(route);
	/* Routes with one nexthop object share their dst, which does not notice that one has gone. */
	from = rcu_dereference(route->from);
	return from && !from->nh;
}

/* Gives the packet its route by the device @out. Returns that hop's number, CF_NO_HOP or -ENOENT. */
int cf_fast_look_up(struct cf_hops *hops, struct sk_buff *skb, struct cf_hop_key key, u32 out,
		    enum cf_family family)
{
	struct cf_hop hop = { .key = key, .generation = cf_hop_generation(hops->cn->net, family) };
	bool shared = family == CF_IPV4 ? route_ipv4(skb, &hop) : route_ipv6(skb, &hop);

	if (!hop.dst || hop.dst->dev->ifindex != out || hop.dst->lwtstate || dst_xfrm(hop.dst))
		return -ENOENT;
	if (!skb->_skb_refdst)
		skb_dst_set_noref(skb, hop.dst);
	return shared ? cf_hops_intern(hops, &hop) : CF_NO_HOP;
}
