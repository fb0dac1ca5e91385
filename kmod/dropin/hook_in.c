// SPDX-License-Identifier: GPL-2.0
/* The drop-in's first hook, in conntrack's place: the core's steps, and then a view for the packet. */
#include "core/flow/steps.h"
#include "datapath/hook_slow.h"
#include "datapath/reject.h"
#include "datapath/route.h"
#include "offload.h"
#include "state.h"
#include "view.h"

static __always_inline int set_target(struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	struct cf_tuple to = ctx->packet->tuple;

	if (!ctx->result.rewrite || cf_same_target(&to, &ctx->result.to))
		return 0;
	cf_tuple_set_target(&to, &ctx->result.to);
	return cf_rewrite(skb, ctx->packet, &to);
}

/* A value that no rule of the policy gives is the flow's ct mark, which only stock rules apply. */
static __always_inline bool set_mark(struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	return ctx->result.mark && (cf_gives_value(cf_rule_kind(ctx)) || ctx->summary->manual) && cf_set_mark(skb, ctx);
}

/* The policy's own fast path would skip the stock rules, so it rests while there are any. */
static __always_inline unsigned int try_fastpath(struct cf_net *cn, struct sk_buff *skb,
						 const struct cf_packet_ctx *ctx, enum cf_family family)
{
	int err;

	if (likely(!ctx->policy->set->fastpath.count) || cf_serves_rules(ctx) || !ctx->result.known)
		return NF_ACCEPT;
	err = set_target(skb, ctx);
	return unlikely(err) ? cf_drop_leaving(cn, ctx->packet->packets, err) : cf_fast(cn, skb, ctx, family);
}

static __always_inline struct cf_view *give_view(struct cf_net *cn, struct sk_buff *skb,
						 const struct cf_packet_ctx *ctx, const struct cf_tuple *came,
						 enum cf_family family)
{
	struct cf_view *view = cf_view_take(cn->dropin.adapter);
	struct cf_view_priv *priv;

	if (unlikely(!view))
		return NULL;
	cf_view_fill(view, cn, ctx->summary, came, ctx->result.rewrite ? &ctx->result.to : came, ctx->direction, family);
	priv = cf_view_priv(view);
	priv->zone = ctx->devs->zone[CF_DEV_IN];
	priv->in = ctx->devs->index[CF_DEV_IN];
	priv->path = ctx->result.next & CF_NEXT_PATH ? ctx->result.path : CF_NO_PATH;
	nf_ct_set(skb, &view->ct, priv->info);
	if (cf_views_have_counters(cn))
		cf_view_add_counters(cn, view, &(struct cf_packet){ .packets = ctx->packet->packets,
								     .bytes = ctx->packet->bytes });
	return view;
}

static void make_related(struct sk_buff *skb, struct cf_view *view, enum cf_direction dir)
{
	view->ct.status |= IPS_CONFIRMED | IPS_NAT_DONE_MASK;
	cf_view_priv(view)->info = dir == CF_REPLY ? IP_CT_RELATED_REPLY : IP_CT_RELATED;
	nf_ct_set(skb, &view->ct, cf_view_priv(view)->info);
}

/* A packet with no flow gets the view of the one that it would begin. */
static struct cf_view *give_any_view(struct cf_net *cn, struct sk_buff *skb, struct cf_packet_ctx *ctx,
				     enum cf_family family)
{
	const struct cf_packet *packet = ctx->packet;
	bool error = packet->flags & CF_PACKET_ICMP_ERROR;
	struct cf_tuple came = error ? packet->quoted : packet->tuple;
	struct cf_view *view;

	if (error)
		cf_tuple_reverse(&came);
	if (!ctx->summary->state) {
		ctx->direction = CF_ORIGINAL;
		ctx->summary->value = ctx->value;
		ctx->summary->icmp_type = packet->icmp_type;
		ctx->summary->icmp_code = packet->icmp_code;
	}
	view = give_view(cn, skb, ctx, &came, family);
	if (!view)
		return NULL;
	if (error)
		make_related(skb, view, ctx->direction);
	else if (ctx->direction == CF_REPLY)
		view->ct.status |= IPS_SEEN_REPLY;	/* even a reset, which is no answer to the table */
	/* The policy's dnat is like a chain that comes before all others. */
	if (view->ct.status & IPS_DST_NAT)
		view->ct.status |= IPS_DST_NAT_DONE;
	cf_ctx_to_pending(ctx, &cf_view_priv(view)->pending);
	cf_view_priv(view)->has_record = true;
	cf_view_priv(view)->wants_route = ctx->result.offloaded && !ctx->result.hop;
	return view;
}

/* The answer of a policy's reject has met no rule, and passes as those of stock rules do. */
static unsigned int spare_answer(struct cf_net *cn, struct sk_buff *skb, struct cf_packet_ctx *ctx)
{
	struct cf_view *view;

	ctx->direction = CF_ORIGINAL;
	view = give_view(cn, skb, ctx, &ctx->packet->tuple, ctx->packet->tuple.family);
	if (view)
		make_related(skb, view, CF_REPLY);
	return view ? NF_ACCEPT : NF_DROP;
}

/* Only the policy's rules apply to a packet that stock rules have told us not to track. */
static void run_untracked(struct cf_packet_ctx *ctx)
{
	const struct cf_packet *packet = ctx->packet;

	if (packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG)) {
		cf_flow_portless(ctx, packet->flags & CF_PACKET_UNPARSED ? CF_UNKNOWN_HIDDEN : CF_UNKNOWN_PORTS);
		return;
	}
	cf_ctx_set_key(ctx, &packet->tuple, packet->tuple.family, ctx->devs->zone[CF_DEV_IN]);
	cf_flow_new(ctx);
}

/* Such a packet is not translated. What the policy would translate must not go on so. */
static void go_without_view(struct cf_packet_ctx *ctx)
{
	bool counted = ctx->result.known || !(ctx->result.next & (CF_NEXT_CONFIRM | CF_NEXT_FILTER));

	if (ctx->result.rewrite && !(ctx->summary->flags & CF_PATH_RULES)) {
		ctx->result.drop = true;
		cf_count_id(ctx->cpu, CF_COUNTER(NAT_REFUSED), ctx->packet->packets);
		cf_count_id(ctx->cpu, counted ? CF_COUNTER(DROPPED_LEAVING) : CF_COUNTER(DROPPED), ctx->packet->packets);
	} else if (!counted) {
		cf_count_id(ctx->cpu, CF_COUNTER(PASSED), ctx->packet->packets);
	}
}

/* A route may put the packet in a tunnel before its late pass, and the view is then lost. */
static void save_undecided(struct cf_packet_ctx *ctx)
{
	struct cf_pending *pending = cf_pending_begin(ctx->tracker->pending_ring, ctx->cpu);

	cf_ctx_to_pending(ctx, pending);
	pending->closed = true;
	cf_pending_end(ctx->tracker->pending_ring, ctx->devs->skb);
}

/* Returns whether the packet gets a view, if it is not dropped. With no stock rule to mislead, all do. */
static __always_inline bool run_steps(struct cf_net *cn, struct sk_buff *skb, struct cf_packet_ctx *ctx,
				      enum cf_family family)
{
	bool rules = cf_serves_rules(ctx), tracked;

	if (rules && unlikely(cf_state_is_untracked(ctx->packet)))
		nf_ct_set(skb, NULL, IP_CT_UNTRACKED);
	tracked = !rules || !skb_get_nfct(skb);
	if (likely(tracked))
		cf_packet_in(ctx, family);
	else
		run_untracked(ctx);
	if (ctx->result.drop)
		return false;
	if (unlikely(ctx->result.next & CF_NEXT_FILTER))
		save_undecided(ctx);
	if (!rules || (tracked && cf_state_is_valid(ctx, !READ_ONCE(cn->dropin.shared->no_pickup))))
		return true;
	go_without_view(ctx);
	return false;
}

static __always_inline unsigned int packet_in(struct cf_net *cn, struct sk_buff *skb, struct cf_skb_devs *devs,
					      enum cf_family family)
{
	const struct nf_hook_state *state = devs->state;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_summary summary = {};
	bool viewed, answer;
	unsigned int verdict;
	int err = 0;

	if (unlikely(!cf_read_whole(cn, skb, devs, family, &packet, &verdict)))
		return verdict;
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs->devs, family, cf_clock_now());
	ctx.summary = &summary;
	answer = unlikely(!state->in) && cf_reject_claim_answer();
	viewed = !answer && run_steps(cn, skb, &ctx, family);
	cf_cpu_unlock();
	if (unlikely(answer))
		return spare_answer(cn, skb, &ctx);
	cf_after_steps(cn, skb, &ctx);
	if (ctx.result.drop)
		return NF_DROP;

	if (set_mark(skb, &ctx) && state->hook == NF_INET_LOCAL_OUT)
		err = cf_route_again(skb, state);
	if (!err && viewed && unlikely(ctx.result.next & CF_NEXT_DIRECT))
		err = cf_direct_begin(cn, skb, &ctx);
	if (unlikely(err) || !viewed)
		return err ? cf_drop_leaving(cn, packet.packets, err) : NF_ACCEPT;
	if (state->in && !skb_dst(skb) && !(packet.flags & CF_PACKET_ICMP_ERROR))
		verdict = try_fastpath(cn, skb, &ctx, family);
	if (verdict != NF_ACCEPT || likely(give_any_view(cn, skb, &ctx, family)))
		return verdict;
	return cf_drop_leaving(cn, packet.packets, -ENOMEM);
}

/* A packet that comes round again keeps its view. One that has come round without has had no first hook. */
static bool skips(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
		  struct cf_skb_devs *devs)
{
	enum ip_conntrack_info info;
	const struct cf_view *view = cf_skb_view(skb, &info);

	if (view && cf_view_is_current(cn, view))
		return true;
	/* ipvlan hands packets to another namespace with their views. */
	if (view)
		nf_reset_ct(skb);
	if (likely(!cf_hook_in_skips(skb, state, devs)))
		return false;
	if (!state->in || skb_get_nfct(skb) || !READ_ONCE(cn->tracker->shared.serves_rules) || cf_mirror_is_copy(skb) ||
	    !((state->in->flags & IFF_LOOPBACK) || skb->pkt_type == PACKET_LOOPBACK))
		return true;
	cf_skb_devs_early(devs, skb, state);
	devs->devs.loopback = true;
	return false;
}

static __always_inline unsigned int in(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_skb_devs devs __uninitialized;

	if (skips(cn, skb, state, &devs))
		return NF_ACCEPT;
	return state->pf == NFPROTO_IPV4 ? packet_in(cn, skb, &devs, CF_IPV4) : packet_in(cn, skb, &devs, CF_IPV6);
}

static noinline unsigned int hook_slow(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return cf_with_bh_off(in, cn, skb, state);
}

static __always_inline void count_fast(const struct cf_packet_ctx *ctx)
{
	cf_cpu_lock();
	cf_count_id(ctx->cpu, CF_COUNTER(FAST), ctx->packet->packets);
	cf_cpu_unlock();
}

static __always_inline unsigned int offload(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx,
					    enum cf_family family)
{
	int err = set_target(skb, ctx);

	count_fast(ctx);
	if (!err && unlikely(cf_fast_has_ipsec(cn->net, skb))) {
		if (give_view(cn, skb, ctx, &ctx->packet->tuple, family))
			return cf_offload_by_ipsec(cn, skb, family);
		err = -ENOMEM;
	}
	err = err ?: cf_fast_send(cn, skb, ctx, family);
	return unlikely(err) ? cf_drop_leaving(cn, ctx->packet->packets, err) : NF_STOLEN;
}

static __always_inline unsigned int carry_out(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx,
					      enum cf_family family)
{
	struct dst_entry *dst = ctx->result.offloaded ? cf_offload_route(cn, ctx, family) : NULL;
	struct cf_view *view;
	unsigned int verdict;

	set_mark(skb, ctx);
	if (dst && cf_offload_takes(cn, skb, ctx, dst, family))
		return offload(cn, skb, ctx, family);
	verdict = try_fastpath(cn, skb, ctx, family);
	if (verdict != NF_ACCEPT)
		return verdict;
	view = give_view(cn, skb, ctx, &ctx->packet->tuple, family);
	if (unlikely(!view))
		return cf_drop_leaving(cn, ctx->packet->packets, -ENOMEM);
	cf_view_priv(view)->wants_route = ctx->result.offloaded && !dst;
	return NF_ACCEPT;
}

static __always_inline unsigned int hook(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
					 enum cf_family family)
{
	struct cf_summary summary __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_devs devs __uninitialized;
	enum cf_step step;

	if (unlikely(skb_get_nfct(skb) || !cf_is_straight_from(skb, state->in) ||
		     !cf_hot_path_serves(rcu_dereference(cn->tracker->policy)->set) ||
		     !cf_read_plain(skb, family, &packet) || cf_needs_checksum(cn, skb, &packet, true)))
		return hook_slow(cn, skb, state);
	cf_read_offload(skb, &packet);
	devs.index[CF_DEV_IN] = state->in->ifindex;
	devs.zone[CF_DEV_IN] = 0;
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs, family, cf_clock_now());
	ctx.summary = &summary;
	step = cf_packet_in_hot(&ctx, family);
	cf_cpu_unlock();
	return unlikely(step == CF_SLOW_PATH) ? hook_slow(cn, skb, state) : carry_out(cn, skb, &ctx, family);
}

unsigned int cf_view_in_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, CF_IPV4);
}

unsigned int cf_view_in_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, CF_IPV6);
}
