/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The fast path of flows that "flow add" has offloaded. An offloaded direction's next packet still
 * goes through every chain, and the last hook notes the route that they have led it to. Later
 * packets take that route from the first hook.
 */
#ifndef CF_DROPIN_OFFLOAD_H
#define CF_DROPIN_OFFLOAD_H

#include "datapath/fast.h"

u16 cf_offload_note_route(struct cf_net *cn, const struct sk_buff *skb, u32 in, enum cf_family family);
unsigned int cf_offload_by_ipsec(struct cf_net *cn, struct sk_buff *skb, enum cf_family family);

/* The route of an offloaded packet, or NULL if that is not known. */
static __always_inline struct dst_entry *cf_offload_route(struct cf_net *cn, const struct cf_packet_ctx *ctx,
							  enum cf_family family)
{
	struct cf_hops *hops = rcu_dereference(cn->hops);
	const struct cf_hop *hop = hops ? &hops->hop[ctx->result.hop] : NULL;
	struct dst_entry *dst = hop ? READ_ONCE(hop->dst) : NULL;

	if (unlikely(!dst || hop->key.in != ctx->devs->index[CF_DEV_IN]))
		return NULL;
	if (likely(hop->generation == cf_hop_generation(cn->net, family) && dst_check(dst, hop->cookie)))
		return dst;
	cf_hops_invalidate(hops);
	return NULL;
}

/* Gives the packet @dst, unless it is one for the stack. */
static __always_inline bool cf_offload_takes(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx,
					     struct dst_entry *dst, enum cf_family family)
{
	if (skb->pkt_type != PACKET_HOST || skb->sk || !cf_fast_is_plain(skb, ctx, family) ||
	    (family == CF_IPV6 && !cf_fast_ipv6_forwards(cn->net, dst)))
		return false;
	skb_dst_set_noref(skb, dst);
	if (likely(cf_fast_fits(skb, ctx, family)))
		return true;
	skb_dst_drop(skb);
	return false;
}

#endif
