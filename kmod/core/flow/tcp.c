// SPDX-License-Identifier: GPL-2.0
/*
 * TCP tracking. A flow keeps one sequence number for each side: the next byte
 * that the side will send. Data that starts at or before that number advances
 * it, and so does the other side's ACK. No window is kept and no data is
 * refused; the endpoints check data themselves.
 *
 *	C > S  SYN seq 100		101    -   syn-sent
 *	S > C  SYN seq 900 ack 101	101  901   syn-recv
 *	C > S  seq 101 ack 77		101  901   invalid
 *	C > S  seq 101 ack 901, 50 B	151  901   established, and assured
 *	S > C  RST seq 905		151  901   invalid: only 901 would do
 *
 * The stored numbers can be wrong: after a restore, or when packets have
 * bypassed this box. So a segment that is far from them marks its side as
 * suspect, and any valid segment clears the mark. A blind attacker can make
 * only one side suspect, since the other side answers with its true numbers.
 * Once both are suspect, the numbers are lost (CF_TRACK_LOST). They are then
 * taken from each segment, and trusted again when the other side agrees with
 * them. Each wrong guess replaces them, so an attacker gets one try for each
 * real segment.
 *
 * CF_TRACK_SEEN says which sides have sent a segment that agrees with the
 * numbers. A flow is assured once a side matches numbers that the other chose.
 * One more bit has a name for each phase:
 *
 * - CF_TRACK_SYN_DATA, in the handshake: the last segment had data, which may
 *   be acknowledged too.
 * - CF_TRACK_SUSPECT_SYN, once open: the suspect segment was a SYN.
 * - CF_TRACK_NO_START, in close: the flow began with a RST or with invalid
 *   flags, so it has no numbers.
 */
#include "connlimit.h"
#include "tcp.h"

#define BOTH_FINS	(CUCKOOFLOW_FLOW_FLAGS_FIN | CUCKOOFLOW_FLOW_FLAGS_REPLY_FIN)
#define SUSPECT_BITS	(CF_TRACK_SUSPECT | CF_TRACK_SUSPECT << CF_REPLY | CF_TRACK_SUSPECT_SYN)
#define SHORT_REACH	(1U << 16)
#define FLIGHT		(1U << 26)	/* how far an ACK may lag behind the data */

struct segment {
	struct cf_entry *entry;
	const struct cf_packet *packet;
	enum cf_direction side;
	enum cuckooflow_state state;
	bool trusted;
	bool compact;	/* its data packets bypass the entry */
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

/* Restarts tracking from the numbers of a SYN or a SYN-ACK. */
static void init_from_handshake(struct cf_entry *entry, const struct cf_packet *packet,
				enum cf_direction side)
{
	bool answer = packet->tcp_flags & CF_TCP_ACK;

	entry->seq[side] = packet->seq + 1;
	entry->seq[!side] = answer ? packet->ack : 0;
	entry->track = CF_TRACK_SEEN << side | (packet->data_len ? CF_TRACK_SYN_DATA : 0);
	set_fins(entry, 0);
	cf_entry_set_state(entry, answer ? CUCKOOFLOW_STATE_SYN_RECV : CUCKOOFLOW_STATE_SYN_SENT);
}

static void init_from_segment(struct cf_entry *entry, const struct cf_packet *packet,
			      enum cf_direction side)
{
	entry->seq[side] = end_of(packet);
	entry->seq[!side] = packet->ack;
	entry->track = (entry->track & ~(CF_TRACK_BOTH | SUSPECT_BITS)) | CF_TRACK_SEEN << side;
	if (cf_entry_state(entry) <= CUCKOOFLOW_STATE_ESTABLISHED)
		set_fins(entry, packet->tcp_flags & CF_TCP_FIN ? fin_of(side) : 0);
}

/* Initializes tracking from a flow's first packet. */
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
		init_from_handshake(entry, packet, direction);
	} else {
		init_from_segment(entry, packet, direction);
		set_open_state(entry);
	}
	if (cf_entry_state(entry) != CUCKOOFLOW_STATE_SYN_SENT)
		cf_entry_set_bits(entry, 0, CF_ENTRY_PICKED_UP);
}

/* The connection may have advanced since it was saved, so mark its numbers as lost. */
void cf_tcp_restore(struct cf_flow *flow)
{
	if (flow->tuple.proto != IPPROTO_TCP)
		flow->track &= CF_TRACK_STANDBY;
	else if (!(flow->track & CF_TRACK_BOTH) || (flow->track & CF_TRACK_ASSURED))
		flow->track = (flow->track & ~SUSPECT_BITS) | CF_TRACK_LOST;
}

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

/*
 * A SYN never changes the state by itself, since it may be spoofed. If its
 * sender really has reconnected, the other side's SYN-ACK will confirm that.
 */
static enum cf_validity syn(const struct segment *seg)
{
	struct cf_entry *entry = seg->entry;
	bool handshake = seg->state <= CUCKOOFLOW_STATE_SYN_RECV;

	if (handshake && seg->packet->seq + 1 == entry->seq[seg->side])
		return CF_VALID;
	if (seg->trusted && handshake)
		entry->track |= CF_TRACK_SUSPECT << seg->side;
	else if (seg->trusted)
		entry->track = (entry->track & ~SUSPECT_BITS) | CF_TRACK_SUSPECT << seg->side |
			       CF_TRACK_SUSPECT_SYN;
	/* The second SYN of a simultaneous open cannot be checked, so it is only ignored. */
	return (entry->track & CF_TRACK_LOST) ||
	       (seg->state == CUCKOOFLOW_STATE_SYN_SENT && seg->side == CF_REPLY) ?
	       CF_IGNORED : CF_INVALID;
}

static bool answers_a_syn(const struct segment *seg)
{
	const struct cf_entry *entry = seg->entry;
	u32 next = entry->seq[!seg->side];

	if (seg->state <= CUCKOOFLOW_STATE_SYN_RECV)
		return (entry->track & (CF_TRACK_LOST | CF_TRACK_SUSPECT << !seg->side)) ||
		       ((seg->side == CF_REPLY || seg->state == CUCKOOFLOW_STATE_SYN_RECV) &&
			within(seg->packet->ack, next,
			       seg->side == CF_REPLY ? syn_data_span(entry) : 0));
	if ((entry->track & CF_TRACK_SUSPECT_SYN) && (entry->track & CF_TRACK_SUSPECT << !seg->side))
		return true;
	/* An ACK overtook the SYN-ACK, and made this look like an asymmetrically routed flow. */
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
	/*
	 * The other side has already acknowledged this SYN-ACK: reordering, or
	 * simultaneous open.
	 */
	if (expected && seg->state != CUCKOOFLOW_STATE_SYN_SENT && seen(entry, !seg->side) &&
	    !(entry->track & CF_TRACK_LOST)) {
		entry->track &= ~SUSPECT_BITS;
		assure(entry);
		set_open_state(entry);
		return CF_VALID;
	}
	init_from_handshake(entry, packet, seg->side);
	cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
	return CF_VALID;
}

/*
 * Updates the flow from a segment whose numbers are valid. A flow that was
 * reset reopens only once both sides have sent one, or on data in the rule
 * direction if it never had a reply.
 */
static enum cf_validity accept_segment(const struct segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;
	bool one_way = !cf_entry_is(entry, CF_ENTRY_ANSWERED);
	bool advances = (s32)(end_of(packet) - entry->seq[seg->side]) > 0;
	u8 fins = cf_entry_flags(entry) & BOTH_FINS;

	if (packet->tcp_flags & CF_TCP_FIN)
		fins |= fin_of(seg->side);
	else if (advances && packet->data_len)
		fins &= ~fin_of(seg->side);
	cf_tcp_advance(entry, packet, seg->side);
	if (advances && (one_way || (packet->tcp_flags & CF_TCP_FIN)))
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
		/* The SYN-ACK may have bypassed this box, as with direct server return. */
		entry->seq[CF_REPLY] = packet->ack;
		return accept_segment(seg);
	}
	if (!seen(entry, seg->side))
		return in_order && within(packet->ack, entry->seq[!seg->side], syn_data_span(entry)) ?
		       accept_segment(seg) : CF_INVALID;

	/* The server sends before we saw the client's ACK: Fast Open, or the ACK bypassed us. */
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

	init_from_segment(entry, seg->packet, seg->side);
	entry->track |= CF_TRACK_LOST;
	return (entry->track & CF_TRACK_ASSURED) || cf_lifetime_closed(entry) ? CF_IGNORED : CF_VALID;
}

/* The numbers are lost. Trust them again if this segment agrees with the other side's last. */
static enum cf_validity resync(const struct segment *seg)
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
		return resync(seg);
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
	/*
	 * With only one direction visible, wrong numbers are never corrected.
	 * Count the segment as valid, so that a live flow does not time out.
	 */
	return seg->state == CUCKOOFLOW_STATE_ESTABLISHED && seg->side == cf_entry_rule_dir(entry) &&
	       !cf_entry_is(entry, CF_ENTRY_ANSWERED) ? CF_VALID : CF_IGNORED;
}

/*
 * Checks that the packet came in by a plausible device. An attacker who spoofs
 * one side of a flow could spoof the other too, and so make it assured. But
 * such a packet arrives on the wrong device: either it is in the rule direction
 * and not from the path's input device, or it is a reply from that input device
 * which would be routed straight back out of it.
 */
static bool is_trusted(const struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path_node *node = cf_slot_path(slot);
	u32 in = READ_ONCE(node->live[CF_DEV_IN]), out = READ_ONCE(node->live[CF_DEV_OUT]);
	struct cf_devs *devs = ctx->devs;
	u32 indev = devs->index[CF_DEV_IN];
	struct cf_tuple routed;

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
	/* A blind attacker cannot know an assured flow's numbers, so any device will do for it. */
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

/* The slow path of cf_tcp_packet(): every packet that may change the flow's state. */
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

/* Counts an invalid segment. Returns CF_DONE if the strict setting has dropped it. */
enum cf_step cf_tcp_invalid(struct cf_packet_ctx *ctx)
{
	if (!cf_setting(&ctx->tracker->shared.settings, TCP_STRICT) || ctx->devs->loopback) {
		cf_count_id(ctx->cpu, CF_COUNTER(UNFIT), ctx->packet->packets);
		return CF_CONTINUE;
	}
	cf_ctx_drop(ctx, CF_COUNTER(UNFIT));
	return CF_DONE;
}
