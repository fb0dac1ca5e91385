// SPDX-License-Identifier: GPL-2.0
/*
 * A flow keeps one number for each side: the next byte that the side will send.
 * Data moves it if it starts at or before it, and so does the other side's ACK.
 * No window is kept and no data is refused; the endpoints check data themselves.
 *
 *	C > S  SYN seq 100		101    -   syn-sent
 *	S > C  SYN seq 900 ack 101	101  901   syn-recv
 *	C > S  seq 101 ack 77		101  901   unfit
 *	C > S  seq 101 ack 901, 50 B	151  901   established, and proven
 *	S > C  RST seq 905		151  901   unfit: only 901 would do
 *
 * The numbers can be wrong: after a restore, or when packets have gone another
 * way. So a segment that is far from them raises a doubt, which any segment that
 * fits lays to rest. A forger can raise only one side's, since the other side
 * answers with its true numbers. With both in doubt the numbers are lost. They
 * then follow each segment, and are believed again when the other side agrees.
 * Each wrong guess replaces them, so a forger gets one try for each real segment.
 *
 * SEEN says which sides have vouched for the numbers. A flow is proven when a
 * side matches numbers that the other chose. SLACK has a meaning for each phase:
 * in a handshake, the last segment had data that may be acknowledged; later, the
 * doubt is from a SYN; in close, the flow began with a segment that says nothing.
 */
#include "connlimit.h"
#include "tcp.h"

#define BOTH_FINS	(CUCKOOFLOW_FLOW_FLAGS_FIN | CUCKOOFLOW_FLOW_FLAGS_REPLY_FIN)
#define SUSPECT_BITS	(CF_TRACK_SUSPECT | CF_TRACK_SUSPECT << CF_REPLY | CF_TRACK_SUSPECT_SYN)
#define SHORT_REACH	(1U << 16)
#define FLIGHT		(1U << 26)	/* that an ACK may lag behind the data */

struct segment {
	struct cf_entry *entry;
	const struct cf_packet *packet;
	enum cf_direction side;
	enum cuckooflow_state state;
	bool trusted;
	bool compact;	/* the entry has seen no data */
};

static bool seen(const struct cf_entry *entry, enum cf_direction side)
{
	return entry->track & CF_TRACK_SEEN << side;
}

static bool within(u32 number, u32 from, u32 span)
{
	return number - from <= span;
}

static u32 syn_data_span(const struct cf_entry *entry)
{
	return entry->track & CF_TRACK_SYN_DATA ? SHORT_REACH : 0;
}

static u8 fin_of(enum cf_direction side)
{
	return CUCKOOFLOW_FLOW_FLAGS_FIN << side;
}

static u32 end_of(const struct cf_packet *packet)
{
	return packet->seq + packet->data_len + (packet->tcp_flags & CF_TCP_FIN);
}

bool cf_tcp_bad_flags(const struct cf_packet *packet)
{
	u8 flags = packet->tcp_flags & CF_TCP_CONTROL, control = flags & ~CF_TCP_ACK;

	if (packet->tuple.proto != IPPROTO_TCP || (packet->flags & CF_PACKET_LATER_FRAG))
		return false;
	return !flags || flags == CF_TCP_FIN || (control & (control - 1));
}

static void set_fins(struct cf_entry *entry, u8 fins)
{
	cf_entry_set_flags(entry, (cf_entry_flags(entry) & ~BOTH_FINS) | fins);
}

static void set_open_state(struct cf_entry *entry)
{
	u8 fins = cf_entry_flags(entry) & BOTH_FINS;

	cf_entry_set_state(entry, fins == BOTH_FINS ? CUCKOOFLOW_STATE_TIME_WAIT :
				  fins ? CUCKOOFLOW_STATE_FIN_WAIT : CUCKOOFLOW_STATE_ESTABLISHED);
}

/* A SYN or a SYN-ACK begins the numbers afresh. */
static void seat_handshake(struct cf_entry *entry, const struct cf_packet *packet,
			   enum cf_direction side)
{
	bool answer = packet->tcp_flags & CF_TCP_ACK;

	entry->seq[side] = packet->seq + 1;
	entry->seq[!side] = answer ? packet->ack : 0;
	entry->track = CF_TRACK_SEEN << side | (packet->data_len ? CF_TRACK_SYN_DATA : 0);
	set_fins(entry, 0);
	cf_entry_set_state(entry, answer ? CUCKOOFLOW_STATE_SYN_RECV : CUCKOOFLOW_STATE_SYN_SENT);
}

static void seat_numbers(struct cf_entry *entry, const struct cf_packet *packet,
			 enum cf_direction side)
{
	entry->seq[side] = end_of(packet);
	entry->seq[!side] = packet->ack;
	entry->track = (entry->track & ~(CF_TRACK_BOTH | SUSPECT_BITS)) | CF_TRACK_SEEN << side;
	if (cf_entry_state(entry) <= CUCKOOFLOW_STATE_ESTABLISHED)
		set_fins(entry, packet->tcp_flags & CF_TCP_FIN ? fin_of(side) : 0);
}

/* For a flow's first packet. */
void cf_tcp_start(struct cf_entry *entry, const struct cf_packet *packet,
		  enum cf_direction direction)
{
	if (packet->tuple.proto != IPPROTO_TCP) {
		entry->icmp_type = packet->icmp_type;
		entry->icmp_code = packet->icmp_code;
		return;
	}
	entry->track = 0;
	cf_entry_set_state(entry, CUCKOOFLOW_STATE_ESTABLISHED);
	if (packet->flags & (CF_PACKET_NO_NUMBERS | CF_PACKET_LATER_FRAG)) {
		entry->track = CF_TRACK_LOST;
	} else if (cf_tcp_bad_flags(packet) || (packet->tcp_flags & CF_TCP_RST)) {
		entry->track = CF_TRACK_NO_START;
		cf_entry_set_state(entry, CUCKOOFLOW_STATE_CLOSE);
	} else if (packet->tcp_flags & CF_TCP_SYN) {
		seat_handshake(entry, packet, direction);
	} else {
		seat_numbers(entry, packet, direction);
		set_open_state(entry);
	}
	if (cf_entry_state(entry) != CUCKOOFLOW_STATE_SYN_SENT)
		cf_entry_set_bits(entry, 0, CF_ENTRY_PICKED_UP);
}

/* A flow has gone on since it was saved, so its numbers are at best a first guess. */
void cf_tcp_restore(struct cf_flow *flow)
{
	if (flow->tuple.proto != IPPROTO_TCP)
		flow->track &= CF_TRACK_STANDBY;
	else if (!(flow->track & CF_TRACK_BOTH) || (flow->track & CF_TRACK_ASSURED))
		flow->track = (flow->track & ~SUSPECT_BITS) | CF_TRACK_LOST;
}

/*
 * The side that answers must not connect under cover of being a reply, and nor
 * may either side of a flow whose direction is a guess. Yet a SYN may be blind,
 * so it takes the place only of a flow that has ended or never came to anything.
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

static enum cf_validity reset(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;
	bool after_fin = cf_entry_flags(entry) & fin_of(seg->side);

	if ((entry->track & CF_TRACK_LOST) && !seen(entry, !seg->side))
		return CF_IGNORED;
	if (seg->state == CUCKOOFLOW_STATE_SYN_SENT && seg->side == CF_REPLY) {
		if (!(packet->tcp_flags & CF_TCP_ACK) ||
		    !within(packet->ack, entry->seq[CF_ORIGINAL], syn_data_span(entry)))
			return CF_INVALID;
		entry->seq[CF_REPLY] = packet->seq;
	} else if (!within(packet->seq, entry->seq[seg->side] - after_fin, after_fin)) {
		return entry->track & CF_TRACK_LOST ? CF_IGNORED : CF_INVALID;
	}
	entry->track &= CF_TRACK_ASSURED;
	cf_entry_set_state(entry, CUCKOOFLOW_STATE_CLOSE);
	return CF_VALID;
}

/* It changes nothing by itself. If its host has started again, the other's SYN-ACK will say so. */
static enum cf_validity syn(const struct segment *seg)
{
	struct cf_entry *entry = seg->entry;
	bool handshake = seg->state <= CUCKOOFLOW_STATE_SYN_RECV;

	if (handshake && seg->packet->seq + 1 == entry->seq[seg->side])
		return CF_VALID;
	if (seg->trusted && handshake)
		entry->track |= CF_TRACK_SUSPECT << seg->side;
	else if (seg->trusted)
		entry->track = (entry->track & ~SUSPECT_BITS) | CF_TRACK_SUSPECT << seg->side | CF_TRACK_SUSPECT_SYN;
	/* A simultaneous open's cannot be checked. */
	return (entry->track & CF_TRACK_LOST) ||
	       (seg->state == CUCKOOFLOW_STATE_SYN_SENT && seg->side == CF_REPLY) ? CF_IGNORED : CF_INVALID;
}

static bool answers_a_syn(const struct segment *seg)
{
	const struct cf_entry *entry = seg->entry;
	u32 next = entry->seq[!seg->side];

	if (seg->state <= CUCKOOFLOW_STATE_SYN_RECV)
		return (entry->track & (CF_TRACK_LOST | CF_TRACK_SUSPECT << !seg->side)) ||
		       ((seg->side == CF_REPLY || seg->state == CUCKOOFLOW_STATE_SYN_RECV) &&
			within(seg->packet->ack, next, seg->side == CF_REPLY ? syn_data_span(entry) : 0));
	if ((entry->track & CF_TRACK_SUSPECT_SYN) && (entry->track & CF_TRACK_SUSPECT << !seg->side))
		return true;
	/* An ACK came first, and made it look like a flow whose replies go another way. */
	return seg->side == CF_REPLY && !cf_entry_is(entry, CF_ENTRY_ANSWERED) &&
	       !(entry->track & CF_TRACK_LOST) &&
	       within(seg->packet->ack, next - SHORT_REACH, SHORT_REACH);
}

static void assure(struct cf_entry *entry)
{
	entry->track |= CF_TRACK_HOT;
	cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
}

static enum cf_validity syn_ack(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;
	bool expected = packet->seq + 1 == entry->seq[seg->side];

	if (!seg->trusted || cf_lifetime_closed(entry) || !answers_a_syn(seg)) {
		if (entry->track & CF_TRACK_LOST)
			return CF_IGNORED;
		return seg->state >= CUCKOOFLOW_STATE_ESTABLISHED &&
		       cf_tcp_in_reach(entry, packet, seg->side) ? CF_IGNORED : CF_INVALID;
	}
	/* The other side has acknowledged it already: out of order, or in a simultaneous open. */
	if (expected && seg->state != CUCKOOFLOW_STATE_SYN_SENT && seen(entry, !seg->side) &&
	    !(entry->track & CF_TRACK_LOST)) {
		entry->track &= ~SUSPECT_BITS;
		assure(entry);
		set_open_state(entry);
		return CF_VALID;
	}
	seat_handshake(entry, packet, seg->side);
	cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
	return CF_VALID;
}

/* A segment whose numbers are right. After a RST, it takes both sides to bring a flow back. */
static enum cf_validity accept_segment(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;
	bool one_way = !cf_entry_is(entry, CF_ENTRY_ANSWERED);
	bool news = (s32)(end_of(packet) - entry->seq[seg->side]) > 0;
	u8 fins = cf_entry_flags(entry) & BOTH_FINS;

	if (packet->tcp_flags & CF_TCP_FIN)
		fins |= fin_of(seg->side);
	else if (news && packet->data_len)
		fins &= ~fin_of(seg->side);
	cf_tcp_advance(entry, packet, seg->side);
	if (news && (one_way || (packet->tcp_flags & CF_TCP_FIN)))
		entry->seq[seg->side] = end_of(packet);
	set_fins(entry, fins);

	entry->track = (entry->track & ~(SUSPECT_BITS | CF_TRACK_LOST)) | CF_TRACK_SEEN << seg->side;
	if (seen(entry, !seg->side))
		assure(entry);
	if (seg->state != CUCKOOFLOW_STATE_CLOSE || seen(entry, !seg->side) ||
	    (one_way && seg->side == cf_entry_rule_dir(entry) && packet->data_len))
		set_open_state(entry);
	return CF_VALID;
}

static enum cf_validity handshake_ack(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;
	bool in_order = within(packet->seq, entry->seq[seg->side], SHORT_REACH);

	if (seg->state == CUCKOOFLOW_STATE_SYN_SENT) {
		if (seg->side == CF_REPLY)
			return CF_IGNORED;
		if (!in_order)
			return CF_INVALID;
		/* The SYN-ACK may have gone another way, as it does past a balancer. */
		entry->seq[CF_REPLY] = packet->ack;
		return accept_segment(seg);
	}
	if (!seen(entry, seg->side))
		return in_order && within(packet->ack, entry->seq[!seg->side], syn_data_span(entry)) ?
		       accept_segment(seg) : CF_INVALID;

	/* The server speaks before the ACK is seen: fast open, or the ACK went another way. */
	if (!in_order || !within(packet->ack, entry->seq[!seg->side], SHORT_REACH))
		return CF_IGNORED;
	if (packet->ack != entry->seq[!seg->side]) {
		assure(entry);
		return accept_segment(seg);
	}
	entry->track |= packet->data_len ? CF_TRACK_SYN_DATA : 0;
	return CF_IGNORED;
}

static enum cf_validity lose_numbers(const struct segment *seg)
{
	struct cf_entry *entry = seg->entry;

	seat_numbers(entry, seg->packet, seg->side);
	entry->track |= CF_TRACK_LOST;
	return (entry->track & CF_TRACK_ASSURED) || cf_lifetime_closed(entry) ? CF_IGNORED : CF_VALID;
}

static enum cf_validity agree(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;

	if (!seen(entry, !seg->side) ||
	    !cf_seq_near(packet->seq, entry->seq[seg->side], CF_TCP_REACH) ||
	    !cf_seq_near(packet->ack, entry->seq[!seg->side],
			 seen(entry, seg->side) ? CF_TCP_REACH : FLIGHT))
		return lose_numbers(seg);
	if ((s32)(packet->seq - entry->seq[seg->side]) > 0)
		entry->seq[seg->side] = packet->seq;
	return accept_segment(seg);
}

static bool fin_is_valid(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	u32 next = seg->entry->seq[seg->side];
	bool one_way = !cf_entry_is(seg->entry, CF_ENTRY_ANSWERED);

	return within(end_of(packet), next,
		      packet->data_len + (one_way ? CF_TCP_REACH : SHORT_REACH)) &&
	       ((seg->compact && one_way) ||
		cf_seq_near(packet->ack, seg->entry->seq[!seg->side],
			    within(packet->seq, next - 1, 1) ? FLIGHT : CF_TCP_REACH));
}

static enum cf_validity ack(const struct segment *seg)
{
	struct cf_entry *entry = seg->entry;
	bool fin = seg->packet->tcp_flags & CF_TCP_FIN;

	if (entry->track & CF_TRACK_LOST)
		return agree(seg);
	if (seg->state <= CUCKOOFLOW_STATE_SYN_RECV)
		return handshake_ack(seg);
	if (fin ? fin_is_valid(seg) : cf_tcp_in_reach(entry, seg->packet, seg->side))
		return accept_segment(seg);

	if (seg->trusted && (entry->track & CF_TRACK_SUSPECT << !seg->side) &&
	    !(entry->track & CF_TRACK_SUSPECT_SYN))
		return lose_numbers(seg);
	if (seg->trusted)
		entry->track = (entry->track & ~SUSPECT_BITS) | CF_TRACK_SUSPECT << seg->side;
	if (fin)
		return CF_INVALID;
	/* With one side in view, numbers that have gone wrong stay so. The flow must not die of it. */
	return seg->state == CUCKOOFLOW_STATE_ESTABLISHED && seg->side == cf_entry_rule_dir(entry) &&
	       !cf_entry_is(entry, CF_ENTRY_ANSWERED) ? CF_VALID : CF_IGNORED;
}

/*
 * Whoever forges one side of a flow could forge the other, and so prove it. But
 * such a packet comes by the wrong device: one of the initiator's by another
 * than its own, or a reply by the initiator's, only to be sent back there.
 */
static bool is_trusted(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path_node *node = cf_slot_path(slot);
	u32 in = READ_ONCE(node->live[CF_DEV_IN]), out = READ_ONCE(node->live[CF_DEV_OUT]);
	struct cf_devs *devs = ctx->devs;
	u32 came = devs->index[CF_DEV_IN];
	struct cf_tuple routed;

	if (ctx->direction == cf_entry_rule_dir(slot->entry))
		return came == in || in == CF_PATH_DEAD;
	if (came != in || in == out || !came || !devs->host)
		return true;
	if (!out)
		return false;
	cf_entry_tuple(slot->entry, ctx->key.family, &routed);
	if (ctx->direction == CF_REPLY)
		cf_tuple_reverse(&routed);
	devs->routed = &routed;
	devs->name(devs, CF_DEV_OUT);
	devs->routed = NULL;
	return devs->index[CF_DEV_OUT] != came;
}

static enum cf_validity check_segment(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_packet *packet = ctx->packet;
	struct cf_entry *entry = slot->entry;
	const struct segment seg = {
		.entry = entry,
		.packet = packet,
		.side = ctx->direction,
		.state = cf_entry_state(entry),
		.trusted = is_trusted(ctx, slot),
		.compact = cf_store_tag(slot->store, slot->idx),
	};

	if (packet->flags & (CF_PACKET_NO_NUMBERS | CF_PACKET_LATER_FRAG))
		return entry->track & CF_TRACK_ASSURED ? CF_IGNORED : CF_VALID;
	if (cf_tcp_bad_flags(packet))
		return CF_INVALID;
	/* A proven flow's numbers are a secret, so whoever has them may come by any device. */
	if (!seg.trusted && (entry->track & (CF_TRACK_ASSURED | CF_TRACK_LOST)) != CF_TRACK_ASSURED)
		return CF_IGNORED;
	if (seg.state == CUCKOOFLOW_STATE_CLOSE && entry->track == CF_TRACK_NO_START) {
		if (seg.side == cf_entry_rule_dir(entry))
			cf_tcp_start(entry, packet, seg.side);
		return seg.side == cf_entry_rule_dir(entry) ? CF_VALID : CF_IGNORED;
	}
	if (packet->tcp_flags & CF_TCP_RST)
		return reset(&seg);
	if (packet->tcp_flags & CF_TCP_SYN)
		return packet->tcp_flags & CF_TCP_ACK ? syn_ack(&seg) : syn(&seg);
	return ack(&seg);
}

/* All that cf_tcp_packet() does not settle by itself. */
enum cf_validity cf_tcp_packet_slow(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct cf_entry *entry = slot->entry;
	bool was_assured = cf_lifetime_assured(entry);
	enum cf_validity validity = CF_VALID;

	entry->track &= ~CF_TRACK_STANDBY;
	if (ctx->packet->tuple.proto == IPPROTO_TCP)
		validity = check_segment(ctx, slot);
	else if (ctx->direction != cf_entry_rule_dir(entry) && is_trusted(ctx, slot))
		cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
	cf_slot_count_unassured(slot, was_assured);
	if (cf_connlimit_is_closed(entry))
		cf_connlimit_set_verdict(rcu_dereference(ctx->tracker->policy), slot, entry->verdict);
	return validity;
}

/* Counts a segment that does not fit, and drops it if the setting says so. */
bool cf_tcp_drop_invalid(struct cf_packet_ctx *ctx)
{
	if (!cf_setting(&ctx->tracker->shared.settings, TCP_STRICT) || ctx->devs->loopback) {
		cf_count_id(ctx->cpu, CF_COUNTER(UNFIT), ctx->packet->packets);
		return false;
	}
	cf_ctx_drop(ctx, CF_COUNTER(UNFIT));
	return true;
}
