// SPDX-License-Identifier: GPL-2.0
#include "bridge.h"
#include "cb.h"
#include "clock.h"
#include "conntrack.h"
#include "core/flow/steps.h"
#include "direct.h"
#include "fast.h"
#include "hook_in.h"
#include "hook_slow.h"
#include "mirror.h"
#include "read.h"
#include "reject.h"
#include "rewrite.h"
#include "route.h"

/* Such a packet has been through our hooks on its way out. */
static __always_inline bool is_looped(const struct sk_buff *skb, const struct net_device *in)
{
	return (in->flags & IFF_LOOPBACK) || skb->pkt_type == PACKET_LOOPBACK || cf_mirror_is_copy(skb);
}

/* IPVS sends on what has arrived. It clears IP's control block for a tunnel's packet around that. */
static bool is_from_ipvs(const struct sk_buff *skb, const struct nf_hook_state *state)
{
#if IS_ENABLED(CONFIG_IP_VS)
	return skb->ipvs_property && cf_ip_iif(skb, cf_family_of(state));
#else
	return false;
#endif
}

/* Has the packet been through the first hook already, or is it yet to come by it again? */
static __always_inline bool is_seen_elsewhere(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->hook == NF_INET_PRE_ROUTING)
		return is_looped(skb, state->in) ||
		       (unlikely(netif_is_l3_master(state->in)) && cf_vrf_repeats_hook(skb, state));
	/* A VRF runs LOCAL_OUT again with its member. The last hook takes care of a duplicate. */
	return (netif_is_l3_master(state->out) && !cf_route_is_local(skb, state)) ||
	       is_from_ipvs(skb, state) || cf_conntrack_is_duplicate(skb);
}

/* The packet had its route before it got its mark, or its destination. */
static noinline int reroute(struct sk_buff *skb, const struct nf_hook_state *state, bool new_target)
{
	if (state->hook == NF_INET_LOCAL_OUT)
		return cf_route_again(skb, state);
	if (new_target)
		skb_dst_drop(skb);
	return 0;
}

/* Changes the destination, and leaves a new source in @cb. Returns whether it has, or an errno. */
static __always_inline int translate(struct sk_buff *skb, const struct cf_packet_ctx *ctx,
				     struct cf_cb *cb, u32 *kind, bool hot)
{
	const struct cf_packet *packet = ctx->packet;
	struct cf_tuple to __uninitialized;
	int err = 0;

	cf_ctx_final_tuple(ctx, &to);
	if (!cf_same_source(&to, &packet->tuple)) {
		*kind = CF_CB_SOURCE;
		cb->addr = to.src;
		cb->port = to.sport;
	}
	if (!hot && unlikely(packet->flags & CF_PACKET_ICMP_ERROR))
		err = cf_rewrite_quote(skb, packet, &ctx->result.to);
	if (err || cf_same_target(&to, &packet->tuple))
		return err;
	cf_tuple_set_source(&to, &packet->tuple);
	return cf_rewrite(skb, packet, &to) ?: 1;
}

static __always_inline void store_cb(const struct cf_net *cn, struct sk_buff *skb,
				     const struct cf_packet_ctx *ctx, struct cf_cb cb, u32 kind,
				     enum cf_family family, bool hot)
{
	const struct cf_result *result = &ctx->result;
	u32 in = cf_ip_iif(skb, family);

	if (!hot && (result->next & (CF_NEXT_CONFIRM | CF_NEXT_FILTER)) &&
	    (result->next & (CF_NEXT_DIRECT | CF_NEXT_FILTER)) != CF_NEXT_DIRECT) {
		cf_cb_clear(skb);
		return;
	}
	if (!hot && unlikely(result->next & CF_NEXT_DIRECT)) {
		kind = result->next & CF_NEXT_TUNNEL ? CF_CB_TUNNEL : CF_CB_DIRECT;
		cb.addr = result->backend;
		cb.pending = !!(result->next & CF_NEXT_CONFIRM);
	} else if (!hot && kind == CF_CB_PLAIN && unlikely(ctx->packet->tcp_flags & CF_TCP_SYN) &&
		   ctx->policy->set->clamp.count) {
		kind = CF_CB_CLAMP;
	}
	/* The seal then breaks if the bridge hands the packet to another device than was predicted. */
	if (!hot && unlikely(nf_bridge_in_prerouting(skb)))
		in = ctx->devs->index[CF_DEV_IN];
	cb.path = result->next & CF_NEXT_PATH ? result->path : CF_NO_PATH;
	cf_cb_fill(cn, skb, cb, kind, in, family);
	cf_cb_written(skb);
}

/* The destination changes here, and the source after routing. @hot is a constant. */
static __always_inline unsigned int carry_out(struct cf_net *cn, struct sk_buff *skb,
					      const struct nf_hook_state *state,
					      struct cf_packet_ctx *ctx, enum cf_family family, bool hot)
{
	const struct cf_result *result = &ctx->result;
	bool new_mark = result->mark && cf_set_mark(skb, ctx);
	u32 kind = CF_CB_PLAIN;
	struct cf_cb cb = {};
	int new_target = result->rewrite ? translate(skb, ctx, &cb, &kind, hot) : 0;
	int err = min(new_target, 0);

	if (!hot && !err && (new_target || new_mark) && unlikely(skb_dst(skb)))
		err = reroute(skb, state, new_target);
	if (!hot && !err && unlikely(result->next & CF_NEXT_DIRECT))
		err = cf_direct_begin(cn, skb, ctx);
	if (unlikely(err))
		return cf_drop_leaving(cn, ctx->packet->packets, err);

	if (ctx->policy->set->fastpath.count && (hot || state->hook == NF_INET_PRE_ROUTING)) {
		unsigned int verdict = cf_fast(cn, skb, ctx, family);

		if (verdict != NF_ACCEPT)
			return verdict;
	}
	store_cb(cn, skb, ctx, cb, kind, family, hot);
	return NF_ACCEPT;
}

void cf_check_checksum(struct sk_buff *skb, const struct nf_hook_state *state, struct cf_packet *packet)
{
	if (state->hook == NF_INET_PRE_ROUTING && !skb_network_offset(skb) &&
	    !(packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG)) &&
	    nf_checksum(skb, state->hook, packet->transport, IPPROTO_TCP, state->pf))
		packet->flags |= CF_PACKET_BAD_SUM;
}

static __always_inline unsigned int packet_in(struct cf_net *cn, struct sk_buff *skb,
					      struct cf_skb_devs *devs, enum cf_family family)
{
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	unsigned int verdict;

	if (unlikely(!cf_read_whole(cn, skb, devs, family, &packet, &verdict)))
		return verdict;
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs->devs, family, cf_clock_now());
	if (unlikely(!devs->state->in) && cf_reject_claim_answer()) {
		ctx.result.next = CF_NEXT_SAVE;
		ctx.verdict = CF_VERDICT_NONE;
		ctx.value = 0;
		ctx.hash = 0;
	} else {
		cf_packet_in(&ctx, family);
	}
	if (cf_packet_is_pending(&ctx))
		cf_ctx_save(&ctx);
	cf_cpu_unlock();

	cf_after_steps(cn, skb, &ctx);
	return ctx.result.drop ? NF_DROP : carry_out(cn, skb, devs->state, &ctx, family, false);
}

static __always_inline bool skips(const struct sk_buff *skb, const struct nf_hook_state *state,
				  struct cf_skb_devs *devs)
{
	if (is_seen_elsewhere(skb, state))
		return true;
	cf_skb_devs_early(devs, skb, state);
	return unlikely(nf_bridge_in_prerouting(skb)) && cf_bridge_repeats_hook(skb, devs->dev[CF_DEV_IN]);
}

/* Is this a run of the hook that does not count? If not, @devs gets the packet's devices. */
bool cf_hook_in_skips(const struct sk_buff *skb, const struct nf_hook_state *state,
		      struct cf_skb_devs *devs)
{
	return skips(skb, state, devs);
}

static __always_inline unsigned int in(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_skb_devs devs __uninitialized;

	if (skips(skb, state, &devs))
		return NF_ACCEPT;
	return state->pf == NFPROTO_IPV4 ? packet_in(cn, skb, &devs, CF_IPV4) : packet_in(cn, skb, &devs, CF_IPV6);
}

static noinline unsigned int hook_in_slow(const struct cf_stage *stage, struct sk_buff *skb,
					  const struct nf_hook_state *state)
{
	return likely(READ_ONCE(stage->active)) ? cf_with_bh_off(in, stage->cn, skb, state) : NF_ACCEPT;
}

static __always_inline unsigned int hook(const struct cf_stage *stage, struct sk_buff *skb,
					 const struct nf_hook_state *state, enum cf_family family)
{
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_devs devs __uninitialized;
	struct cf_net *cn = stage->cn;
	enum cf_step step;

	if (unlikely(!READ_ONCE(stage->active) || !cf_is_straight_from(skb, state->in) ||
		     !cf_hot_path_serves(rcu_dereference(cn->tracker->policy)->set) ||
		     !cf_read_plain(skb, family, &packet) || cf_needs_checksum(cn, skb, &packet, true)))
		return hook_in_slow(stage, skb, state);
	cf_read_offload(skb, &packet);
	devs.index[CF_DEV_IN] = state->in->ifindex;
	devs.zone[CF_DEV_IN] = 0;
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs, family, cf_clock_now());
	step = cf_packet_in_hot(&ctx, family);
	cf_cpu_unlock();
	if (unlikely(step == CF_SLOW_PATH))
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
