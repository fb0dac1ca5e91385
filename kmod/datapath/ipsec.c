// SPDX-License-Identifier: GPL-2.0
/*
 * IPsec's policies are about a packet as it is in the tunnel: before NAT on the way in, and
 * after it on the way out. The kernel checks an inbound packet once it has been routed, and
 * asks conntrack for its old tuple. It cannot ask us. So we make that check ourselves at the
 * end of PRE_ROUTING, with the old tuple put back, and then mark the packet as exempt.
 */
#include <net/addrconf.h>
#include <net/dst_metadata.h>
#include <net/ip6_route.h>

#include "ipsec.h"
#include "rewrite.h"
#include "route.h"

#ifdef CONFIG_XFRM

/*
 * From Linux 6.9 an ICMP error that no policy covers is checked by its quote. A remote gateway
 * sends its errors in the clear, and under conntrack's NAT those pass, since the old port takes
 * the place of their type. So that path MTU discovery works here too, they are checked as
 * "parameter problem", whose quote is not looked at.
 */
static bool policy_allows(struct sk_buff *skb, int dir, const struct cf_packet *packet)
{
	u8 *type = skb_network_header(skb) + packet->transport;
	bool ipv4 = packet->tuple.family == CF_IPV4, allowed;

	if (!(packet->flags & CF_PACKET_ICMP_ERROR) || secpath_exists(skb))
		return xfrm_policy_check(NULL, dir, skb, ipv4 ? AF_INET : AF_INET6);
	*type = ipv4 ? ICMP_PARAMETERPROB : ICMPV6_PARAMPROB;
	allowed = xfrm_policy_check(NULL, dir, skb, ipv4 ? AF_INET : AF_INET6);
	*type = packet->icmp_type;
	return allowed;
}

/* Returns 0, -EPERM if the policy refuses the packet, or another negative errno. */
static int check_as(struct sk_buff *skb, int dir, const struct cf_packet *packet, const struct cf_tuple *came)
{
	struct cf_packet restored = *packet;
	int err;

	/* These are checked once they have been decrypted. */
	if (dir == XFRM_POLICY_IN && (came->proto == IPPROTO_ESP || came->proto == IPPROTO_AH ||
				      came->proto == IPPROTO_COMP))
		return 0;
	err = cf_rewrite(skb, packet, came);
	if (err)
		return err;
	if (!policy_allows(skb, dir, packet))
		return -EPERM;
	restored.tuple = *came;
	return cf_rewrite(skb, &restored, &packet->tuple);
}

static int check_ipv4(struct sk_buff *skb, const struct nf_hook_state *state, const struct net_device *in,
		      const struct cf_packet *packet, const struct cf_tuple *came)
{
	bool routed = skb_valid_dst(skb), forwarded;
	int err;

	/* The stack will fail to route it too. */
	if (!routed && cf_route_in(skb, state, in))
		return 0;
	forwarded = skb_rtable(skb)->rt_type == RTN_UNICAST;
	err = check_as(skb, forwarded ? XFRM_POLICY_FWD : XFRM_POLICY_IN, packet, came);
	IPCB(skb)->flags |= IPSKB_NOPOLICY;
	/* A VRF or a bridge has yet to see the packet, and routes it in its own way. */
	if (!routed)
		skb_dst_drop(skb);
	return err;
}

static bool ipv6_forwards_unchecked(const struct net_device *in)
{
	const struct inet6_dev *idev = __in6_dev_get(in);

	return READ_ONCE(dev_net(in)->ipv6.devconf_all->disable_policy) ||
	       (idev && READ_ONCE(idev->cnf.disable_policy));
}

/* IPv6 has the exemption in the route. ip6_route_lookup() makes one that no other packet shares. */
static int check_ipv6(struct sk_buff *skb, const struct nf_hook_state *state, const struct net_device *in,
		      const struct cf_packet *packet, const struct cf_tuple *came)
{
	struct dst_entry *dst;
	struct flowi6 flow;
	u32 flags;
	int err;

	/* tproxy and the like have chosen a route already. The kernel's check stays, beside ours. */
	if (skb_valid_dst(skb))
		return check_as(skb, cf_route_is_local(skb, state) ? XFRM_POLICY_IN : XFRM_POLICY_FWD,
				packet, came);
	cf_route_flow6(skb, in, &flow);
	dst = ip6_route_lookup(state->net, &flow, skb, RT6_LOOKUP_F_HAS_SADDR);
	flags = container_of(dst, struct rt6_info, dst)->rt6i_flags;
	skb_dst_drop(skb);
	skb_dst_set(skb, dst);
	if (dst->error)
		return 0;
	if (flags & (RTF_LOCAL | RTF_ANYCAST) || ipv6_addr_is_multicast(&flow.daddr))
		err = check_as(skb, XFRM_POLICY_IN, packet, came);
	else
		err = ipv6_forwards_unchecked(in) ? 0 : check_as(skb, XFRM_POLICY_FWD, packet, came);
	/* A cached exception is shared. */
	if (!(flags & RTF_CACHE))
		dst->flags |= DST_NOPOLICY;
	return err;
}

/**
 * cf_ipsec_check_in() - check a translated packet against the policy for the tuple that it came with
 * @skb: the packet, at the end of PRE_ROUTING
 * @state: the hook's
 * @in: the device that IP gets it by
 * @packet: as it is now
 * @came: as it was
 *
 * Return: 0, or a negative errno if it must be dropped.
 */
int cf_ipsec_check_in(struct sk_buff *skb, const struct nf_hook_state *state, const struct net_device *in,
		      const struct cf_packet *packet, const struct cf_tuple *came)
{
	return state->pf == NFPROTO_IPV4 ? check_ipv4(skb, state, in, packet, came) :
					   check_ipv6(skb, state, in, packet, came);
}

/* As nf_xfrm_me_harder(), which is not exported: the packet has a new source, and is about to leave. */
int cf_ipsec_route_again(struct sk_buff *skb, const struct nf_hook_state *state)
{
	bool ipv4 = state->pf == NFPROTO_IPV4;
	struct dst_entry *dst = skb_dst(skb);
	struct sock *sk = skb->sk;
	struct flowi flow;
	int err;

	if (!skb_valid_dst(skb) || (dst->flags & DST_FAKE_RTABLE) ||
	    (ipv4 ? IPCB(skb)->flags & IPSKB_XFRM_TRANSFORMED : IP6CB(skb)->flags & IP6SKB_XFRM_TRANSFORMED))
		return 0;
	err = cf_xfrm_decode_session(state->net, skb, &flow, ipv4 ? AF_INET : AF_INET6);
	if (err < 0)
		return err;
	if (dst->xfrm)
		dst = ((struct xfrm_dst *)dst)->route;
	if (!dst_hold_safe(dst))
		return -EHOSTUNREACH;
	/* An IKE daemon's socket has a policy of its own, which bypasses the tunnel. */
	dst = xfrm_lookup(state->net, dst, &flow, sk && net_eq(state->net, sock_net(sk)) ? sk : NULL, 0);
	if (IS_ERR(dst))
		return PTR_ERR(dst);
	skb_dst_drop(skb);
	skb_dst_set(skb, dst);
	return skb_cow_head(skb, LL_RESERVED_SPACE(dst->dev));
}

#endif
