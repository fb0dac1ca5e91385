// SPDX-License-Identifier: GPL-2.0
/*
 * Netfilter's helpers make the answer, and send it through LOCAL_OUT before they
 * return. It has no flow, and its source may be any host's, so the rules would
 * drop it or NAT change it. The hook therefore asks whether a packet is that one.
 */
#include <linux/icmpv6.h>
#include <net/addrconf.h>
#include <net/dst_metadata.h>
#include <net/icmp.h>
#include <net/netfilter/ipv4/nf_reject.h>
#include <net/netfilter/ipv6/nf_reject.h>
#include <net/route.h>

#include "read.h"
#include "reject.h"
#include "rewrite.h"
#include "route.h"

/* Under PREEMPT_RT, another task may get this CPU meanwhile. */
struct answer {
	const struct task_struct *sender;
	bool claimed;
};

static DEFINE_PER_CPU(struct answer, answer);

/* For a packet at LOCAL_OUT. Only the first is the answer: the next is a tunnel's around it. */
bool cf_reject_claim_answer(void)
{
	if (likely(this_cpu_read(answer.sender) != current) || this_cpu_read(answer.claimed))
		return false;
	this_cpu_write(answer.claimed, true);
	return true;
}

/* What can be told at no cost. */
bool cf_reject_may_answer(const struct sk_buff *skb, const struct cf_packet *packet)
{
	return skb->pkt_type == PACKET_HOST && !(packet->tcp_flags & CF_TCP_RST) &&
	       !(packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG | CF_PACKET_ERROR_TYPE));
}

/*
 * After the first hook, makes the packet what it was there, so that its sender knows the
 * answer. Returns whether it has changed, or a negative errno.
 */
static int undo_translation(struct sk_buff *skb, const struct nf_hook_state *state,
			    const struct cf_tuple *came)
{
	struct cf_packet now;

	if (!cf_read_as(skb, state, &now))
		return -EPROTO;
	if (cf_tuple_equal(&now.tuple, came))
		return 0;
	/* At stage filter, conntrack has yet to undo its own change in the answer. */
	if (!cf_same_target(&now.tuple, came))
		nf_reset_ct(skb);
	return cf_rewrite(skb, &now, came) ?: 1;
}

/* Only its route tells a broadcast, a martian, or a packet for a host that we do not serve. */
static void answer_ipv4(struct sk_buff *skb, const struct nf_hook_state *state, int hook, bool tcp)
{
#if IS_ENABLED(CONFIG_NF_REJECT_IPV4)
	if (!skb_valid_dst(skb) ||
	    (skb_rtable(skb)->rt_type != RTN_UNICAST && skb_rtable(skb)->rt_type != RTN_LOCAL))
		return;
	if (tcp)
		nf_send_reset(state->net, state->sk, skb, hook);
	else
		nf_send_unreach(skb, ICMP_PORT_UNREACH, hook);
#endif
}

static void answer_ipv6(struct sk_buff *skb, const struct nf_hook_state *state, int hook, bool tcp)
{
#if IS_ENABLED(CONFIG_NF_REJECT_IPV6)
	const struct in6_addr *dst = &ipv6_hdr(skb)->daddr;

	if (ipv6_addr_is_multicast(dst))
		return;
	if (hook != NF_INET_LOCAL_OUT && !READ_ONCE(state->net->ipv6.devconf_all->forwarding) &&
	    !ipv6_chk_addr(state->net, dst, skb->dev, 0))
		return;
	if (tcp)
		nf_send_reset6(state->net, state->sk, skb, hook);
	else
		nf_send_unreach6(state->net, skb, ICMPV6_PORT_UNREACH, hook);
#endif
}

/* The helpers find the answer's VRF and its source by the packet's route and its input device. */
static void send_answer(struct sk_buff *skb, struct cf_devs *devs, const struct cf_packet *packet)
{
	const struct nf_hook_state *state = cf_skb_devs_of(devs)->state;
	const struct net_device *in = cf_skb_dev(devs, CF_DEV_IN);
	int changed = devs->predicted ? 0 : undo_translation(skb, state, &packet->tuple);
	bool tcp = packet->tuple.proto == IPPROTO_TCP;

	if (changed < 0)
		return;
	if (in) {
		skb->dev = (struct net_device *)in;
		if (changed || !skb_valid_dst(skb) || (skb_dst(skb)->flags & DST_FAKE_RTABLE))
			cf_route_in(skb, state, in);
	}
	if (state->pf == NFPROTO_IPV4)
		answer_ipv4(skb, state, in ? NF_INET_LOCAL_IN : NF_INET_LOCAL_OUT, tcp);
	else
		answer_ipv6(skb, state, in ? NF_INET_PRE_ROUTING : NF_INET_LOCAL_OUT, tcp);
}

/*
 * @packet is as the first hook got it. Returns whether an answer went out. ICMP has limits
 * of its own, and a bad checksum gets none.
 */
bool cf_reject(struct sk_buff *skb, struct cf_devs *devs, const struct cf_packet *packet)
{
	bool claimed;

	if (this_cpu_cmpxchg(answer.sender, NULL, current))
		return false;
	this_cpu_write(answer.claimed, false);
	send_answer(skb, devs, packet);
	claimed = this_cpu_read(answer.claimed);
	this_cpu_write(answer.sender, NULL);
	return claimed;
}
