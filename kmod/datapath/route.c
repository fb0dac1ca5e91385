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

#include "fib6.h"
#include "route.h"

static const struct net_device *route_ipv4(const struct cf_skb_links *links)
{
	const struct cf_tuple *tuple = links->tuple;
	struct flowi4 flow = {
		.flowi4_iif = links->state->in->ifindex,
		.flowi4_mark = links->skb->mark,
		.flowi4_proto = tuple->proto,
		.saddr = htonl(tuple->src.hi >> 32),
		.daddr = htonl(tuple->dst.hi >> 32),
		.fl4_sport = htons(tuple->sport),
		.fl4_dport = htons(tuple->dport),
	};
	struct fib_result result;

	cf_flowi4_set_tos(&flow, ip_hdr(links->skb)->tos);
	if (fib_lookup(links->state->net, &flow, &result, FIB_LOOKUP_NOREF) ||
	    result.type != RTN_UNICAST)
		return NULL;
	return FIB_RES_DEV(result);
}

static const struct net_device *route_ipv6(const struct cf_skb_links *links)
{
	const struct cf_tuple *tuple = links->tuple;
	struct flowi6 flow = {
		.flowi6_iif = links->state->in->ifindex,
		.flowi6_mark = links->skb->mark,
		.flowlabel = ip6_flowinfo(ipv6_hdr(links->skb)),
		.flowi6_proto = tuple->proto,
		.fl6_sport = htons(tuple->sport),
		.fl6_dport = htons(tuple->dport),
	};

	cf_addr_store(CF_IPV6, tuple->src, flow.saddr.s6_addr);
	cf_addr_store(CF_IPV6, tuple->dst, flow.daddr.s6_addr);
	return ipv6_addr_is_multicast(&flow.daddr) ? NULL : cf_fib6_device(links->state->in, &flow);
}

const char *cf_skb_link_name(struct cf_links *base, enum cf_link_side side)
{
	struct cf_skb_links *links = container_of(base, struct cf_skb_links, links);
	const struct net_device *dev = links->state->in;

	if (side == CF_LINK_OUT) {
		if (!links->routed)
			links->out = links->state->pf == NFPROTO_IPV4 ? route_ipv4(links) :
									route_ipv6(links);
		links->routed = true;
		dev = links->out;
	}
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
