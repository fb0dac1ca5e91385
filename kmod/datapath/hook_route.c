// SPDX-License-Identifier: GPL-2.0
/*
 * The hook at the end of PRE_ROUTING, where every mark is set and routing is next. It sends a
 * direct pool's packet to its backend, and makes IPsec's check of a translated one.
 */
#include "core/flow/recover.h"
#include "direct.h"
#include "hook_late.h"
#include "ipsec.h"
#include "read.h"

/* Whether the packet is dropped is the later hooks' business, so no record is closed here. */
static bool look_up(struct cf_net *cn, struct cf_skb_devs *devs, struct cf_packet packet,
		    struct cf_pending *pending)
{
	struct cf_packet_ctx ctx __uninitialized;
	bool found;

	cf_late_begin(&ctx, cn, devs, &packet);
	found = cf_recover_own(&ctx, cf_cb_cpu(devs->skb), 0, pending) ||
		cf_recover(&ctx, 0, pending) == CF_CONTINUE;
	cf_cpu_unlock();
	return found;
}

static noinline unsigned int route_by_record(struct cf_net *cn, struct sk_buff *skb,
					     const struct nf_hook_state *state, bool ipsec)
{
	struct cf_pending pending __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_skb_devs devs __uninitialized;
	int err;

	if (cf_hook_in_skips(skb, state, &devs))
		return NF_ACCEPT;
	if (secpath_exists(skb))
		cf_ipsec_end_exemption(skb, state);
	if (!cf_read_as(skb, state, &packet) || !look_up(cn, &devs, packet, &pending))
		return NF_ACCEPT;
	if (pending.next & CF_NEXT_DIRECT)
		return cf_direct_forward(cn, skb, state, pending.backend, pending.next & CF_NEXT_TUNNEL);
	if (!ipsec || cf_tuple_equal(&pending.to, &pending.packet.tuple))
		return NF_ACCEPT;
	err = cf_ipsec_check_in(skb, state, &(struct cf_ipsec_packet){
		.dev = devs.dev[CF_DEV_IN],
		.packet = &packet,
		.came = &pending.packet.tuple,
		.to = &pending.to,
	});
	return err ? cf_drop_leaving(cn, packet.packets, err) : NF_ACCEPT;
}

static __always_inline unsigned int route_as(struct cf_net *cn, struct sk_buff *skb,
					     const struct nf_hook_state *state, enum cf_family family)
{
	enum cf_cb_kind kind = cf_cb_check(cn, skb, family);
	struct cf_addr backend = cf_cb_addr(skb, family);
	bool ipsec = cf_ipsec_checks(state->net, skb);

	if (!kind || ipsec)
		return route_by_record(cn, skb, state, ipsec);
	if (kind < CF_CB_DIRECT)
		return NF_ACCEPT;
	if (cf_cb(skb)->pending) {
		cf_cb_clear(skb);
	} else if (kind == CF_CB_DIRECT && !rcu_dereference(cn->tracker->policy)->set->clamp.count) {
		/* Once it has its route, the last hook has only its path to check. */
		cf_cb_fill(cn, skb, (struct cf_cb){ .path = cf_cb(skb)->path }, CF_CB_PLAIN,
			   cf_ip_iif(skb, family), family);
		cf_cb_written(skb);
	}
	return cf_direct_forward(cn, skb, state, backend, kind == CF_CB_TUNNEL);
}

static __always_inline unsigned int route(struct cf_net *cn, struct sk_buff *skb,
					  const struct nf_hook_state *state)
{
	return state->pf == NFPROTO_IPV4 ? route_as(cn, skb, state, CF_IPV4) : route_as(cn, skb, state, CF_IPV6);
}

static noinline unsigned int route_slow(struct cf_net *cn, struct sk_buff *skb,
					const struct nf_hook_state *state)
{
	return cf_with_bh_off(route, cn, skb, state);
}

unsigned int cf_hook_route(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_net *cn = priv;

	/* The backends' routes are there from the first policy with a direct pool on. */
	if (!READ_ONCE(cn->backend_routes) && !cf_ipsec_checks(state->net, skb))
		return NF_ACCEPT;
	return route_slow(cn, skb, state);
}
