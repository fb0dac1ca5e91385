// SPDX-License-Identifier: GPL-2.0
/*
 * The hook in FORWARD and LOCAL_IN, for the rules' late pass. It comes before the filter
 * table, so that no proxy, queue or balancer there acts on a packet that we drop. A packet
 * whose record is not at hand, such as a clone, has its late pass at the last hook.
 */
#include "bridge.h"
#include "core/flow/recover.h"
#include "hook_in.h"
#include "hook_late.h"
#include "read.h"
#include "report.h"

static noinline unsigned int filter(struct cf_net *cn, struct sk_buff *skb,
				    const struct nf_hook_state *state)
{
	struct cf_pending pending __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_skb_devs devs __uninitialized;
	bool deferred;
	u32 value = 0;

	if (!cf_read_as(skb, state, &packet) || cf_cb_check(cn, skb, &packet, cf_family_of(state)))
		return NF_ACCEPT;
	cf_skb_devs_late(&devs, skb, state);
	cf_late_begin(&ctx, cn, &devs, &packet);
	deferred = cf_recover_own(&ctx, cf_cb_cpu(skb), CF_NEXT_FILTER, &pending) &&
		   (pending.next & CF_NEXT_FILTER);
	if (deferred) {
		value = pending.value;
		cf_packet_filter(&ctx, &pending);
	}
	if (deferred && !ctx.result.drop)
		cf_pending_add(cn->tracker->pending_ring, ctx.cpu, &pending, skb);
	cf_cpu_unlock();

	if (!deferred)
		return NF_ACCEPT;
	if (unlikely(ctx.result.drop | ctx.result.ruled))
		cf_report(cn, skb, &ctx);
	if (unlikely(ctx.result.mark) && !ctx.result.drop && ctx.value != value)
		cf_set_mark(skb, &ctx);
	cf_cb_clear(skb);
	return ctx.result.drop ? NF_DROP : NF_ACCEPT;
}

static __always_inline bool has_valid_cb(const struct cf_net *cn, const struct sk_buff *skb,
					 enum cf_family family)
{
	struct cf_packet packet __uninitialized;

	return cf_read_plain(skb, family, &packet) && cf_cb_check(cn, skb, &packet, family);
}

unsigned int cf_hook_filter(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_net *cn = priv;
	unsigned int verdict;

	if (!(rcu_dereference(cn->tracker->policy)->set->needs & CF_NEEDS_ROUTE) && !cf_came_by_bridge(skb))
		return NF_ACCEPT;
	if (state->pf == NFPROTO_IPV4 ? has_valid_cb(cn, skb, CF_IPV4) : has_valid_cb(cn, skb, CF_IPV6))
		return NF_ACCEPT;
	local_bh_disable();
	verdict = filter(cn, skb, state);
	local_bh_enable();
	return verdict;
}
