// SPDX-License-Identifier: GPL-2.0
/*
 * The drop-in's NAT hooks. They run the NAT chains for a new flow, and give one end of each packet
 * what its view says. That changes nothing a second time, so a hook that is repeated does no harm.
 */
#include <linux/icmp.h>
#include <net/netfilter/nf_nat.h>
#include <net/tcp.h>

#include "datapath/hook_in.h"
#include "datapath/ipsec.h"
#include "datapath/read.h"
#include "datapath/rewrite.h"
#include "datapath/route.h"
#include "view.h"

static noinline unsigned int run_chains(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
					struct cf_view *view, bool source)
{
	const struct nf_hook_entries *chains = rcu_dereference(cn->dropin.shared->chains[state->pf == NFPROTO_IPV6][state->hook]);
	const unsigned long done = source ? IPS_SRC_NAT_DONE : IPS_DST_NAT_DONE;
	struct cf_view_priv *priv = cf_view_priv(view);
	unsigned int i, verdict = NF_ACCEPT;

	if (!READ_ONCE(cn->tracker->shared.serves_rules))
		chains = NULL;
	for (i = 0; chains && i < chains->num_hook_entries && verdict == NF_ACCEPT && !(view->ct.status & done); i++)
		verdict = chains->hooks[i].hook(chains->hooks[i].priv, skb, state);
	/* A chain that has stolen the packet may have freed the view. */
	if (verdict != NF_ACCEPT)
		return verdict;
	if (source ? view->asks & CF_ASK_SOURCE : view->ct.status & IPS_DST_NAT) {
		cf_tuple_from_nf(&priv->to, &view->ct.tuplehash[IP_CT_DIR_REPLY].tuple);
		cf_tuple_reverse(&priv->to);
		priv->foreign |= CF_PATH_RULES | (source ? CF_PATH_FOREIGN_SRC : CF_PATH_FOREIGN_DST);
		priv->nat |= !source ? 0 : view->asks & CF_ASK_MASQUERADE ? CF_NAT_MASQ : CF_NAT_SNAT;
	}
	view->ct.status |= done;
	return NF_ACCEPT;
}

static __always_inline void set_end(struct cf_tuple *tuple, const struct cf_tuple *to, bool source)
{
	if (source)
		cf_tuple_set_source(tuple, to);
	else
		cf_tuple_set_target(tuple, to);
}

/* An error's quote goes the other way. A router on the way gets the address of the end that it stands for. */
static noinline int rewrite_error(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to,
				  bool source)
{
	struct cf_tuple now = packet->quoted, wanted, outer = packet->tuple;

	cf_tuple_reverse(&now);
	wanted = now;
	set_end(&wanted, to, source);
	if (cf_tuple_equal(&wanted, &now))
		return 0;
	if (!source)
		outer.dst = to->dst;
	else if (!cf_addr_equal(now.src, to->src))
		outer.src = to->src;
	return cf_rewrite_quote(skb, packet, &wanted) ?: cf_rewrite(skb, packet, &outer) ?: 1;
}

/* Returns whether the packet has changed, or an errno. */
static __always_inline int rewrite(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to,
				   bool source)
{
	struct cf_tuple tuple = packet->tuple;

	set_end(&tuple, to, source);
	if (source ? cf_same_source(&tuple, &packet->tuple) : cf_same_target(&tuple, &packet->tuple))
		return 0;
	return cf_rewrite(skb, packet, &tuple) ?: 1;
}

/* What rested on the end that has changed: the route, IPsec's policy, or the socket that early demux chose. */
static __always_inline int follow_change(struct sk_buff *skb, const struct nf_hook_state *state)
{
	switch (state->hook) {
	case NF_INET_PRE_ROUTING:
		skb_dst_drop(skb);
		return 0;
	case NF_INET_LOCAL_OUT:
		return cf_route_again(skb, state);
	case NF_INET_LOCAL_IN:
		if (skb->sk && !inet_sk_transparent(skb->sk))
			skb_orphan(skb);
		return 0;
	}
	return cf_ipsec_has_policy(state->net, XFRM_POLICY_OUT) ? cf_ipsec_route_again(skb, state) : 0;
}

static unsigned int translate(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	bool source = HOOK2MANIP(state->hook) == NF_NAT_MANIP_SRC;
	struct cf_packet packet __uninitialized;
	enum ip_conntrack_info info;
	struct cf_view_priv *priv = cf_view_priv(cf_skb_view(skb, &info));
	struct cf_tuple to = info == priv->info ? priv->to : priv->came;
	int changed;

	if (info != priv->info)
		cf_tuple_reverse(&to);
	if (!cf_read_as(skb, state, &packet) || packet.tuple.family != to.family)
		return cf_drop_leaving(cn, 1, -EPROTO);
	if (packet.flags & CF_PACKET_ICMP_ERROR)
		changed = rewrite_error(skb, &packet, &to, source);
	else
		changed = packet.tuple.proto == to.proto ? rewrite(skb, &packet, &to, source) : -EPROTO;
	if (changed > 0)
		changed = follow_change(skb, state);
	return changed ? cf_drop_leaving(cn, packet.packets, changed) : NF_ACCEPT;
}

static noinline unsigned int translate_slow(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return cf_with_bh_off(translate, cn, skb, state);
}

/* For a forwarded packet of TCP or UDP. */
static __always_inline unsigned int translate_hot(struct cf_net *cn, struct sk_buff *skb,
						  const struct nf_hook_state *state, const struct cf_view_priv *priv,
						  bool source, enum cf_family family)
{
	struct cf_packet packet __uninitialized;

	if (unlikely(!cf_read_plain(skb, family, &packet) || packet.tuple.proto != priv->to.proto ||
		     rewrite(skb, &packet, &priv->to, source) < 0))
		return translate_slow(cn, skb, state);
	return NF_ACCEPT;
}

/* The client must not be told to bypass a box that translates its flow, or may be about to. */
static noinline bool is_harmful_redirect(struct sk_buff *skb, const struct nf_hook_state *state,
					 const struct cf_view *view)
{
	struct cf_packet packet __uninitialized;

	return ((view->ct.status & IPS_NAT_MASK) || (view->ct.status & IPS_NAT_DONE_MASK) != IPS_NAT_DONE_MASK) &&
	       cf_read_as(skb, state, &packet) && packet.tuple.proto == IPPROTO_ICMP &&
	       packet.icmp_type == ICMP_REDIRECT;
}

static __always_inline unsigned int hook(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
					 bool source)
{
	enum ip_conntrack_info info;
	struct cf_view *view = cf_skb_view(skb, &info);
	unsigned int verdict;

	/* A VRF sends the packet on by one of its members, which runs the hook again. */
	if (!view || (source && state->out && unlikely(netif_is_l3_master(state->out))))
		return NF_ACCEPT;
	if (unlikely(!cf_view_is_current(cn, view)))
		return NF_DROP;
	if (unlikely(!(view->ct.status & (source ? IPS_SRC_NAT_DONE : IPS_DST_NAT_DONE))) && info == IP_CT_NEW) {
		verdict = run_chains(cn, skb, state, view, source);
		if (verdict != NF_ACCEPT)
			return verdict;
	}
	if (unlikely(info == IP_CT_RELATED || info == IP_CT_RELATED_REPLY) && is_harmful_redirect(skb, state, view))
		return NF_DROP;
	if (!(view->ct.status & (source != (info >= IP_CT_IS_REPLY) ? IPS_SRC_NAT : IPS_DST_NAT)))
		return NF_ACCEPT;
	if (unlikely(info != cf_view_priv(view)->info) ||
	    (source ? unlikely(!state->out || cf_ipsec_has_policy(state->net, XFRM_POLICY_OUT)) : unlikely(skb_dst(skb))))
		return translate_slow(cn, skb, state);
	return state->pf == NFPROTO_IPV4 ? translate_hot(cn, skb, state, cf_view_priv(view), source, CF_IPV4) :
					   translate_hot(cn, skb, state, cf_view_priv(view), source, CF_IPV6);
}

unsigned int cf_view_dnat(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, false);
}

unsigned int cf_view_snat(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, true);
}
