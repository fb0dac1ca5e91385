/* SPDX-License-Identifier: GPL-2.0 */
/* What IPsec expects of NAT. Bottom halves are off. */
#ifndef CF_IPSEC_H
#define CF_IPSEC_H

#include <linux/netfilter.h>
#include <net/xfrm.h>

#include "core/packet/packet.h"

/* A translated packet that has arrived. */
struct cf_ipsec_packet {
	const struct net_device *dev;	/* that IP gets it by */
	const struct cf_packet *packet;	/* as it is now */
	const struct cf_tuple *came;	/* as it was */
	const struct cf_tuple *to;	/* as it will be */
};

#ifdef CONFIG_XFRM

int cf_ipsec_check_in(struct sk_buff *skb, const struct nf_hook_state *state, const struct cf_ipsec_packet *in);
void cf_ipsec_end_exemption(struct sk_buff *skb, const struct nf_hook_state *state);
int cf_ipsec_route_again(struct sk_buff *skb, const struct nf_hook_state *state);

/* Is there any policy for the direction @dir? */
static __always_inline bool cf_ipsec_has_policy(const struct net *net, int dir)
{
	return READ_ONCE(net->xfrm.policy_count[dir]) ||
	       READ_ONCE(net->xfrm.policy_default[dir]) != XFRM_USERPOLICY_ACCEPT;
}

/* An xfrm or vti device runs POST_ROUTING again for the plaintext, with its underlay as both devices. */
static inline bool cf_ipsec_repeats_hook(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	return state->in && state->in == state->out && !skb->skb_iif && skb_dst(skb) && dst_xfrm(skb_dst(skb));
}

#else

static inline int cf_ipsec_check_in(struct sk_buff *skb, const struct nf_hook_state *state,
				    const struct cf_ipsec_packet *in)
{
	return 0;
}

static inline void cf_ipsec_end_exemption(struct sk_buff *skb, const struct nf_hook_state *state)
{
}

static inline int cf_ipsec_route_again(struct sk_buff *skb, const struct nf_hook_state *state)
{
	return 0;
}

static __always_inline bool cf_ipsec_has_policy(const struct net *net, int dir)
{
	return false;
}

static inline bool cf_ipsec_repeats_hook(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	return false;
}

#endif

/* Will the kernel check a packet that has arrived against a policy? */
static __always_inline bool cf_ipsec_checks(const struct net *net, const struct sk_buff *skb)
{
	return cf_ipsec_has_policy(net, XFRM_POLICY_IN) || cf_ipsec_has_policy(net, XFRM_POLICY_FWD) ||
	       secpath_exists(skb);
}

#endif
