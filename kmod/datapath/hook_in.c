// SPDX-License-Identifier: GPL-2.0
#include "cb.h"
#include "clock.h"
#include "core/flow/steps.h"
#include "defrag.h"
#include "direct.h"
#include "fast.h"
#include "hook_in.h"
#include "mirror.h"
#include "read.h"
#include "reject.h"
#include "report.h"
#include "rewrite.h"

/* It was counted on its way out. */
static __always_inline bool is_looped(const struct sk_buff *skb, const struct net_device *in)
{
	return (in->flags & IFF_LOOPBACK) || skb->pkt_type == PACKET_LOOPBACK || cf_mirror_is_copy(skb);
}

/*
 * A VRF runs each hook a second time, but only that once for what it has
 * decapsulated, and IPVS sends what has arrived.
 */
static __always_inline bool seen_elsewhere(const struct cf_net *cn, const struct sk_buff *skb,
					   const struct nf_hook_state *state)
{
	if (state->hook == NF_INET_PRE_ROUTING) {
		if (is_looped(skb, state->in))
			return true;
		if (likely(!netif_is_l3_master(state->in)))
			return false;
	} else if (netif_is_l3_master(state->out) && !cf_route_is_local(skb, state)) {
		return true;
	}
	return (cf_cb_check(cn, skb) & (CF_CB_VALID | CF_CB_DONE)) == CF_CB_VALID;
}

/* The destination changes before routing. The source waits in the ticket until after it. */
static __always_inline int translate(struct sk_buff *skb, const struct cf_packet_ctx *ctx, u32 *kind,
				     bool hot)
{
	const struct cf_packet *packet = ctx->packet;
	const struct cf_tuple *from = &packet->tuple, *to = &ctx->result.to;
	struct cf_tuple half = *from;
	bool new_source = !cf_same_source(from, to);

	*kind |= CF_CB_TRANSLATED;
	half.dst = to->dst;
	half.dport = to->dport;
	if (!hot && unlikely(packet->flags & CF_PACKET_ICMP_ERROR)) {
		/* A router on the way keeps its own address, unless that is an inside one. */
		new_source = !cf_addr_equal(packet->quoted.dst, to->src);
		half.dport = 0;
		if (cf_rewrite_quote(skb, packet, to))
			return -EPROTO;
	}
	if (new_source && !(*kind & CF_NEXT_CONFIRM)) {
		cf_cb(skb)->addr = to->src;
		cf_cb(skb)->port = packet->flags & CF_PACKET_ICMP_ERROR ? 0 : to->sport;
		*kind |= CF_CB_SOURCE;
	}
	return cf_same_target(from, &half) ? 0 : cf_rewrite(skb, packet, &half) ?: 1;
}

/* Returns whether it has changed. */
static __always_inline bool set_mark(struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	u32 mask = cf_setting(&ctx->tracker->shared.settings, MARK_MASK), old = skb->mark;

	skb->mark = (old & ~mask) | (ctx->result.value & mask);
	return skb->mark != old;
}

/* The packet had its route before it got its mark, or its destination. */
static noinline int reroute(struct sk_buff *skb, const struct nf_hook_state *state, bool new_target)
{
	if (state->hook == NF_INET_LOCAL_OUT)
		return cf_route_again(skb, state);
	if (new_target && state->hook != NF_INET_PRE_ROUTING)
		return -ENETUNREACH;
	if (new_target)
		skb_dst_drop(skb);
	return 0;
}

/* @hot is a constant, which leaves out what no fresh and steady packet needs. */
static __always_inline unsigned int carry_out(struct cf_net *cn, struct sk_buff *skb,
					      const struct nf_hook_state *state, struct cf_packet_ctx *ctx,
					      enum cf_family family, bool hot)
{
	const struct cf_result *result = &ctx->result;
	bool new_mark = result->mark && set_mark(skb, ctx);
	struct cf_cb *cb = cf_cb(skb);
	u32 kind = result->next;
	int changed = 0, err;

	cb->path = kind & CF_NEXT_CONFIRM ? smp_processor_id() : result->path;
	cb->pending = result->pending;
	if (result->rewrite)
		changed = translate(skb, ctx, &kind, hot);
	err = min(changed, 0);
	if (!hot && !err && (changed || new_mark) && unlikely(skb_dst(skb)))
		err = reroute(skb, state, changed);
	if (!hot && !err && unlikely(result->backend))
		err = cf_direct_order(cn, skb, state, result, &kind);
	if (unlikely(err))
		return cf_drop_leaving(cn, ctx->packet->packets, err);
	if (unlikely(ctx->packet->flags & (CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG)))
		kind |= CF_CB_FRAGMENT;
	if (unlikely(ctx->packet->tcp_flags & CF_TCP_SYN) && ctx->policy->set->clamp.count)
		kind |= CF_CB_CLAMP;
	if (!hot && state->hook == NF_INET_LOCAL_OUT)
		kind &= ~CF_NEXT_LINK;
	cf_cb_stamp(cn, skb, kind);
	if (!ctx->policy->set->fastpath.count || (!hot && state->hook != NF_INET_PRE_ROUTING))
		return NF_ACCEPT;
	return cf_fast(cn, skb, ctx, family);
}

static __always_inline unsigned int packet_in(struct cf_net *cn, struct sk_buff *skb,
					      struct cf_skb_devs *devs, enum cf_family family)
{
	struct cf_packet packet __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	u64 now = cf_clock_now();

	if (unlikely(!cf_read(skb, family, &packet))) {
		cf_cb_stamp(cn, skb, 0);
		return NF_ACCEPT;
	}
	if (unlikely(packet.flags & (CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG)) &&
	    (devs->state->hook == NF_INET_PRE_ROUTING || devs->state->hook == NF_INET_LOCAL_OUT)) {
		unsigned int verdict = cf_defrag(cn->tracker, skb, devs, &packet, now);

		if (verdict != NF_ACCEPT)
			return verdict;
	}

	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs->devs, family, now);
	cf_packet_in(&ctx, family);
	cf_cpu_unlock();

	if (unlikely(ctx.result.mirrors))
		cf_mirror(cn, skb, &packet, ctx.result.policy, ctx.result.mirrors);
	if (unlikely(ctx.result.drop | ctx.result.ruled))
		cf_report(cn, skb, &ctx);
	return ctx.result.drop ? NF_DROP : carry_out(cn, skb, devs->state, &ctx, family, false);
}

static noinline unsigned int packet_in_as(struct cf_net *cn, struct sk_buff *skb,
					  struct cf_skb_devs *devs, enum cf_family family)
{
	return family == CF_IPV4 ? packet_in(cn, skb, devs, CF_IPV4) : packet_in(cn, skb, devs, CF_IPV6);
}

static noinline unsigned int hook_in_slow(const struct cf_stage *stage, struct sk_buff *skb,
					  const struct nf_hook_state *state)
{
	bool need_bh_off = !softirq_count();
	struct cf_skb_devs devs __uninitialized;
	unsigned int verdict;

	if (unlikely(!READ_ONCE(stage->active)) || seen_elsewhere(stage->cn, skb, state))
		return NF_ACCEPT;
	if (!state->in && cf_reject_claim_answer()) {
		cf_cb_stamp(stage->cn, skb, 0);
		return NF_ACCEPT;
	}
	cf_skb_devs_init(&devs, skb, state);
	if (state->in) {
		cf_skb_devs_set_in(&devs, state->in, NULL);
	} else {
		/* conntrack's NAT may have changed the route since the state was made. */
		const struct net_device *out = skb_dst(skb) && !netif_is_l3_master(state->out) ?
					       skb_dst(skb)->dev : state->out;

		cf_skb_devs_set_in(&devs, NULL, out);
		cf_skb_devs_set_out(&devs, out);
	}
	if (need_bh_off)
		local_bh_disable();
	verdict = packet_in_as(stage->cn, skb, &devs, cf_family_of(state));
	if (need_bh_off)
		local_bh_enable();
	return verdict;
}

/* Is it straight from a device in no VRF? */
static __always_inline bool is_fresh(const struct sk_buff *skb, const struct net_device *in)
{
	return in && softirq_count() && !is_looped(skb, in) && !cf_has_zone(in) && !skb->_skb_refdst;
}

static __always_inline unsigned int hook(const struct cf_stage *stage, struct sk_buff *skb,
					 const struct nf_hook_state *state, enum cf_family family)
{
	struct cf_packet packet __uninitialized;
	struct cf_devs devs __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_net *cn = stage->cn;
	bool hot;

	if (unlikely(!READ_ONCE(stage->active) || !is_fresh(skb, state->in) ||
		     !cf_read_plain(skb, family, &packet)))
		return hook_in_slow(stage, skb, state);
	cf_read_offload(skb, &packet);
	devs.index[CF_DEV_IN] = state->in->ifindex;
	devs.zone[CF_DEV_IN] = 0;
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs, family, cf_clock_now());
	hot = cf_packet_in_hot(&ctx, family);
	cf_cpu_unlock();
	if (unlikely(!hot))
		return hook_in_slow(stage, skb, state);
	return carry_out(cn, skb, state, &ctx, family, true);
}

unsigned int cf_hook_in_ipv4(void *stage, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(stage, skb, state, CF_IPV4);
}

unsigned int cf_hook_in_ipv6(void *stage, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(stage, skb, state, CF_IPV6);
}

/* For a packet that is about to leave, and has no ticket. Bottom halves are off. */
unsigned int cf_hook_in_late(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct net_device *in = dev_get_by_index_rcu(state->net, skb->skb_iif) ?:
				      state->out ? NULL : state->in;
	struct cf_skb_devs devs;

	cf_skb_devs_init(&devs, skb, state);
	cf_skb_devs_set_in(&devs, in, state->out);
	cf_skb_devs_set_out(&devs, state->out);
	return packet_in_as(cn, skb, &devs, cf_family_of(state));
}
