// SPDX-License-Identifier: GPL-2.0
#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6.h>
#include <net/dst_metadata.h>
#include <net/ip6_route.h>
#include <net/ip_fib.h>
#include <net/route.h>

#include "address.h"
#include "route.h"

static const struct net_device *predict_ipv4(const struct sk_buff *skb, const struct net_device *in,
					     const struct cf_tuple *tuple, bool *local)
{
	struct flowi4 flow = {
		.flowi4_iif = in->ifindex,
		.flowi4_mark = skb->mark,
		.flowi4_proto = tuple->proto,
		.saddr = cf_ipv4_of(tuple->src),
		.daddr = cf_ipv4_of(tuple->dst),
		.fl4_sport = htons(tuple->sport),
		.fl4_dport = htons(tuple->dport),
	};
	struct fib_result result;

	*local = ipv4_is_multicast(flow.daddr) || ipv4_is_lbcast(flow.daddr);
	cf_flowi4_set_tos(&flow, ip_hdr(skb)->tos);
	if (*local || fib_lookup(dev_net(in), &flow, &result, FIB_LOOKUP_NOREF))
		return NULL;
	*local = result.type == RTN_LOCAL || result.type == RTN_BROADCAST;
	return result.type == RTN_UNICAST ? FIB_RES_DEV(result) : NULL;
}

/* fib6_lookup() would be cheaper, but it ignores suppress_prefixlength and throw. */
static const struct net_device *predict_ipv6(const struct sk_buff *skb, const struct net_device *in,
					     const struct cf_tuple *tuple, bool *local)
{
	struct flowi6 flow = {
		.flowi6_iif = in->ifindex,
		.flowi6_mark = skb->mark,
		.flowlabel = ip6_flowinfo(ipv6_hdr(skb)),
		.flowi6_proto = tuple->proto,
		.saddr = cf_ipv6_of(tuple->src),
		.daddr = cf_ipv6_of(tuple->dst),
		.fl6_sport = htons(tuple->sport),
		.fl6_dport = htons(tuple->dport),
		.mp_hash = 1,
	};
	const struct rt6_info *route;

	*local = ipv6_addr_type(&flow.daddr) & (IPV6_ADDR_MULTICAST | IPV6_ADDR_LINKLOCAL);
	if (*local)
		return NULL;
	route = (struct rt6_info *)ip6_route_input_lookup(dev_net(in), (struct net_device *)in, &flow, NULL,
							  RT6_LOOKUP_F_HAS_SADDR | RT6_LOOKUP_F_DST_NOREF);
	*local = route->rt6i_flags & (RTF_LOCAL | RTF_ANYCAST);
	return route->dst.error || *local ? NULL : route->dst.dev;
}

/*
 * The device that would forward @skb if it had @tuple, or NULL, and then whether it would be
 * @local. Of several next hops the first stands for all, and multicast counts as local. That
 * serves marks and copies, which cannot wait for routing. It never decides a drop.
 */
const struct net_device *cf_route_predict(const struct sk_buff *skb, const struct net_device *in,
					  const struct cf_tuple *tuple, bool *local)
{
	*local = false;
	if (!in)
		return NULL;
	return tuple->family == CF_IPV4 ? predict_ipv4(skb, in, tuple, local) :
					  predict_ipv6(skb, in, tuple, local);
}

/* What ip6_route_input() would look up. */
void cf_route_flow6(struct sk_buff *skb, const struct net_device *in, struct flowi6 *flow)
{
	const struct ipv6hdr *header = ipv6_hdr(skb);
	struct flow_keys keys;

	*flow = (struct flowi6){
		.flowi6_iif = in->ifindex,
		.flowi6_mark = skb->mark,
		.flowi6_proto = header->nexthdr,
		.flowlabel = ip6_flowinfo(header),
		.saddr = header->saddr,
		.daddr = header->daddr,
	};
	fib6_rules_early_flow_dissect(dev_net(in), skb, flow, &keys);
}

/* Gives the packet the route that it would get from @in, in place of any that it has. */
int cf_route_in(struct sk_buff *skb, const struct nf_hook_state *state, const struct net_device *in)
{
	struct net_device *dev = (struct net_device *)in;
	struct dst_entry *dst;
	struct flowi6 flow;

	skb_dst_drop(skb);
	if (state->pf == NFPROTO_IPV4)
		return cf_route_input(skb, ip_hdr(skb), ip_hdr(skb)->daddr, dev) ? -EHOSTUNREACH : 0;
	cf_route_flow6(skb, in, &flow);
	dst = ip6_route_input_lookup(state->net, dev, &flow, skb,
				     RT6_LOOKUP_F_HAS_SADDR | RT6_LOOKUP_F_DST_NOREF);
	if (!dst->error)
		skb_dst_set_noref(skb, dst);
	return dst->error;
}

/* Does the packet's route end at this host? */
bool cf_route_is_local(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (!skb_valid_dst(skb))
		return false;
	if (state->pf == NFPROTO_IPV4)
		return skb_rtable(skb)->rt_type == RTN_LOCAL;
	return container_of(skb_dst(skb), struct rt6_info, dst)->rt6i_flags & RTF_LOCAL;
}

/* For this host's own packet, as the mangle table does after a change of mark. */
int cf_route_again(struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->pf == NFPROTO_IPV4)
		return ip_route_me_harder(state->net, state->sk, skb, RTN_UNSPEC);
	return nf_ip6_route_me_harder(state->net, state->sk, skb);
}

/* How a host is reached by a given device. */
struct reach {
	struct cf_addr gateway;	/* zero if it is on the link */
	u8 prefix_len;		/* of the route */
};

static bool reach_ipv4(const struct net_device *dev, u32 mark, struct cf_addr host, struct reach *reach)
{
	struct flowi4 flow = {
		.flowi4_iif = LOOPBACK_IFINDEX,
		.flowi4_oif = dev->ifindex,
		.flowi4_mark = mark,
		.daddr = cf_ipv4_of(host),
	};
	const struct fib_nh_common *hop;
	struct fib_result result;

	if (fib_lookup(dev_net(dev), &flow, &result, FIB_LOOKUP_NOREF) || result.type != RTN_UNICAST)
		return false;
	hop = FIB_RES_NHC(result);
	reach->prefix_len = result.prefixlen;
	reach->gateway = hop->nhc_gw_family == AF_INET ? cf_addr_from_ipv4(ntohl(hop->nhc_gw.ipv4)) :
			 hop->nhc_gw_family ? cf_addr_load(CF_IPV6, hop->nhc_gw.ipv6.s6_addr) :
					      (struct cf_addr){};
	return hop->nhc_dev == dev;
}

static bool reach_ipv6(const struct net_device *dev, u32 mark, struct cf_addr host, struct reach *reach)
{
	struct flowi6 flow = {
		.flowi6_iif = LOOPBACK_IFINDEX,
		.flowi6_oif = dev->ifindex,
		.flowi6_mark = mark,
		.daddr = cf_ipv6_of(host),
	};
	struct dst_entry *dst = ip6_route_lookup(dev_net(dev), &flow, NULL, RT6_LOOKUP_F_IFACE);
	const struct rt6_info *route = container_of(dst, struct rt6_info, dst);
	const struct fib6_info *from = rcu_dereference(route->from);
	bool found = !dst->error && dst->dev == dev && from;

	if (found) {
		reach->prefix_len = from->fib6_dst.plen;
		reach->gateway = route->rt6i_flags & RTF_GATEWAY ?
				 cf_addr_load(CF_IPV6, route->rt6i_gateway.s6_addr) : (struct cf_addr){};
	}
	dst_release(dst);
	return found;
}

/*
 * For a packet that leaves by @dev, which it came by: would the reply miss this host? A server
 * answers its own network directly, and so does a gateway. For the rest it is taken to have
 * this host as its router.
 */
bool cf_route_bypasses(const struct net_device *dev, u32 mark, const struct cf_tuple *tuple)
{
	typeof(reach_ipv4) *reach = tuple->family == CF_IPV4 ? reach_ipv4 : reach_ipv6;
	const struct cf_addr on_link = {};
	struct reach client, server;

	/* With no route back by this device, only our own address brings the reply. */
	if (!reach(dev, mark, tuple->src, &client) || !reach(dev, mark, tuple->dst, &server))
		return true;
	if (!cf_addr_equal(client.gateway, on_link))
		return cf_addr_equal(client.gateway, server.gateway);
	return !cf_addr_equal(server.gateway, on_link) ||
	       cf_addr_equal(cf_addr_mask(tuple->src, client.prefix_len),
			     cf_addr_mask(tuple->dst, client.prefix_len));
}

/* No host has these two addresses, so only a default route, or half of one, leads to them. */
bool cf_route_has_default(const struct net_device *dev)
{
	struct reach reach;

	return reach_ipv4(dev, 0, cf_addr_from_ipv4(1), &reach) ||
	       reach_ipv6(dev, 0, (struct cf_addr){ 0x2000ULL << 48 }, &reach);
}
