// SPDX-License-Identifier: GPL-2.0
#include <net/netfilter/nf_conntrack_tuple.h>

#include "cb.h"
#include "clamp.h"
#include "clock.h"
#include "core/flow/confirm.h"
#include "direct.h"
#include "hook_in.h"
#include "hook_out.h"
#include "mirror.h"
#include "read.h"
#include "report.h"
#include "rewrite.h"
#include "route.h"

static __always_inline bool read_packet(const struct sk_buff *skb, const struct nf_hook_state *state,
					struct cf_packet *packet)
{
	return state->pf == NFPROTO_IPV4 ? cf_read(skb, CF_IPV4, packet) : cf_read(skb, CF_IPV6, packet);
}

static int set_source(struct sk_buff *skb, const struct nf_hook_state *state,
		      const struct cf_packet *packet, struct cf_addr addr, u16 port)
{
	struct cf_tuple to = packet->tuple;

	to.src = addr;
	to.sport = port;
	if (cf_same_source(&to, &packet->tuple))
		return 0;
	return cf_rewrite(skb, packet, &to) ?: state->out ? cf_route_ipsec_again(skb, state, &to) : 0;
}

static __always_inline void begin(struct cf_skb_devs *devs, const struct sk_buff *skb,
				  const struct nf_hook_state *state, u32 in, u32 zone)
{
	cf_skb_devs_init(devs, skb, state);
	devs->devs.index[CF_DEV_IN] = in;
	devs->devs.zone[CF_DEV_IN] = zone;
	cf_skb_devs_set_out(devs, state->out);
}

static unsigned int finish(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
			   const struct cf_packet_ctx *ctx)
{
	const struct cf_result *result = &ctx->result;
	struct cf_packet packet __uninitialized;
	int err;

	if (unlikely(result->grow))
		queue_work(cf_workqueue, &cn->grow);
	if (unlikely(result->drop)) {
		cf_report(cn, skb, ctx);
		return NF_DROP;
	}
	if (!result->rewrite)
		return NF_ACCEPT;
	err = read_packet(skb, state, &packet) ?
	      set_source(skb, state, &packet, result->to.src, result->to.sport) : -EPROTO;
	return err ? cf_drop_leaving(cn, 1, err) : NF_ACCEPT;
}

/* Returns NF_REPEAT if the note is lost. */
static unsigned int confirm(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct cf_cb *cb = cf_cb(skb);
	struct cf_skb_devs devs __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_pending pending __uninitialized;

	if (unlikely(cb->cpu >= nr_cpu_ids || !cpu_possible(cb->cpu) ||
		     !cf_pending_take(cn->tracker->pending_ring, cb->cpu, cb->pending, &pending) ||
		     pending.packet.tuple.family != cf_family_of(state)))
		return NF_REPEAT;
	begin(&devs, skb, state, pending.in, pending.zone);
	devs.devs.mark = pending.mark;
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &pending.packet, &devs.devs, cf_family_of(state), cf_clock_now());
	cf_confirm(&ctx, &pending);
	cf_cpu_unlock();
	return finish(cn, skb, state, &ctx);
}

/* We come after conntrack's source NAT, and our flows have the source from before it. */
static void undo_conntrack(const struct sk_buff *skb, struct cf_packet *packet)
{
#if IS_ENABLED(CONFIG_NF_CONNTRACK)
	struct nf_conntrack_tuple tuple;

	if (!skb_nfct(skb) || !nf_ct_get_tuple_skb(&tuple, skb))
		return;
	packet->tuple.src = cf_addr_load(packet->tuple.family, (u8 *)&tuple.src.u3);
	if (cf_proto_has_ports(packet->tuple.proto) || (packet->flags & CF_PACKET_OPENER))
		packet->tuple.sport = ntohs(tuple.src.u.all);
#endif
}

static noinline unsigned int rerouted(struct cf_net *cn, struct sk_buff *skb,
				      const struct nf_hook_state *state, u32 kind)
{
	const struct cf_cb *cb = cf_cb(skb);
	const struct cf_path *path = &cf_path_at(&cn->tracker->shared.paths, cb->path)->path;
	struct cf_tuple translated;
	struct cf_skb_devs devs;
	struct cf_packet packet;
	struct cf_packet_ctx ctx;

	if (!read_packet(skb, state, &packet))
		return cf_drop_leaving(cn, 1, -EPROTO);
	undo_conntrack(skb, &packet);
	translated = packet.tuple;
	if (kind & CF_CB_SOURCE) {
		translated.src = cb->addr;
		translated.sport = cb->port;
	}
	begin(&devs, skb, state, path->index[CF_DEV_IN], path->zone[CF_DEV_IN]);
	cf_cpu_lock();
	cf_ctx_init(&ctx, cn->tracker, &packet, &devs.devs, cf_family_of(state), cf_clock_now());
	cf_rerouted(&ctx, cb->path, kind & CF_CB_TRANSLATED ? &translated : NULL);
	cf_cpu_unlock();
	return finish(cn, skb, state, &ctx);
}

static __always_inline bool is_on_path(const struct cf_net *cn, const struct sk_buff *skb,
				       const struct nf_hook_state *state, u32 kind)
{
	return !(kind & CF_NEXT_PATH) ||
	       cf_on_path(cn->tracker, cf_cb(skb)->path, state->out ? state->out->ifindex : 0);
}

static unsigned int finish_packet(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
				  u32 kind)
{
	const struct cf_cb *cb = cf_cb(skb);
	struct cf_packet packet __uninitialized;
	unsigned int verdict = NF_ACCEPT;
	int err = 0;

	if (unlikely(kind & CF_CB_CLAMP) &&
	    cf_clamp(skb, state, &rcu_dereference(cn->tracker->policy)->set->clamp))
		err = -ENOMEM;
	else if (unlikely(((kind & CF_NEXT_LINK) && state->out && !cf_leaves_by_bridge(skb)) ||
			  (kind & (CF_CB_DIRECT | CF_CB_ROUTED)) == CF_CB_DIRECT))
		err = -EPERM;
	else if (kind & CF_NEXT_CONFIRM)
		verdict = confirm(cn, skb, state);
	else if (unlikely(!is_on_path(cn, skb, state, kind)))
		verdict = rerouted(cn, skb, state, kind);
	else if (kind & CF_CB_SOURCE)
		err = read_packet(skb, state, &packet) ?
		      set_source(skb, state, &packet, cb->addr, cb->port) : -EPROTO;

	if (unlikely(kind & CF_CB_TUNNEL) && !err && verdict == NF_ACCEPT)
		err = cf_direct_encapsulate(cn, skb, cf_family_of(state));
	return unlikely(err) ? cf_drop_leaving(cn, 1, err) : verdict;
}

static bool is_exempt(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	return cf_mirror_is_copy(skb) ||
	       (!state->out && ((state->in->flags & IFF_LOOPBACK) || skb->pkt_type == PACKET_LOOPBACK));
}

/* A packet that was for this host may yet be sent on, by a routing header. Then it is another. */
static noinline unsigned int hook_out_slow(struct cf_net *cn, struct sk_buff *skb,
					   const struct nf_hook_state *state, u32 kind)
{
	unsigned int verdict = NF_REPEAT;

	if (kind & CF_CB_DONE)
		kind = state->out ? 0 : CF_CB_VALID;
	if (kind)
		verdict = finish_packet(cn, skb, state, kind);
	if (likely(verdict != NF_REPEAT))
		return verdict;
	if (is_exempt(skb, state))
		return NF_ACCEPT;
	/* Its first destination is gone with its note. */
	if (kind & (CF_CB_TRANSLATED | CF_CB_DIRECT))
		return cf_drop_leaving(cn, 1, -ENOBUFS);
	verdict = cf_hook_in_late(cn, skb, state);
	if (verdict == NF_ACCEPT)
		verdict = finish_packet(cn, skb, state, cf_cb_check(cn, skb));
	return verdict == NF_REPEAT ? NF_DROP : verdict;
}

/* The ticket's source, for a plain packet. Returns false with nothing changed if that is not all. */
static __always_inline bool set_source_plainly(struct sk_buff *skb, const struct nf_hook_state *state,
					       enum cf_family family)
{
	struct cf_packet packet __uninitialized;
	struct cf_tuple to;

	if (unlikely(cf_route_has_ipsec(state->net) || !cf_read_plain(skb, family, &packet)))
		return false;
	to = packet.tuple;
	to.src = cf_cb(skb)->addr;
	to.sport = cf_cb(skb)->port;
	return !cf_rewrite(skb, &packet, &to);
}

static __always_inline bool hook_out_hot(const struct cf_net *cn, struct sk_buff *skb,
					 const struct nf_hook_state *state, u32 kind)
{
	const u32 plain = CF_CB_VALID | CF_CB_TRANSLATED | CF_CB_SOURCE | CF_NEXT_PATH;

	if (!kind || (kind & ~plain) || !is_on_path(cn, skb, state, kind))
		return false;
	if (!(kind & CF_CB_SOURCE))
		return true;
	return state->pf == NFPROTO_IPV4 ? set_source_plainly(skb, state, CF_IPV4) :
					   set_source_plainly(skb, state, CF_IPV6);
}

unsigned int cf_hook_out(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	unsigned int verdict = NF_ACCEPT;
	struct cf_net *cn = priv;
	u32 kind = cf_cb_check(cn, skb);

	/* A VRF sends the packet on by one of its devices, and that runs the hook again. */
	if (state->out && unlikely(netif_is_l3_master(state->out)) && !cf_route_is_local(skb, state))
		return NF_ACCEPT;
	if (!hook_out_hot(cn, skb, state, kind)) {
		bool need_bh_off = !softirq_count();

		if (need_bh_off)
			local_bh_disable();
		verdict = hook_out_slow(cn, skb, state, kind);
		if (need_bh_off)
			local_bh_enable();
	}
	cf_cb_stamp(cn, skb, CF_CB_DONE);
	return verdict;
}
