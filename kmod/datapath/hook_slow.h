/* SPDX-License-Identifier: GPL-2.0 */
/* What the first hook's slow path does around the core's steps, with and without the drop-in. */
#ifndef CF_HOOK_SLOW_H
#define CF_HOOK_SLOW_H

#include "defrag.h"
#include "hook_late.h"
#include "mirror.h"
#include "read.h"
#include "report.h"

void cf_check_checksum(struct sk_buff *skb, const struct nf_hook_state *state, struct cf_packet *packet);

/*
 * conntrack calls a segment with a wrong checksum invalid. The card has vouched for most. For stock
 * rules, only one that may change its flow's state is worth the time.
 */
static __always_inline bool cf_needs_checksum(const struct cf_net *cn, const struct sk_buff *skb,
					      const struct cf_packet *packet, bool hot)
{
	const struct cf_shared *shared = &cn->tracker->shared;

	return (unlikely(cf_setting(&shared->settings, TCP_STRICT)) ||
		(!hot && (packet->tcp_flags & (CF_TCP_SYN | CF_TCP_FIN | CF_TCP_RST)) && READ_ONCE(shared->serves_rules))) &&
	       packet->tuple.proto == IPPROTO_TCP && !skb_csum_unnecessary(skb);
}

/* Reads the packet, and makes it whole if it is a fragment. Returns false if @verdict is the hook's. */
static __always_inline bool cf_read_whole(struct cf_net *cn, struct sk_buff *skb, struct cf_skb_devs *devs,
					  enum cf_family family, struct cf_packet *packet, unsigned int *verdict)
{
	*verdict = NF_ACCEPT;
	if (unlikely(!cf_read(skb, family, packet)))
		return false;
	if (unlikely(packet->flags & (CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG))) {
		*verdict = cf_defrag(cn->tracker, skb, devs, packet, cf_clock_now());
		if (*verdict != NF_ACCEPT)
			return false;
		devs->devs.len = skb->len;
	}
	if (cf_needs_checksum(cn, skb, packet, false))
		cf_check_checksum(skb, devs->state, packet);
	return true;
}

/* What the result asks for that needs this CPU's lock released. */
static __always_inline void cf_after_steps(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	if ((ctx->result.next & CF_NEXT_FILTER) && !READ_ONCE(cn->filters_forward) &&
	    unlikely(cf_forward_is_hooked(cn->net)))
		queue_work(cf_workqueue, &cn->filter_forward);
	if (unlikely(ctx->result.mirrors))
		cf_mirror(cn, skb, ctx->packet, ctx->result.policy, ctx->result.mirrors);
	if (unlikely(ctx->result.drop | ctx->result.ruled))
		cf_report(cn, skb, ctx);
}

#endif
