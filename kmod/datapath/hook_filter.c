// SPDX-License-Identifier: GPL-2.0
/*
 * The hook in FORWARD and LOCAL_IN, for the rules' late pass. It comes before the filter
 * table, so that no proxy, queue or balancer there acts on a packet that we drop. A packet
 * whose record is not at hand, such as a clone, has its late pass at the last hook.
 */
#include "core/flow/recover.h"
#include "hook_late.h"
#include "read.h"
#include "report.h"

static unsigned int filter(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct cf_pending pending __uninitialized;
	struct cf_packet_ctx ctx __uninitialized;
	struct cf_packet packet __uninitialized;
	struct cf_skb_devs devs __uninitialized;
	bool deferred;

	if (!cf_read_as(skb, state, &packet))
		return NF_ACCEPT;
	cf_skb_devs_late(&devs, skb, state);
	cf_late_begin(&ctx, cn, &devs, &packet);
	deferred = cf_recover_own(&ctx, cf_cb_cpu(skb), CF_NEXT_FILTER, &pending) &&
		   (pending.next & CF_NEXT_FILTER);
	if (deferred)
		cf_late_pass(&ctx, skb, &pending);
	if (deferred && !ctx.result.drop)
		cf_pending_add(cn->tracker->pending_ring, ctx.cpu, &pending, skb);
	cf_cpu_unlock();

	if (!deferred)
		return NF_ACCEPT;
	if (unlikely(ctx.result.drop | ctx.result.ruled))
		cf_report(cn, skb, &ctx);
	cf_cb_clear(skb);
	return ctx.result.drop ? NF_DROP : NF_ACCEPT;
}

static noinline unsigned int filter_slow(struct cf_net *cn, struct sk_buff *skb,
					 const struct nf_hook_state *state)
{
	if (!(rcu_dereference(cn->tracker->policy)->set->needs & CF_NEEDS_ROUTE))
		return NF_ACCEPT;
	return cf_with_bh_off(filter, cn, skb, state);
}

unsigned int cf_hook_filter_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return likely(cf_cb_check(cn, skb, CF_IPV4)) ? NF_ACCEPT : filter_slow(cn, skb, state);
}

unsigned int cf_hook_filter_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return likely(cf_cb_check(cn, skb, CF_IPV6)) ? NF_ACCEPT : filter_slow(cn, skb, state);
}
