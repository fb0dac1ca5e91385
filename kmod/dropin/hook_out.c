// SPDX-License-Identifier: GPL-2.0
/* The drop-in's hooks after routing: the policy's late pass, and the last hook, which confirms. */
#include "core/flow/rule.h"
#include "datapath/hook_late.h"
#include "datapath/mirror.h"
#include "datapath/read.h"
#include "datapath/report.h"
#include "offload.h"
#include "view.h"

/* The view of a packet that has been through the first hook itself, and has a record; or NULL. */
static struct cf_view *view_with_record(const struct cf_net *cn, const struct sk_buff *skb, u8 next)
{
	enum ip_conntrack_info info;
	struct cf_view *view = cf_skb_view(skb, &info);
	const struct cf_view_priv *priv = view ? cf_view_priv(view) : NULL;

	return priv && cf_view_is_current(cn, view) && info == priv->info && priv->has_record &&
	       (priv->pending.next & next) ? view : NULL;
}

static unsigned int route(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_view *view = view_with_record(cn, skb, CF_NEXT_DIRECT);
	struct cf_skb_devs devs __uninitialized;
	const struct cf_pending *pending;

	if (!view || cf_hook_in_skips(skb, state, &devs))
		return NF_ACCEPT;
	pending = &cf_view_priv(view)->pending;
	return cf_direct_forward(cn, skb, state, pending->backend, pending->next & CF_NEXT_TUNNEL);
}

unsigned int cf_view_route(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return cf_with_bh_off(route, cn, skb, state);
}

/* What the later steps work on. */
struct late {
	struct cf_packet_ctx ctx;
	struct cf_skb_devs devs;
	struct cf_summary summary;
};

static __always_inline void begin(struct late *late, struct cf_net *cn, struct sk_buff *skb,
				  const struct nf_hook_state *state, struct cf_pending *pending)
{
	cf_skb_devs_late(&late->devs, skb, state);
	cf_cpu_lock();
	cf_ctx_init(&late->ctx, cn->tracker, &pending->packet, &late->devs.devs, cf_family_of(state), cf_clock_now());
	late->ctx.late = true;
	late->ctx.summary = &late->summary;
}

static void late_pass(struct cf_packet_ctx *ctx, struct sk_buff *skb, struct cf_pending *pending)
{
	u32 value = pending->value;

	cf_packet_filter(ctx, pending);
	if (ctx->result.mark && !ctx->result.drop && ctx->value != value && cf_gives_value(cf_rule_kind(ctx)))
		cf_set_mark(skb, ctx);
}

/* Returns whether the packet is dropped. */
static __always_inline bool end(struct late *late, struct cf_net *cn, struct sk_buff *skb)
{
	const struct cf_result *result = &late->ctx.result;

	cf_cpu_unlock();
	if (unlikely(result->grow))
		queue_work(cf_workqueue, &cn->grow);
	if (unlikely(result->drop | result->ruled))
		cf_report(cn, skb, &late->ctx);
	return result->drop;
}

static unsigned int filter(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_pending *pending = &cf_view_priv(cf_view_of(nf_ct_to_nf_conn(skb_nfct(skb))))->pending;
	struct late late __uninitialized;

	begin(&late, cn, skb, state, pending);
	late_pass(&late.ctx, skb, pending);
	return end(&late, cn, skb) ? NF_DROP : NF_ACCEPT;
}

/* Clones share a view, but each has its own devices. So theirs is left to the last hook. */
unsigned int cf_view_filter(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_view *view = view_with_record(cn, skb, CF_NEXT_FILTER);

	if (likely(!view) || refcount_read(&view->ct.ct_general.use) > 1 || cf_view_priv(view)->done ||
	    cf_is_bridged(skb) || skb->pkt_type != PACKET_HOST)
		return NF_ACCEPT;
	return cf_with_bh_off(filter, cn, skb, state);
}

/* The hot path has left no record, and its packet is not on its flow's path after all. */
static void make_record(struct cf_pending *pending, const struct cf_view *view, const struct cf_view_priv *priv,
			const struct cf_packet *packet, const struct sk_buff *skb)
{
	*pending = (struct cf_pending){
		.to = priv->to,
		.verdict = CF_VERDICT_STALE,
		.value = view->stored_mark,
		.zone = priv->zone,
		.in = priv->in,
		.out = CF_DEV_UNKNOWN,
		.mark = skb->mark,
		.resume = CF_DECIDED,
		.next = CF_NEXT_CONFIRM,
		.nat = priv->nat & CF_NAT_TARGET,
		.found = true,
		.known = true,
		.closed = true,
		.packet = *packet,
	};
	pending->packet.tuple = priv->came;
}

/* What the stock rules have translated, or NULL. Only a packet in the original direction can confirm a flow. */
static const struct cf_foreign *foreign_of(struct cf_view *view, struct cf_foreign *foreign)
{
	const struct cf_view_priv *priv = cf_view_priv(view);
	bool asked = view->asks & CF_ASK_SOURCE;

	if (!priv->foreign || priv->info >= IP_CT_IS_REPLY)
		return NULL;
	*foreign = (struct cf_foreign){
		.tuple = priv->to,
		.ends = priv->foreign,
		.random = view->asks & CF_ASK_RANDOM,
		.low = asked ? view->low : CF_NAT_LOW_PORT,
		.high = asked ? view->high : U16_MAX,
	};
	if (priv->foreign & CF_PATH_FOREIGN_SRC)
		foreign->nat = priv->nat & (CF_NAT_SNAT | CF_NAT_MASQ);
	else
		cf_tuple_set_source(&foreign->tuple, &priv->came);
	return foreign;
}

/* As under conntrack, a flow that a rule has masqueraded ends when it would leave by another device. */
static bool leaves_masquerade(struct cf_net *cn, struct cf_view *view, const struct cf_pending *pending,
			      const struct nf_hook_state *state)
{
	const struct cf_view_priv *priv = cf_view_priv(view);
	const struct cf_path *path;

	if (!pending->known || priv->info >= IP_CT_IS_REPLY || !(priv->foreign & CF_PATH_FOREIGN_SRC) ||
	    !(priv->nat & CF_NAT_MASQ) || !state->out || pending->suspect)
		return false;
	path = &cf_path_at(&cn->tracker->shared.paths, priv->path ?: pending->path)->path;
	/* A broadcast's last clone may have stayed in this host. */
	return path->known && path->index[CF_DEV_OUT] && path->index[CF_DEV_OUT] != state->out->ifindex &&
	       strncmp(path->name[CF_DEV_OUT], state->out->name, CF_IFNAMSIZ);
}

/* A loopback's rules, a qdisc and IPsec read the view after the last hook. */
static void note_source(struct cf_view *view, const struct cf_tuple *to)
{
	struct nf_conntrack_tuple *reply = &view->ct.tuplehash[IP_CT_DIR_REPLY].tuple;
	struct cf_view_priv *priv = cf_view_priv(view);

	if (priv->info >= IP_CT_IS_REPLY || cf_same_source(&priv->to, to))
		return;
	cf_tuple_set_source(&priv->to, to);
	cf_addr_to_nf(&reply->dst.u3, to->family, to->src);
	*(cf_proto_has_ports(to->proto) ? &reply->dst.u.all : &reply->src.u.all) = htons(to->sport);
	view->ct.status |= IPS_SRC_NAT;
}

/* A new flow begins with its ct mark, so that its first event has that too. */
static void take_mark(const struct cf_packet_ctx *ctx, struct cf_view *view, struct cf_pending *pending)
{
	if (pending->known || !cf_verdict_current(ctx->policy, pending->verdict) ||
	    cf_gives_value(cf_verdict_rule(ctx->policy, pending->verdict)->action.kind))
		return;
	pending->value = READ_ONCE(view->ct.mark);
	view->stored_mark = pending->value;
}

static unsigned int confirm(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
			    struct cf_view *view, struct cf_pending *pending, const struct cf_packet *packet)
{
	struct cf_foreign foreign __uninitialized;
	struct late late __uninitialized;
	struct cf_view_priv *priv = cf_view_priv(view);
	const struct cf_tuple *source;
	bool confirmed, changes;

	if (unlikely(leaves_masquerade(cn, view, pending, state))) {
		cf_view_end_flow(cn, view);
		return cf_drop_leaving(cn, packet->packets, -EPERM);
	}
	begin(&late, cn, skb, state, pending);
	if (unlikely(pending->next & CF_NEXT_FILTER))
		late_pass(&late.ctx, skb, pending);
	if (!late.ctx.result.drop && (pending->next & CF_NEXT_CONFIRM))
		take_mark(&late.ctx, view, pending);
	if (!late.ctx.result.drop)
		cf_packet_out(&late.ctx, pending, foreign_of(view, &foreign));
	priv->pending.closed = true;
	if (end(&late, cn, skb))
		return NF_DROP;

	confirmed = (pending->next & CF_NEXT_CONFIRM) && !(packet->flags & CF_PACKET_ICMP_ERROR);
	source = late.ctx.result.rewrite ? &late.ctx.result.to : &pending->packet.tuple;
	/* A stateless rule may have changed the source, and a clone may have brought the view up to date. */
	changes = confirmed && (!cf_same_source(source, &priv->to) ||
				(pending != &priv->pending && !cf_same_source(source, &priv->came)));
	if (confirmed)
		note_source(view, source);
	view->ct.status |= IPS_CONFIRMED | IPS_NAT_DONE_MASK;
	return cf_finish(cn, skb, state, packet, &(struct cf_last_steps){
		.addr = source->src,
		.port = source->sport,
		.source = changes,
		.backend = pending->backend,
		.direct = pending->next & CF_NEXT_DIRECT,
		.tunnel = pending->next & CF_NEXT_TUNNEL,
	});
}

static __always_inline bool is_on_path(const struct cf_net *cn, const struct cf_view_priv *priv,
				       const struct nf_hook_state *state)
{
	return priv->path == CF_NO_PATH || cf_on_path(cn->tracker, priv->path, state->out ? state->out->ifindex : 0);
}

static void write_back(struct cf_net *cn, const struct sk_buff *skb, const struct nf_hook_state *state,
		       struct cf_view *view)
{
	struct cf_view_priv *priv = cf_view_priv(view);
	u16 hop = CF_NO_HOP;

	if (state->out && priv->in && (priv->wants_route || (view->asks & CF_ASK_OFFLOADS)))
		hop = cf_offload_note_route(cn, skb, priv->in, cf_family_of(state));
	priv->wants_route = false;
	if (hop != CF_NO_HOP || cf_view_has_changed(view) || (view->asks & CF_ASK_OFFLOADS))
		cf_view_write_back(cn, view, hop);
}

static unsigned int settle(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
			   struct cf_view *view)
{
	struct cf_pending copy __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_view_priv *priv = cf_view_priv(view);
	bool shared = refcount_read(&view->ct.ct_general.use) > 1;

	if ((cf_hook_out_skips(skb, state) && (state->out || priv->done)) || cf_ipsec_repeats_hook(skb, state))
		return NF_ACCEPT;
	priv->done = true;
	if (!priv->has_record && is_on_path(cn, priv, state))
		return NF_ACCEPT;
	if (!cf_read_as(skb, state, &packet) || packet.tuple.family != priv->came.family)
		return cf_drop_leaving(cn, 1, -EPROTO);
	if (priv->has_record && !shared)
		return confirm(cn, skb, state, view, &priv->pending, &packet);
	if (priv->has_record)
		copy = priv->pending;
	else
		make_record(&copy, view, priv, &packet, skb);
	return confirm(cn, skb, state, view, &copy, &packet);
}

static unsigned int out(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum ip_conntrack_info info;
	struct cf_view *view = cf_skb_view(skb, &info);
	unsigned int verdict;

	if (!view && READ_ONCE(cn->tracker->shared.serves_rules))
		return cf_hook_out_untracked(cn, skb, state);
	/* It has missed the first hook, and the last of the other kind can evaluate and translate it. */
	if (!view)
		return (state->pf == NFPROTO_IPV4 ? cf_hook_out_ipv4 : cf_hook_out_ipv6)(cn, skb, state);
	if (!cf_view_is_current(cn, view))
		return NF_DROP;
	/* An answer to the view's packet passes with it. */
	if (info != cf_view_priv(view)->info)
		return NF_ACCEPT;
	verdict = settle(cn, skb, state, view);
	/* A tunnel to a backend takes the view off the packet, and that writes it back. */
	if (verdict == NF_ACCEPT && skb_nfct(skb))
		write_back(cn, skb, state, view);
	return verdict;
}

static noinline unsigned int out_slow(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return cf_with_bh_off(out, cn, skb, state);
}

unsigned int cf_view_out(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum ip_conntrack_info info;
	struct cf_view *view = cf_skb_view(skb, &info);
	const struct cf_view_priv *priv = view ? cf_view_priv(view) : NULL;

	if (likely(view && cf_view_is_current(cn, view) && !(priv->has_record | priv->wants_route | view->asks) &&
		   view->ct.mark == view->stored_mark && is_on_path(cn, priv, state)))
		return NF_ACCEPT;
	return out_slow(cn, skb, state);
}
