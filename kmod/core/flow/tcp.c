// SPDX-License-Identifier: GPL-2.0
/* What the TCP step needs of a packet's context, around the state machine. */
#include "connlimit.h"
#include "tcp.h"

/*
 * Classifies a SYN or an echo request that matches an existing flow. The
 * responder must not open a connection by passing it off as a reply, and
 * neither side may on a picked-up flow, whose direction is a guess: such
 * packets go through the rules. A SYN may also be blindly spoofed, so it
 * replaces only a flow that has closed or was never established.
 */
enum cf_opener cf_tcp_opener(const struct cf_packet_ctx *ctx, const struct cf_entry *entry)
{
	enum cuckooflow_state state = cf_entry_state(entry);
	bool original = ctx->direction == CF_ORIGINAL;

	if (ctx->packet->tuple.proto != IPPROTO_TCP)
		return ctx->direction == cf_entry_rule_dir(entry) ? CF_OPENER_OWN : CF_OPENER_FOREIGN;
	if (cf_lifetime_closed(entry) ||
	    (original && state == CUCKOOFLOW_STATE_FIN_WAIT && !cf_entry_is(entry, CF_ENTRY_ANSWERED)))
		return CF_OPENER_NEXT;
	if (cf_lifetime_manual(entry))
		return CF_OPENER_OWN;
	if (!cf_entry_is(entry, CF_ENTRY_PICKED_UP))
		return original || state <= CUCKOOFLOW_STATE_SYN_RECV ? CF_OPENER_OWN :
									 CF_OPENER_FOREIGN;
	if (state == CUCKOOFLOW_STATE_SYN_RECV && ctx->packet->seq + 1 != entry->seq[ctx->direction])
		return CF_OPENER_NEXT;
	return CF_OPENER_FOREIGN;
}

/*
 * Checks that the packet came in by a plausible device. An attacker who spoofs
 * one side of a flow could spoof the other too, and so make it assured. But
 * such a packet arrives on the wrong device: either it is in the rule direction
 * and not from the path's input device, or it is a reply from that input device
 * which would be routed straight back out of it. Stock rules with no policy
 * beside them get conntrack's view, which ignores devices.
 */
static bool is_trusted(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path_node *node = cf_slot_path(slot);
	u32 in = READ_ONCE(node->live[CF_DEV_IN]), out = READ_ONCE(node->live[CF_DEV_OUT]);
	struct cf_devs *devs = ctx->devs;
	u32 indev = devs->index[CF_DEV_IN];
	struct cf_tuple routed;

	if (cf_serves_rules(ctx) && !ctx->policy->generation)
		return true;
	if (ctx->direction == cf_entry_rule_dir(slot->entry))
		return indev == in || in == CF_PATH_DEAD;
	if (indev != in || in == out || !indev || !devs->host)
		return true;
	if (!out)
		return false;
	cf_entry_tuple(slot->entry, ctx->key.family, &routed);
	if (ctx->direction == CF_REPLY)
		cf_tuple_reverse(&routed);
	devs->routed = &routed;
	devs->name(devs, CF_DEV_OUT);
	devs->routed = NULL;
	return devs->index[CF_DEV_OUT] != indev;
}

/* A reset that its endpoint has ignored must not hide a connection from the limits. */
static enum cf_validity transition_counted(const struct cf_packet_ctx *ctx, const struct cf_slot *slot,
					   const struct cf_segment *seg)
{
	const struct cf_policy *policy = rcu_dereference(ctx->tracker->policy);
	struct cf_entry *entry = slot->entry, before = *entry;
	enum cf_validity validity = cf_tcp_transition(seg);

	if (cf_lifetime_closed(entry)) {
		cf_connlimit_set_verdict(policy, slot, entry->verdict);
	} else if (cf_lifetime_closed(&before) && !cf_connlimit_reopen(policy, slot)) {
		*entry = before;
		return CF_OVER_LIMIT;
	}
	return validity;
}

/* The slow path of cf_tcp_packet(): every packet that may change the flow's state. */
enum cf_validity cf_tcp_packet_slow(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_ruleset *set = ctx->policy->set;
	struct cf_entry *entry = slot->entry;
	struct cf_segment seg;

	entry->track &= ~CF_TRACK_STANDBY;
	if (ctx->packet->tuple.proto != IPPROTO_TCP) {
		if (ctx->direction != cf_entry_rule_dir(entry) && is_trusted(ctx, slot))
			cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
		return CF_VALID;
	}
	seg = (struct cf_segment){
		.entry = entry,
		.packet = ctx->packet,
		.side = ctx->direction,
		.trusted = is_trusted(ctx, slot),
		.compact = set->compact && cf_verdict_current(ctx->policy, ctx->verdict) &&
			   cf_ctx_rule(ctx)->action.compact,
	};
	return likely(!set->counters) ? cf_tcp_transition(&seg) : transition_counted(ctx, slot, &seg);
}

/* Counts a segment that is CF_UNFIT or worse. Returns CF_DONE if it is dropped for that. */
enum cf_step cf_tcp_unfit(struct cf_packet_ctx *ctx, enum cf_validity validity)
{
	bool strict = cf_setting(&ctx->tracker->shared.settings, TCP_STRICT);

	if (ctx->summary)
		ctx->summary->invalid = validity >= CF_INVALID;
	if (validity < (strict ? CF_INVALID : CF_OVER_LIMIT) || ctx->devs->loopback) {
		cf_count_id(ctx->cpu, CF_COUNTER(UNFIT), ctx->packet->packets);
		return CF_CONTINUE;
	}
	cf_ctx_drop(ctx, CF_COUNTER(UNFIT));
	return CF_DONE;
}

/*
 * For a packet with no flow, which the rules admit. Returns CF_DONE if it is dropped. As in
 * conntrack, only a SYN or an ACK can begin a connection that is @tracked.
 */
enum cf_step cf_tcp_first(struct cf_packet_ctx *ctx, bool tracked)
{
	const struct cf_packet *packet = ctx->packet;
	bool stray = (packet->tcp_flags & (CF_TCP_FIN | CF_TCP_RST)) ||
		     (packet->tuple.proto == IPPROTO_TCP && (packet->flags & CF_PACKET_ANSWER));

	if (likely(!cf_tcp_is_malformed(packet)) &&
	    likely(!stray || !tracked || !cf_setting(&ctx->tracker->shared.settings, TCP_STRICT)))
		return CF_CONTINUE;
	return cf_tcp_unfit(ctx, CF_INVALID);
}
