// SPDX-License-Identifier: GPL-2.0
/*
 * IPsec's policies are about a packet as it is in the tunnel: before NAT on the way in, and
 * after it on the way out. The kernel checks an inbound packet once it has been routed, and
 * asks conntrack for its old tuple. It cannot ask us. So we make that check ourselves at the
 * end of PRE_ROUTING, with the old tuple put back, and then mark the packet as exempt.
 */
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/dst_metadata.h>
#include <net/inet6_hashtables.h>
#include <net/inet_hashtables.h>
#include <net/ip6_route.h>
#include <net/udp.h>

#include "address.h"
#include "devs.h"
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
static bool policy_allows(struct sock *sk, struct sk_buff *skb, int dir, const struct cf_packet *packet)
{
	u8 *type = skb_network_header(skb) + packet->transport;
	bool ipv4 = packet->tuple.family == CF_IPV4, allowed;

	if (!(packet->flags & CF_PACKET_ICMP_ERROR) || secpath_exists(skb))
		return xfrm_policy_check(sk, dir, skb, ipv4 ? AF_INET : AF_INET6);
	*type = ipv4 ? ICMP_PARAMETERPROB : ICMPV6_PARAMPROB;
	allowed = xfrm_policy_check(sk, dir, skb, ipv4 ? AF_INET : AF_INET6);
	*type = packet->icmp_type;
	return allowed;
}

/* The socket that @tuple leads to, with a reference; or NULL. */
static struct sock *socket_for(struct net *net, const struct cf_tuple *tuple, int dif)
{
	const struct in6_addr src = cf_ipv6_of(tuple->src), dst = cf_ipv6_of(tuple->dst);
	__be32 saddr = cf_ipv4_of(tuple->src), daddr = cf_ipv4_of(tuple->dst);
	__be16 sport = htons(tuple->sport), dport = htons(tuple->dport);
	bool ipv4 = tuple->family == CF_IPV4;
	struct sock *sk;

	if (tuple->proto == IPPROTO_TCP)
		return ipv4 ? cf_tcp_lookup(inet_lookup, net, saddr, sport, daddr, dport, dif) :
			      cf_tcp_lookup(inet6_lookup, net, &src, sport, &dst, dport, dif);
	if (tuple->proto != IPPROTO_UDP)
		return NULL;
	sk = ipv4 ? cf_udp_lookup(__udp4_lib_lookup, net, saddr, sport, daddr, dport, dif) :
		    cf_udp_lookup(__udp6_lib_lookup, net, &src, sport, &dst, dport, dif);
	return !IS_ERR_OR_NULL(sk) && refcount_inc_not_zero(&sk->sk_refcnt) ? sk : NULL;
}

/* A socket's own policy, such as an IKE daemon's bypass, comes before the others. */
static bool is_allowed(struct sk_buff *skb, int dir, const struct cf_ipsec_packet *in)
{
	struct net *net = dev_net(in->dev);
	struct sock *sk = NULL, *full;
	bool allowed;

	if (dir == XFRM_POLICY_IN && READ_ONCE(net->xfrm.policy_count[XFRM_POLICY_MAX + dir]))
		sk = socket_for(net, in->to, in->dev->ifindex);
	full = sk_to_full_sk(sk);
	allowed = policy_allows(full && sk_fullsock(full) ? full : NULL, skb, dir, in->packet);
	if (sk)
		sock_gen_put(sk);
	return allowed;
}

/* Returns 0, -EPERM if the policy refuses the packet, or another negative errno. */
static int check_as(struct sk_buff *skb, int dir, const struct cf_ipsec_packet *in)
{
	struct cf_packet restored = *in->packet;
	u8 proto = in->came->proto;
	int err;

	/* These are checked once they have been decrypted. */
	if (dir == XFRM_POLICY_IN && (proto == IPPROTO_ESP || proto == IPPROTO_AH || proto == IPPROTO_COMP))
		return 0;
	err = cf_rewrite(skb, in->packet, in->came);
	if (err)
		return err;
	if (!is_allowed(skb, dir, in))
		return -EPERM;
	restored.tuple = *in->came;
	return cf_rewrite(skb, &restored, &in->packet->tuple);
}

static int check_ipv4(struct sk_buff *skb, const struct nf_hook_state *state, const struct cf_ipsec_packet *in)
{
	bool routed = skb_valid_dst(skb), forwarded;
	int err;

	/* The stack will fail to route it too. */
	if (!routed && cf_route_in(skb, state, in->dev))
		return 0;
	forwarded = skb_rtable(skb)->rt_type == RTN_UNICAST;
	err = check_as(skb, forwarded ? XFRM_POLICY_FWD : XFRM_POLICY_IN, in);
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

/*
 * No other packet may get the route: not the next of a list, as a hint, nor a socket's next,
 * by early demux. A kernel that cannot be kept from the first also makes its own check.
 */
static void exempt_ipv6(struct sk_buff *skb)
{
	if (!CF_IP6SKB_NO_HINT)
		return;
	IP6CB(skb)->flags |= CF_IP6SKB_NO_HINT;
	skb_dst(skb)->obsolete = DST_OBSOLETE_KILL;
	skb_dst(skb)->flags |= DST_NOPOLICY;
}

/* IPv6 has the exemption in the route. ip6_route_lookup() makes one that no other packet shares. */
static int check_ipv6(struct sk_buff *skb, const struct nf_hook_state *state, const struct cf_ipsec_packet *in)
{
	struct dst_entry *dst;
	struct flowi6 flow;
	u32 flags;
	int err;

	/* tproxy and the like have chosen a route already. The kernel's check stays, beside ours. */
	if (skb_valid_dst(skb))
		return check_as(skb, cf_route_is_local(skb, state) ? XFRM_POLICY_IN : XFRM_POLICY_FWD, in);
	cf_route_flow6(skb, in->dev, &flow);
	dst = ip6_route_lookup(state->net, &flow, skb, RT6_LOOKUP_F_HAS_SADDR);
	flags = container_of(dst, struct rt6_info, dst)->rt6i_flags;
	skb_dst_drop(skb);
	skb_dst_set(skb, dst);
	if (dst->error)
		return 0;
	if (flags & (RTF_LOCAL | RTF_ANYCAST) || ipv6_addr_is_multicast(&flow.daddr))
		err = check_as(skb, XFRM_POLICY_IN, in);
	else
		err = ipv6_forwards_unchecked(in->dev) ? 0 : check_as(skb, XFRM_POLICY_FWD, in);
	/* A cached exception is shared. */
	if (!(flags & RTF_CACHE))
		exempt_ipv6(skb);
	return err;
}

/* Transport mode keeps the control block and the route of the packet that it has decrypted. */
void cf_ipsec_end_exemption(struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct in_device *in_dev = __in_dev_get_rcu(state->in);

	if (state->pf == NFPROTO_IPV4 && !(in_dev && IN_DEV_ORCONF(in_dev, NOPOLICY)))
		IPCB(skb)->flags &= ~IPSKB_NOPOLICY;
	if (state->pf == NFPROTO_IPV6 && skb_valid_dst(skb) && skb_dst(skb)->obsolete == DST_OBSOLETE_KILL)
		skb_dst_drop(skb);
}

/**
 * cf_ipsec_check_in() - check a translated packet against the policy for the tuple that it came with
 * @skb: the packet, at the end of PRE_ROUTING
 * @state: the hook's
 * @in: its device and its tuples
 *
 * Return: 0, or a negative errno if it must be dropped.
 */
int cf_ipsec_check_in(struct sk_buff *skb, const struct nf_hook_state *state, const struct cf_ipsec_packet *in)
{
	return state->pf == NFPROTO_IPV4 ? check_ipv4(skb, state, in) :
					   check_ipv6(skb, state, in);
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
