/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The step that sends a known flow's packet to its next hop from PRE_ROUTING.
 * The packet has had every step that it would have had anyway,
 * so whatever is not plain is simply left to the stack.
 *
 * Only the route is remembered, and it is checked for each packet. The MTU and the
 * neighbour are read as the stack reads them.
 */
#ifndef CF_FAST_H
#define CF_FAST_H

#include <linux/inetdevice.h>
#include <net/inet_ecn.h>
#include <net/ip.h>
#include <net/ip6_route.h>
#include <net/route.h>
#include <net/xfrm.h>

#include "bridge.h"
#include "direct.h"
#include "hops.h"
#include "ipsec.h"
#include "rewrite.h"

bool cf_fast_names(const struct cf_policy *policy, struct cf_path_node *node);
int cf_fast_look_up(struct cf_hops *hops, struct sk_buff *skb, struct cf_hop_key key, u32 out,
		    enum cf_family family);

static __always_inline bool cf_fast_has_ipsec(const struct net *net, const struct sk_buff *skb)
{
	return cf_ipsec_has_policy(net, XFRM_POLICY_FWD) || cf_ipsec_has_policy(net, XFRM_POLICY_OUT) ||
	       secpath_exists(skb);
}

/* Has something before us a claim on it: a socket, conntrack, a bridge, a tunnel or a switch? */
static __always_inline bool cf_fast_is_claimed(const struct cf_net *cn, const struct sk_buff *skb)
{
#ifdef CONFIG_NET_SWITCHDEV
	if (skb->offload_l3_fwd_mark)
		return true;
#endif
	return skb->pkt_type != PACKET_HOST || skb->sk || skb_nfct(skb) || skb->_skb_refdst ||
	       cf_came_by_bridge(skb) || READ_ONCE(cn->beside_conntrack);
}

static __always_inline bool cf_fast_is_plain(const struct sk_buff *skb, const struct cf_packet_ctx *ctx,
					     enum cf_family family)
{
	const struct cf_packet *packet = ctx->packet;

	if (unlikely(packet->flags) &&
	    ((packet->flags & ~(CF_PACKET_OPENER | CF_PACKET_ANSWER)) || ctx->policy->set->clamp.count))
		return false;
	if (family == CF_IPV4)
		return packet->transport == sizeof(struct iphdr) && ip_hdr(skb)->ttl > 1 &&
		       !IPCB(skb)->frag_max_size;
	return packet->transport == sizeof(struct ipv6hdr) && ipv6_hdr(skb)->hop_limit > 1 &&
	       !IP6CB(skb)->frag_max_size;
}

/* The device to leave by; or 0, if it came by another than its flow's or conntrack translates it. */
static __always_inline u32 cf_fast_out(const struct cf_packet_ctx *ctx)
{
	const struct cf_path_node *node = cf_path_at(&ctx->tracker->shared.paths, ctx->result.path);
	u32 in = READ_ONCE(node->live[!ctx->in_rule_dir]), out = READ_ONCE(node->live[ctx->in_rule_dir]);

	return in == ctx->devs->index[CF_DEV_IN] && !(node->path.flags & CF_PATH_FOREIGN) ? out : 0;
}

static __always_inline u16 cf_fast_rp_filter(const struct net_device *dev)
{
	struct in_device *in_dev = __in_dev_get_rcu(dev);

	return in_dev ? IN_DEV_RPFILTER(in_dev) : U16_MAX;
}

static __always_inline bool cf_fast_is_named(const struct cf_packet_ctx *ctx)
{
	struct cf_path_node *node = cf_path_at(&ctx->tracker->shared.paths, ctx->result.path);

	return READ_ONCE(node->fast) == (u32)ctx->policy->generation ||
	       cf_fast_names(ctx->policy, node);
}

/* Gives the packet its route. Returns 0, or the counter of the reason. */
static __always_inline unsigned int cf_fast_route(struct cf_net *cn, struct sk_buff *skb,
						  const struct cf_packet_ctx *ctx, u32 out, enum cf_family family)
{
	struct cf_hops *hops = rcu_dereference(cn->hops);
	const struct cf_hop *known = &hops->hop[ctx->result.hop];
	const struct cf_hop_key key = {
		.in = skb->dev->ifindex,
		.mark = skb->mark,
		.rules = ctx->policy->set_first_number,
		.dscp = (family == CF_IPV4 ? ip_hdr(skb)->tos : ipv6_get_dsfield(ipv6_hdr(skb))) &
			~INET_ECN_MASK,
		.rp_filter = family == CF_IPV4 ? cf_fast_rp_filter(skb->dev) : 0,
	};
	struct dst_entry *dst = READ_ONCE(known->dst);
	int id;

	if (dst && unlikely(known->generation != cf_hop_generation(cn->net, family) ||
			    known->key.rules != key.rules || !dst_check(dst, known->cookie))) {
		cf_hops_invalidate(hops);
		dst = NULL;
	}
	if (likely(dst && cf_hop_key_equal(&known->key, &key) && dst->dev->ifindex == out)) {
		skb_dst_set_noref(skb, dst);
		return 0;
	}
	if (!cf_fast_is_named(ctx))
		return CF_COUNTER(SLOW_DEVICE);
	id = cf_fast_look_up(hops, skb, key, out, family);
	if (id < 0)
		return CF_COUNTER(SLOW_ROUTE);
	if (id != ctx->result.hop) {
		cf_cpu_lock();
		cf_hop_remember(ctx, family, id);
		cf_cpu_unlock();
	}
	return 0;
}

static __always_inline unsigned int cf_fast_route_to_backend(struct cf_net *cn, struct sk_buff *skb,
							     const struct cf_packet_ctx *ctx, u32 out)
{
	const struct cf_result *result = &ctx->result;
	struct dst_entry *dst;

	if (!cf_fast_is_named(ctx))
		return CF_COUNTER(SLOW_DEVICE);
	dst = cf_direct_route(cn, ctx->key.family, result->backend, result->next & CF_NEXT_TUNNEL);
	if (!dst || dst->dev->ifindex != out || dst->lwtstate)
		return CF_COUNTER(SLOW_ROUTE);
	skb_dst_set_noref(skb, dst);
	return 0;
}

static __always_inline bool cf_fast_fits(struct sk_buff *skb, const struct cf_packet_ctx *ctx,
					 enum cf_family family)
{
	const struct dst_entry *dst = skb_dst(skb);
	u32 mtu = family == CF_IPV4 ? ip_dst_mtu_maybe_forward(dst, true) :
				      ip6_dst_mtu_maybe_forward(dst, true);

	if (unlikely(ctx->result.next & CF_NEXT_TUNNEL))
		mtu = min(mtu, dst_mtu(dst)) - cf_direct_overhead(family);
	if (!skb_is_gso(skb))
		return skb->len <= mtu;
	return skb_shinfo(skb)->gso_type && skb_gso_validate_network_len(skb, mtu);
}

/* These switches move no route's number. */
static __always_inline bool cf_fast_ipv6_forwards(const struct net *net, const struct dst_entry *dst)
{
	const struct inet6_dev *idev = ip6_dst_idev((struct dst_entry *)dst);

	return READ_ONCE(net->ipv6.devconf_all->forwarding) &&
	       !READ_ONCE(net->ipv6.devconf_all->proxy_ndp) && idev && !READ_ONCE(idev->cnf.disable_ipv6);
}

static __always_inline unsigned int cf_fast_prepare(struct cf_net *cn, struct sk_buff *skb,
						    const struct cf_packet_ctx *ctx, enum cf_family family)
{
	unsigned int reason;
	u32 out;

	if (!ctx->result.known || (ctx->result.next & CF_NEXT_CONFIRM))
		return CF_COUNTER(SLOW_FLOW);
	out = cf_fast_out(ctx);
	if (!out || cf_fast_is_claimed(cn, skb))
		return CF_COUNTER(SLOW_DEVICE);
	if (!cf_fast_is_plain(skb, ctx, family))
		return CF_COUNTER(SLOW_HEADER);
	if (cf_fast_has_ipsec(cn->net, skb))
		return CF_COUNTER(SLOW_IPSEC);
	reason = unlikely(ctx->result.next & CF_NEXT_DIRECT) ? cf_fast_route_to_backend(cn, skb, ctx, out) :
						   cf_fast_route(cn, skb, ctx, out, family);
	if (!reason && family == CF_IPV6 && !cf_fast_ipv6_forwards(cn->net, skb_dst(skb)))
		reason = CF_COUNTER(SLOW_ROUTE);
	if (!reason && !cf_fast_fits(skb, ctx, family))
		reason = CF_COUNTER(SLOW_SIZE);
	if (unlikely(reason))
		skb_dst_drop(skb);
	return reason;
}

static __always_inline int cf_fast_send(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx,
					enum cf_family family)
{
	struct dst_entry *dst = skb_dst(skb);
	struct cf_tuple to = ctx->packet->tuple;
	struct neighbour *neighbour;
	bool ipv6_gateway = false;

	if (skb_cow(skb, LL_RESERVED_SPACE(dst->dev)))
		return -ENOMEM;
	if (ctx->result.rewrite && !cf_same_source(&to, &ctx->result.to)) {
		to.src = ctx->result.to.src;
		to.sport = ctx->result.to.sport;
		if (cf_rewrite(skb, ctx->packet, &to))
			return -EPROTO;
	}
	skb_forward_csum(skb);
	skb_clear_tstamp(skb);
	if (family == CF_IPV4) {
		ip_decrease_ttl(ip_hdr(skb));
		if (READ_ONCE(cn->net->ipv4.sysctl_ip_fwd_update_priority))
			skb->priority = rt_tos2priority(ip_hdr(skb)->tos);
		IPCB(skb)->flags |= IPSKB_FORWARDED;
		__IP_INC_STATS(cn->net, IPSTATS_MIB_OUTFORWDATAGRAMS);
	} else {
		ipv6_hdr(skb)->hop_limit--;
		__IP6_INC_STATS(cn->net, ip6_dst_idev(dst), IPSTATS_MIB_OUTFORWDATAGRAMS);
	}
	if (unlikely(ctx->result.next & CF_NEXT_TUNNEL) &&
	    cf_direct_encapsulate(cn, skb, family, ctx->result.backend))
		return -EHOSTUNREACH;

	skb->dev = dst->dev;
	neighbour = family == CF_IPV4 ?
		    ip_neigh_for_gw((struct rtable *)dst, skb, &ipv6_gateway) :
		    ip_neigh_gw6(dst->dev, rt6_nexthop((struct rt6_info *)dst, &ipv6_hdr(skb)->daddr));
	if (IS_ERR(neighbour))
		return PTR_ERR(neighbour);
	neigh_output(neighbour, skb, ipv6_gateway);
	return 0;
}

static __always_inline unsigned int cf_fast(struct cf_net *cn, struct sk_buff *skb,
					    const struct cf_packet_ctx *ctx, enum cf_family family)
{
	unsigned int reason = cf_fast_prepare(cn, skb, ctx, family);
	int err;

	cf_cpu_lock();
	cf_count_id(ctx->cpu, reason ?: CF_COUNTER(FAST), ctx->packet->packets);
	cf_cpu_unlock();
	if (reason)
		return NF_ACCEPT;
	err = cf_fast_send(cn, skb, ctx, family);
	return unlikely(err) ? cf_drop_leaving(cn, ctx->packet->packets, err) : NF_STOLEN;
}

#endif
