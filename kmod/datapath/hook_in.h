/* SPDX-License-Identifier: GPL-2.0 */
/* The first hook: PRE_ROUTING for a packet that arrives, and LOCAL_OUT for one of this host's. */
#ifndef CF_HOOK_IN_H
#define CF_HOOK_IN_H

#include "bridge.h"
#include "core/flow/ctx.h"
#include "devs.h"
#include "net.h"

/* The hook's private data. While the stage changes there are two sets, and at most one acts. */
struct cf_stage {
	struct cf_net *cn;
	bool active;
};

unsigned int cf_hook_in_ipv4(void *stage, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_in_ipv6(void *stage, struct sk_buff *skb, const struct nf_hook_state *state);

bool cf_hook_in_skips(const struct sk_buff *skb, const struct nf_hook_state *state,
		      struct cf_skb_devs *devs);

typedef unsigned int cf_hook_fn(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state);

/* A packet of this host's, or one back from a queue, comes with bottom halves on. */
static __always_inline unsigned int cf_with_bh_off(cf_hook_fn *hook, struct cf_net *cn, struct sk_buff *skb,
						   const struct nf_hook_state *state)
{
	bool were_on = !softirq_count();
	unsigned int verdict;

	if (unlikely(were_on))
		local_bh_disable();
	verdict = hook(cn, skb, state);
	if (unlikely(were_on))
		local_bh_enable();
	return verdict;
}

/* Is the packet straight from @in, which is in no VRF and is not a bridge's stand-in? */
static __always_inline bool cf_is_straight_from(const struct sk_buff *skb, const struct net_device *in)
{
	return in && softirq_count() && !(in->flags & IFF_LOOPBACK) && skb->pkt_type != PACKET_LOOPBACK &&
	       !cf_came_by_bridge(skb) && !cf_has_zone(in) && !skb->_skb_refdst;
}

/* Returns whether the mark has changed. */
static __always_inline bool cf_set_mark(struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	u32 mask = cf_setting(&ctx->tracker->shared.settings, MARK_MASK), old = skb->mark;

	skb->mark = (old & ~mask) | (ctx->result.value & mask);
	return skb->mark != old;
}

#endif
