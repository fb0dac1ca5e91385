// SPDX-License-Identifier: GPL-2.0
#include <linux/netdevice.h>

#include "clock.h"
#include "drops.h"
#include "family.h"
#include "flow.h"
#include "multicast.h"

#define DROPS_A_SECOND	10000
#define MESSAGE_SIZE	512

static int put_drop(struct sk_buff *skb, const struct cf_packet_ctx *ctx, const struct net_device *in,
		    u64 sequence)
{
	const struct cf_packet *packet = ctx->packet;
	const struct cf_flow flow = {
		.tuple = packet->tuple,
		.packets[CF_ORIGINAL] = packet->packets,
		.bytes[CF_ORIGINAL] = packet->bytes,
		.first = ctx->now,
		.last = ctx->now,
		.state = CUCKOOFLOW_STATE_ACTIVE,
		.tcp_flags[CF_ORIGINAL] = packet->tcp_flags,
		.icmp_type = packet->icmp_type,
		.icmp_code = packet->icmp_code,
	};
	struct nlattr *nest = nla_nest_start(skb, CUCKOOFLOW_A_DROP_FLOW);

	if (!nest || cf_nl_put_flow(skb, &flow, cf_clock_offset()))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	if (nla_put_u64_64bit(skb, CUCKOOFLOW_A_DROP_SEQUENCE, sequence, CUCKOOFLOW_A_DROP_PAD) ||
	    (in && nla_put_string(skb, CUCKOOFLOW_A_DROP_IN, in->name)))
		return -EMSGSIZE;
	if (!ctx->result.ruled)
		return 0;
	return nla_put_u32(skb, CUCKOOFLOW_A_DROP_RULE, cf_verdict_index(ctx->policy, ctx->verdict)) ?:
	       nla_put_u32(skb, CUCKOOFLOW_A_DROP_EPOCH, cf_policy_epoch(ctx->policy));
}

/* One that is not sent uses up its number, so that listeners can count it. */
void cf_drops_tell(struct cf_net *cn, const struct cf_packet_ctx *ctx, const struct net_device *in)
{
	struct sk_buff *skb;
	void *header;
	u64 sequence;

	if (likely(!cf_family_has_listeners(cn->net, CF_GROUP_DROPS)))
		return;
	sequence = atomic64_inc_return(&cn->drop_sequence);
	if (!cf_ratelimit_allows(&cn->drop_rate, DROPS_A_SECOND, ctx->now))
		return;
	skb = genlmsg_new(MESSAGE_SIZE, GFP_ATOMIC | __GFP_NOWARN);
	if (!skb)
		return;
	header = genlmsg_put(skb, 0, 0, &cf_family, 0, CUCKOOFLOW_CMD_DROP_NTF);
	if (!header || put_drop(skb, ctx, in, sequence)) {
		nlmsg_free(skb);
		return;
	}
	genlmsg_end(skb, header);
	cf_multicast(&cf_family, cn->net, skb, CF_GROUP_DROPS, GFP_ATOMIC, cf_family_refuses, NULL);
}
