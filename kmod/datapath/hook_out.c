// SPDX-License-Identifier: GPL-2.0
/* The last hook, in POST_ROUTING and LOCAL_IN: every other has let the packet go on. */
#include <net/addrconf.h>
#include <net/tcp.h>

#include "clamp.h"
#include "core/flow/recover.h"
#include "direct.h"
#include "hook_in.h"
#include "hook_late.h"
#include "ipsec.h"
#include "mirror.h"
#include "read.h"
#include "report.h"
#include "rewrite.h"
#include "route.h"

static __always_inline u32 out_index(const struct nf_hook_state *state)
{
	return state->out ? state->out->ifindex : 0;
}

static int set_source(struct sk_buff *skb, const struct nf_hook_state *state,
		      const struct cf_packet *packet, const struct cf_last_steps *steps)
{
	struct cf_tuple to = packet->tuple;
	int err;

	to.src = steps->addr;
	to.sport = steps->port;
	if (cf_same_source(&to, &packet->tuple))
		return 0;
	err = cf_rewrite(skb, packet, &to);
	if (err)
		return err;
	if (state->out)
		return cf_ipsec_has_policy(state->net, XFRM_POLICY_OUT) ? cf_ipsec_route_again(skb, state) : 0;
	/* Early demux chose the socket by the old source. tproxy's choice stands. */
	if (skb->sk && !inet_sk_transparent(skb->sk))
		skb_orphan(skb);
	return 0;
}

unsigned int cf_finish(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
		       const struct cf_packet *packet, const struct cf_last_steps *steps)
{
	const struct cf_ifnames *clamp = &rcu_dereference(cn->tracker->policy)->set->clamp;
	int err = 0;

	if (unlikely(packet->tcp_flags & CF_TCP_SYN) && clamp->count)
		err = cf_clamp(skb, state, packet, clamp);
	if (steps->source && !err)
		err = set_source(skb, state, packet, steps);
	if (unlikely(steps->direct) && !err)
		err = cf_direct_finish(cn, skb, state, steps->backend, steps->tunnel);
	return unlikely(err) ? cf_drop_leaving(cn, packet->packets, err) : NF_ACCEPT;
}

/* A VRF loops this host's packets back under its own name, where others would come by "lo". */
static bool is_looped_by_vrf(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->out || !netif_is_l3_master(state->in))
		return false;
	if (state->pf == NFPROTO_IPV4)
		return rt_is_output_route(skb_rtable(skb));
	return ipv6_chk_addr(state->net, &ipv6_hdr(skb)->saddr, state->in, false);
}

/* A route such as SRv6's encapsulates a packet before FORWARD, so its late pass is still due. */
static bool carries_undecided(struct cf_packet_ctx *ctx, const struct sk_buff *skb, struct cf_pending *inner)
{
	u8 source[sizeof(struct in6_addr)];
	enum cf_family family;

	if (!(ctx->policy->set->needs & CF_NEEDS_ROUTE) || !cf_recover_undecided(ctx, 0, inner) ||
	    skb->len <= inner->len)
		return false;
	family = inner->to.family;
	return !skb_copy_bits(skb, skb->len - inner->len + (family == CF_IPV4 ? offsetof(struct iphdr, saddr) :
									 offsetof(struct ipv6hdr, saddr)),
			      source, cf_addr_bytes(family)) &&
	       cf_addr_equal(cf_addr_load(family, source), inner->packet.tuple.src) &&
	       cf_recover_undecided(ctx, CF_TAKE_ANY, inner);
}

/* Finds what the first hook knew. Returns CF_CONTINUE with @pending, or CF_DONE. */
static enum cf_step identify(struct cf_net *cn, struct cf_packet_ctx *ctx, struct sk_buff *skb,
			     struct cf_pending *pending)
{
	const struct nf_hook_state *state = cf_skb_devs_of(ctx->devs)->state;
	enum cf_step step = CF_NO_FLOW;

	if (likely(cf_recover_own(ctx, cf_cb_cpu(skb), CF_TAKE_ANY, pending)))
		return CF_CONTINUE;
	if (cf_ipsec_repeats_hook(skb, state) || is_looped_by_vrf(skb, state))
		return CF_DONE;
	if (carries_undecided(ctx, skb, pending) && cf_packet_carried(ctx, pending) == CF_DONE)
		return CF_DONE;
	if (cf_conntrack_is_duplicate(skb)) {
		ctx->devs->index[CF_DEV_IN] = 0;
		cf_packet_stateless(ctx);
		return CF_DONE;
	}
	if (likely(!READ_ONCE(cn->between_stages)))
		step = cf_recover(ctx, CF_TAKE_ANY, pending);
	if (step == CF_DONE)
		cf_count_id(ctx->cpu, CF_COUNTER(DROPPED_LEAVING), ctx->packet->packets);
	if (step != CF_NO_FLOW)
		return step;
	step = cf_packet_unseen(ctx, pending);
	if (step == CF_CONTINUE && ctx->result.mark)
		cf_set_mark(skb, ctx);
	return step;
}

/* Returns @foreign if another hook has changed the tuple that @pending's packet had, or NULL. */
static const struct cf_foreign *find_foreign(const struct cf_net *cn, const struct sk_buff *skb,
					     const struct cf_packet *packet,
					     const struct cf_pending *pending, struct cf_foreign *foreign)
{
	u8 ends = (cf_same_source(&pending->packet.tuple, &packet->tuple) ? 0 : CF_PATH_FOREIGN_SRC) |
		  (cf_same_target(&pending->to, &packet->tuple) ? 0 : CF_PATH_FOREIGN_DST);

	if (likely(!ends))
		return NULL;
	*foreign = (struct cf_foreign){
		.tuple = packet->tuple,
		.ends = ends & cf_ends_behind_us(cn),
		.undone = cf_ends_behind_us(cn) != CF_PATH_FOREIGN,
		.may_remap = cf_conntrack_may_remap(skb),
	};
	return foreign->ends ? foreign : NULL;
}

/* Each must stay in the other's sight: neither our fast path nor a flowtable may take the packets. */
static void meet_conntrack(struct cf_net *cn, struct sk_buff *skb, bool translated)
{
	if (!READ_ONCE(cn->beside_conntrack))
		WRITE_ONCE(cn->beside_conntrack, true);
	if (translated)
		cf_conntrack_forbid_offload(skb);
}

static unsigned int out_by_record(struct cf_net *cn, struct sk_buff *skb,
				  const struct nf_hook_state *state, const struct cf_packet *packet)
{
	struct cf_foreign storage __uninitialized;
	struct cf_pending pending __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_skb_devs devs __uninitialized;
	const struct cf_foreign *foreign = NULL;
	struct cf_packet half = *packet;
	enum cf_step step;

	cf_skb_devs_late(&devs, skb, state);
	cf_late_begin(&ctx, cn, &devs, &half);
	step = identify(cn, &ctx, skb, &pending);
	if (step == CF_CONTINUE && unlikely(pending.next & CF_NEXT_FILTER))
		cf_late_pass(&ctx, skb, &pending);
	if (step == CF_CONTINUE && !ctx.result.drop) {
		foreign = find_foreign(cn, skb, packet, &pending, &storage);
		cf_packet_out(&ctx, &pending, foreign);
	}
	cf_cpu_unlock();

	if (unlikely(ctx.result.grow))
		queue_work(cf_workqueue, &cn->grow);
	if (unlikely(ctx.result.mirrors))
		cf_mirror(cn, skb, packet, ctx.result.policy, ctx.result.mirrors);
	if (unlikely(ctx.result.drop | ctx.result.ruled))
		cf_report(cn, skb, &ctx);
	if (unlikely(ctx.result.drop) || step == CF_DONE)
		return ctx.result.drop ? NF_DROP : NF_ACCEPT;
	if (unlikely(cf_conntrack_is_new(skb)))
		meet_conntrack(cn, skb, ctx.result.rewrite || pending.nat || (pending.next & CF_NEXT_DIRECT));
	if (unlikely(foreign) && foreign->may_remap && ctx.result.rewrite &&
	    ctx.result.to.sport != packet->tuple.sport)
		cf_conntrack_remap(skb, ctx.result.to.sport);
	return cf_finish(cn, skb, state, packet, &(struct cf_last_steps){
		.addr = ctx.result.to.src,
		.port = ctx.result.to.sport,
		.source = ctx.result.rewrite,
		.backend = pending.backend,
		.direct = pending.next & CF_NEXT_DIRECT,
		.tunnel = pending.next & CF_NEXT_TUNNEL,
	});
}

/* The kind of a valid control block, if the packet also leaves by its flow's device. */
static __always_inline enum cf_cb_kind check_cb(const struct cf_net *cn, const struct sk_buff *skb,
						const struct nf_hook_state *state, enum cf_family family)
{
	enum cf_cb_kind kind = cf_cb_check(cn, skb, family);
	u16 path = cf_cb(skb)->path;

	/* For a new connection of conntrack's, the last hook must know all that we do to the packet. */
	if ((unlikely(kind >= CF_CB_DIRECT) && cf_cb(skb)->pending) || unlikely(cf_conntrack_is_new(skb)))
		return CF_CB_NONE;
	if (kind && path != CF_NO_PATH && unlikely(!cf_on_path(cn->tracker, path, out_index(state))))
		return CF_CB_NONE;
	return kind;
}

/* Such a packet has been through the last hook already, or is yet to come by it again. */
bool cf_hook_out_skips(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (cf_mirror_is_copy(skb))
		return true;
	if (!state->out)
		return (state->in->flags & IFF_LOOPBACK) || skb->pkt_type == PACKET_LOOPBACK;
	/* A VRF sends the packet on by one of its members, which runs the hook again. */
	return unlikely(netif_is_l3_master(state->out)) && !cf_route_is_local(skb, state);
}

static unsigned int out(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum cf_family family = cf_family_of(state);
	struct cf_packet packet __uninitialized;
	enum cf_cb_kind kind;

	if (cf_hook_out_skips(skb, state) || !cf_read_as(skb, state, &packet))
		return NF_ACCEPT;
	kind = check_cb(cn, skb, state, family);
	if (!kind)
		return out_by_record(cn, skb, state, &packet);
	return cf_finish(cn, skb, state, &packet, &(struct cf_last_steps){
		.addr = cf_cb_addr(skb, family),
		.port = cf_cb(skb)->port,
		.source = kind == CF_CB_SOURCE,
		.backend = cf_cb_addr(skb, family),
		.direct = kind >= CF_CB_DIRECT,
		.tunnel = kind == CF_CB_TUNNEL,
	});
}

/* For a packet that the drop-in has given no view, since stock rules call it invalid or untracked. */
unsigned int cf_hook_out_untracked(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_pending pending __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_skb_devs devs __uninitialized;

	if (!rcu_dereference(cn->tracker->policy)->set->decides || cf_hook_out_skips(skb, state) ||
	    cf_ipsec_repeats_hook(skb, state) || !cf_read_as(skb, state, &packet))
		return NF_ACCEPT;
	cf_skb_devs_late(&devs, skb, state);
	cf_late_begin(&ctx, cn, &devs, &packet);
	if (!carries_undecided(&ctx, skb, &pending) || cf_packet_carried(&ctx, &pending) == CF_CONTINUE)
		cf_packet_untracked(&ctx);
	cf_cpu_unlock();
	if (ctx.result.drop)
		cf_report(cn, skb, &ctx);
	return ctx.result.drop ? NF_DROP : NF_ACCEPT;
}

static noinline unsigned int hook_out_slow(struct cf_net *cn, struct sk_buff *skb,
					   const struct nf_hook_state *state)
{
	return cf_with_bh_off(out, cn, skb, state);
}

/* The hot path of a change of source, for TCP and UDP. */
static __always_inline unsigned int change_source(struct cf_net *cn, struct sk_buff *skb,
						  const struct nf_hook_state *state, enum cf_family family)
{
	struct cf_packet packet __uninitialized;
	struct cf_tuple to;

	if (unlikely(!cf_read_plain(skb, family, &packet) || packet.flags || !state->out ||
		     netif_is_l3_master(state->out) || cf_ipsec_has_policy(state->net, XFRM_POLICY_OUT)))
		return hook_out_slow(cn, skb, state);
	to = packet.tuple;
	to.src = cf_cb_addr(skb, family);
	to.sport = cf_cb(skb)->port;
	return likely(!cf_rewrite(skb, &packet, &to)) ? NF_ACCEPT : hook_out_slow(cn, skb, state);
}

static noinline unsigned int change_source_ipv4(struct cf_net *cn, struct sk_buff *skb,
						const struct nf_hook_state *state)
{
	return change_source(cn, skb, state, CF_IPV4);
}

static noinline unsigned int change_source_ipv6(struct cf_net *cn, struct sk_buff *skb,
						const struct nf_hook_state *state)
{
	return change_source(cn, skb, state, CF_IPV6);
}

static __always_inline unsigned int hook(struct cf_net *cn, struct sk_buff *skb,
					 const struct nf_hook_state *state, enum cf_family family)
{
	enum cf_cb_kind kind = check_cb(cn, skb, state, family);

	if (kind == CF_CB_PLAIN)
		return NF_ACCEPT;
	if (kind != CF_CB_SOURCE)
		return hook_out_slow(cn, skb, state);
	return family == CF_IPV4 ? change_source_ipv4(cn, skb, state) : change_source_ipv6(cn, skb, state);
}

unsigned int cf_hook_out_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, CF_IPV4);
}

unsigned int cf_hook_out_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, CF_IPV6);
}
