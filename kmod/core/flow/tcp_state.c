// SPDX-License-Identifier: GPL-2.0
/*
 * TCP tracking. A flow keeps one sequence number for each side: the next byte
 * that the side will send. Data that starts at or before that number advances
 * it, and so does the other side's ACK. No window is kept and no data is
 * refused; the endpoints check data themselves.
 *
 *	C > S  SYN seq 100		101    -   syn-sent
 *	S > C  SYN seq 900 ack 101	101  901   syn-recv
 *	C > S  seq 101 ack 77		101  901   unfit
 *	C > S  seq 101 ack 901, 50 B	151  901   established, and assured
 *	S > C  RST seq 905		151  901   unfit: only 901 would do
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
 *
 * CF_ENTRY_UNACKED says which sides have sent data that the other has not acknowledged.
 * A live receiver answers within seconds, so such a flow has a short timeout.
 */
#include "tcp_state.h"

#define BOTH_FINS	(CUCKOOFLOW_FLOW_FLAGS_FIN | CUCKOOFLOW_FLOW_FLAGS_REPLY_FIN)
#define BOTH_SUSPECT	(CF_TRACK_SUSPECT | CF_TRACK_SUSPECT << CF_REPLY)
#define SUSPECT_BITS	(BOTH_SUSPECT | CF_TRACK_SUSPECT_SYN)
#define SHORT_REACH	(1U << 16)
#define FLIGHT		(1U << 26)	/* how far an ACK may lag behind the data */

/* Sets of states. A flow with lost numbers, or with none yet, is in that state and no other. */
#define SYN_SENT	BIT(CUCKOOFLOW_STATE_SYN_SENT)
#define SYN_RECV	BIT(CUCKOOFLOW_STATE_SYN_RECV)
#define ESTABLISHED	BIT(CUCKOOFLOW_STATE_ESTABLISHED)
#define FIN_WAIT	BIT(CUCKOOFLOW_STATE_FIN_WAIT)
#define TIMEWAIT	BIT(CUCKOOFLOW_STATE_TIME_WAIT)
#define CLOSE		BIT(CUCKOOFLOW_STATE_CLOSE)
#define LOST		BIT(8)
#define NO_START	BIT(9)
#define OPENING		(SYN_SENT | SYN_RECV)
#define OPEN		(ESTABLISHED | FIN_WAIT)
#define SYNCED		(OPEN | TIMEWAIT | CLOSE)

/* Sets of segments. FIN stands for FIN-ACK, and ACK for any segment with only that flag. */
#define SYN		BIT(0)
#define SYN_ACK		BIT(1)
#define ACK		BIT(2)
#define FIN		BIT(3)
#define RST		BIT(4)
#define ANY		(SYN | SYN_ACK | ACK | FIN | RST)

#define CLIENT		BIT(CF_ORIGINAL)
#define SERVER		BIT(CF_REPLY)
#define EITHER		(CLIENT | SERVER)

/* holds() has their exact meanings. */
enum condition {
	ALWAYS,
	ACKS_SYN,
	ACKS_SYN_IN_ORDER,
	ACKED_BEFORE,
	RESENT,
	SYN_WAS_SUSPECT,
	OVERTAKEN,
	SAME_SYN,
	IN_ORDER,
	SENDS_EARLY,
	ACKS_UNSEEN_DATA,
	OTHER_SUSPECT,
	BOTH_FAR,
	IN_DOUBT,
	IN_REACH,
	FIN_FITS,
	ONE_WAY,
	EXACT,
	AHEAD_AND_ACKS,
	IN_FLIGHT,
	AGREES,
	HAS_PROOF,
	OTHER_UNSEEN,
	RULE_SIDE,
	MAY_REOPEN,
};

/* And act() has theirs. */
enum action {
	NOTHING,
	START,
	HALF_OPEN,
	ACCEPT,
	ACCEPT_ONE_WAY,
	ASSURE,
	ASSURE_AND_ACCEPT,
	NOTE_DATA,
	SUSPECT,
	SUSPECT_SYN,
	LOSE,
	RESYNC,
	REFUSE,
	RESET,
	AWAIT_ACK,
};

/* The first row that has the flow's state, the segment and its sender, and whose condition holds, applies. */
static const struct transition {
	u16 states;
	u8 segments;
	u8 senders;
	u8 condition;
	u8 action;
	u8 validity;
} transitions[] = {
	/* The handshake: only who has seen the SYN knows what to acknowledge. */
	{ SYN_SENT,	SYN_ACK,	SERVER,	ACKS_SYN,	HALF_OPEN,	CF_VALID },
	/* Its last step, which shows that the client has seen the SYN-ACK. */
	{ SYN_RECV,	ACK | FIN,	EITHER,	ACKS_SYN_IN_ORDER, ACCEPT,	CF_VALID },
	/* The usual segment, and the usual FIN. After a reset, both sides must send one to reopen. */
	{ SYNCED,	ACK,		EITHER,	IN_REACH,	ACCEPT,		CF_VALID },
	{ SYNCED,	FIN,		EITHER,	FIN_FITS,	ACCEPT,		CF_VALID },

	/* A retransmission. */
	{ OPENING,	SYN,		EITHER,	SAME_SYN,	NOTHING,	CF_VALID },
	/* A simultaneous open's second SYN cannot be checked. */
	{ SYN_SENT,	SYN,		SERVER,	ALWAYS,		SUSPECT_SYN,	CF_IGNORED },
	/* A new attempt, a rebooted peer or a forgery. The other side's answer will tell which. */
	{ OPENING | SYNCED, SYN,	EITHER,	ALWAYS,		SUSPECT_SYN,	CF_UNFIT },

	/* A simultaneous open's second SYN-ACK. */
	{ SYN_RECV,	SYN_ACK,	EITHER,	ACKED_BEFORE,	ASSURE,		CF_VALID },
	/* A retransmission, or a second SYN-ACK with another number, as SYN cookies give. */
	{ SYN_RECV,	SYN_ACK,	SERVER,	ACKS_SYN,	HALF_OPEN,	CF_VALID },
	{ SYN_RECV,	SYN_ACK,	CLIENT,	RESENT,		HALF_OPEN,	CF_VALID },
	/* It answers a SYN whose number was not kept. */
	{ OPENING,	SYN_ACK,	SERVER,	OTHER_SUSPECT,	HALF_OPEN,	CF_VALID },
	{ SYN_SENT,	SYN_ACK,	CLIENT,	OTHER_SUSPECT,	HALF_OPEN,	CF_VALID },
	/* The SYN was no forgery: the connection begins again. */
	{ OPEN,		SYN_ACK,	EITHER,	SYN_WAS_SUSPECT, HALF_OPEN,	CF_VALID },
	/* The client's ACK has overtaken it, and made this look like a flow that is seen one way. */
	{ OPEN,		SYN_ACK,	SERVER,	OVERTAKEN,	HALF_OPEN,	CF_VALID },
	/* A late copy. */
	{ SYNCED,	SYN_ACK,	EITHER,	IN_REACH,	NOTHING,	CF_IGNORED },
	/* It may answer an old SYN, and the client's RST must then clear the server (RFC 9293, 3.5). */
	{ OPENING | SYNCED, SYN_ACK,	SERVER,	ALWAYS,		NOTHING,	CF_UNFIT },

	/* The SYN-ACK has bypassed this box, as with direct server return. */
	{ SYN_SENT,	ACK | FIN,	CLIENT,	IN_ORDER,	ACCEPT_ONE_WAY,	CF_VALID },
	/* A challenge ACK from a server that still has the last connection (RFC 5961, 4.2). */
	{ SYN_SENT,	ACK | FIN,	SERVER,	ALWAYS,		NOTHING,	CF_IGNORED },
	/* The client's ACK has bypassed this box, and the server has data that only it could send. */
	{ SYN_RECV,	ACK | FIN,	SERVER,	ACKS_UNSEEN_DATA, ASSURE_AND_ACCEPT, CF_VALID },
	/* Fast Open: the server sends before the handshake is over. */
	{ SYN_RECV,	ACK | FIN,	EITHER,	SENDS_EARLY,	NOTE_DATA,	CF_IGNORED },
	/* The client may have taken the other SYN-ACK. The server's next segment settles it. */
	{ SYN_RECV,	ACK | FIN,	CLIENT,	OTHER_SUSPECT,	LOSE,		CF_VALID },
	{ SYN_RECV,	ACK | FIN,	CLIENT,	ALWAYS,		NOTHING,	CF_UNFIT },
	{ SYN_RECV,	ACK | FIN,	SERVER,	ALWAYS,		NOTHING,	CF_IGNORED },

	/* Both sides are far from the numbers, and a forger can pose as only one. */
	{ SYNCED,	ACK | FIN,	EITHER,	BOTH_FAR,	LOSE,		CF_IGNORED },
	/* With only one direction in sight, wrong numbers are never corrected, but the flow must live. */
	{ ESTABLISHED,	ACK,		EITHER,	ONE_WAY,	SUSPECT,	CF_VALID },
	/* Data is never refused: the endpoint checks it. */
	{ SYNCED,	ACK,		EITHER,	ALWAYS,		SUSPECT,	CF_IGNORED },
	/* What came before the FIN may be lost, or the numbers out of date. */
	{ SYNCED,	FIN,		EITHER,	IN_FLIGHT,	SUSPECT,	CF_UNFIT },
	{ SYNCED,	FIN,		EITHER,	IN_DOUBT,	SUSPECT,	CF_UNFIT },
	{ SYNCED,	FIN,		EITHER,	ALWAYS,		SUSPECT,	CF_INVALID },

	/* The connection is refused. */
	{ SYN_SENT,	RST,		SERVER,	ACKS_SYN,	REFUSE,		CF_VALID },
	/* Only a RST at the next number resets an endpoint (RFC 5961, 3.2). */
	{ SYN_SENT,	RST,		CLIENT,	EXACT,		RESET,		CF_VALID },
	{ SYN_RECV | SYNCED, RST,	EITHER,	EXACT,		RESET,		CF_VALID },
	/* Data before it was lost. An endpoint that is alive will challenge it. */
	{ ESTABLISHED,	RST,		EITHER,	AHEAD_AND_ACKS,	AWAIT_ACK,	CF_UNFIT },
	/* That, or it answers an ACK that lags behind lost data, or numbers that we do not have. */
	{ ESTABLISHED,	RST,		EITHER,	IN_FLIGHT,	NOTHING,	CF_UNFIT },
	{ ESTABLISHED,	RST,		EITHER,	OTHER_SUSPECT,	NOTHING,	CF_UNFIT },
	/* It may answer a challenge ACK or a second SYN, and the flow will soon time out anyway. */
	{ OPENING | FIN_WAIT | TIMEWAIT | CLOSE, RST, EITHER, ALWAYS, NOTHING,	CF_UNFIT },

	/* Lost numbers are trusted again when a segment agrees with the other side's last. */
	{ LOST,		ACK | FIN,	EITHER,	AGREES,		RESYNC,		CF_VALID },
	/* Until then each is a guess, which must not keep an assured or a closed flow alive. */
	{ LOST,		ACK | FIN,	EITHER,	HAS_PROOF,	LOSE,		CF_IGNORED },
	{ LOST,		ACK | FIN,	EITHER,	ALWAYS,		LOSE,		CF_VALID },
	/* A RST counts only against numbers that the other side has given. */
	{ LOST,		RST,		EITHER,	OTHER_UNSEEN,	NOTHING,	CF_IGNORED },
	{ LOST,		RST,		EITHER,	EXACT,		RESET,		CF_VALID },
	/* A handshake gives new numbers. */
	{ LOST,		SYN,		EITHER,	SAME_SYN,	NOTHING,	CF_VALID },
	{ LOST,		SYN,		EITHER,	ALWAYS,		SUSPECT_SYN,	CF_IGNORED },
	{ LOST,		SYN_ACK,	EITHER,	MAY_REOPEN,	HALF_OPEN,	CF_VALID },
	{ LOST,		ANY,		EITHER,	ALWAYS,		NOTHING,	CF_IGNORED },

	/* The side that the rules admitted may begin properly after a stray RST. The other may not. */
	{ NO_START,	ANY,		EITHER,	RULE_SIDE,	START,		CF_VALID },
	{ NO_START,	ANY,		EITHER,	ALWAYS,		NOTHING,	CF_IGNORED },

	/* No stack sends the rest: a RST for acknowledged data, or a segment out of its turn. */
	{ OPENING | SYNCED, ANY,	EITHER,	ALWAYS,		NOTHING,	CF_INVALID },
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

static bool is_suspect(const struct cf_entry *entry, enum cf_direction side)
{
	return entry->track & CF_TRACK_SUSPECT << side;
}

static bool is_opening(const struct cf_entry *entry)
{
	return cf_entry_state(entry) <= CUCKOOFLOW_STATE_SYN_RECV;
}

static bool is_one_way(const struct cf_entry *entry)
{
	return !cf_entry_is(entry, CF_ENTRY_ANSWERED);
}

/* True for flags that no stack sends together, and for a checksum that was found wrong. */
bool cf_tcp_is_malformed(const struct cf_packet *packet)
{
	u8 flags = packet->tcp_flags & CF_TCP_CONTROL, control = flags & ~CF_TCP_ACK;

	if (packet->tuple.proto != IPPROTO_TCP || (packet->flags & CF_PACKET_LATER_FRAG))
		return false;
	return !flags || flags == CF_TCP_FIN || (control & (control - 1)) || (packet->flags & CF_PACKET_BAD_SUM);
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
	cf_entry_set_bits(entry, CF_ENTRY_ANY_UNACKED, 0);
	cf_entry_set_state(entry, answer ? CUCKOOFLOW_STATE_SYN_RECV : CUCKOOFLOW_STATE_SYN_SENT);
}

static void init_from_segment(struct cf_entry *entry, const struct cf_packet *packet,
			      enum cf_direction side)
{
	entry->seq[side] = end_of(packet);
	entry->seq[!side] = packet->ack;
	/* It may be a forgery, which must not shorten the life of an assured flow. */
	cf_entry_set_bits(entry, CF_ENTRY_UNACKED << !side,
			  packet->data_len && !(entry->track & CF_TRACK_ASSURED) ? CF_ENTRY_UNACKED << side : 0);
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
		entry->started = entry->last;
		return;
	}
	entry->track = 0;
	cf_entry_set_state(entry, CUCKOOFLOW_STATE_ESTABLISHED);
	if (packet->flags & (CF_PACKET_NO_NUMBERS | CF_PACKET_LATER_FRAG)) {
		entry->track = CF_TRACK_LOST;
	} else if (cf_tcp_is_malformed(packet) || (packet->tcp_flags & CF_TCP_RST)) {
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

static bool acks_syn(const struct cf_segment *seg)
{
	return (seg->packet->tcp_flags & CF_TCP_ACK) &&
	       within(seg->packet->ack, seg->entry->seq[!seg->side], syn_data_span(seg->entry));
}

static bool in_order(const struct cf_segment *seg)
{
	return within(seg->packet->seq, seg->entry->seq[seg->side], SHORT_REACH);
}

/* From the side that sent the SYN-ACK, and so in order that it may be a true one. */
static bool sends_early(const struct cf_segment *seg)
{
	return seen(seg->entry, seg->side) && in_order(seg) &&
	       within(seg->packet->ack, seg->entry->seq[!seg->side], SHORT_REACH);
}

static bool fin_fits(const struct cf_segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	u32 next = seg->entry->seq[seg->side];
	bool one_way = is_one_way(seg->entry);

	return within(end_of(packet), next, packet->data_len + (one_way ? CF_TCP_REACH : SHORT_REACH)) &&
	       ((seg->compact && one_way) ||
		cf_seq_near(packet->ack, seg->entry->seq[!seg->side],
			    within(packet->seq, next - 1, 1) ? FLIGHT : CF_TCP_REACH));
}

/* A RST that follows a FIN may or may not count it. */
static bool is_exact(const struct cf_segment *seg)
{
	bool after_fin = cf_entry_flags(seg->entry) & fin_of(seg->side);

	return within(seg->packet->seq, seg->entry->seq[seg->side] - after_fin, after_fin);
}

/* Ahead by what may have been lost, or behind by what may be unacknowledged. A FIN may be a late copy. */
static bool in_flight(const struct cf_segment *seg)
{
	u32 next = seg->entry->seq[seg->side];
	bool may_lag = cf_entry_is(seg->entry, CF_ENTRY_UNACKED << seg->side) || is_one_way(seg->entry) ||
		       (seg->packet->tcp_flags & CF_TCP_FIN);

	return seg->compact || within(seg->packet->seq, next, FLIGHT) ||
	       (may_lag && within(seg->packet->seq, next - FLIGHT, FLIGHT));
}

static bool agrees(const struct cf_segment *seg)
{
	const struct cf_entry *entry = seg->entry;

	return seen(entry, !seg->side) && cf_seq_near(seg->packet->seq, entry->seq[seg->side], CF_TCP_REACH) &&
	       cf_seq_near(seg->packet->ack, entry->seq[!seg->side], seen(entry, seg->side) ? CF_TCP_REACH : FLIGHT);
}

static bool syn_was_suspect(const struct cf_segment *seg)
{
	return seg->trusted && (seg->entry->track & CF_TRACK_SUSPECT_SYN) && is_suspect(seg->entry, !seg->side);
}

static bool holds(enum condition condition, const struct cf_segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	const struct cf_entry *entry = seg->entry;
	u32 own = entry->seq[seg->side], other = entry->seq[!seg->side];

	switch (condition) {
	case ALWAYS:
		break;
	case ACKS_SYN:
		return acks_syn(seg);
	case ACKS_SYN_IN_ORDER:
		return !seen(entry, seg->side) && in_order(seg) && acks_syn(seg);
	case ACKED_BEFORE:
		return seen(entry, !seg->side) && packet->seq + 1 == own && acks_syn(seg);
	case RESENT:
		return seen(entry, seg->side) && acks_syn(seg);
	case SYN_WAS_SUSPECT:
		return syn_was_suspect(seg);
	case OVERTAKEN:
		return seg->trusted && is_one_way(entry) && within(packet->ack, other - SHORT_REACH, SHORT_REACH);
	case SAME_SYN:
		return is_opening(entry) && packet->seq + 1 == own;
	case IN_ORDER:
		return in_order(seg);
	case SENDS_EARLY:
		return sends_early(seg);
	case ACKS_UNSEEN_DATA:
		/* Without the SYN, both numbers are this sender's own word. */
		return sends_early(seg) && packet->ack != other && !cf_entry_is(entry, CF_ENTRY_PICKED_UP);
	case OTHER_SUSPECT:
		return is_suspect(entry, !seg->side);
	case BOTH_FAR:
		return seg->trusted && is_suspect(entry, !seg->side) && !(entry->track & CF_TRACK_SUSPECT_SYN);
	case IN_DOUBT:
		return entry->track & BOTH_SUSPECT;
	case IN_REACH:
		return cf_tcp_in_reach(entry, packet, seg->side);
	case FIN_FITS:
		return fin_fits(seg);
	case ONE_WAY:
		return is_one_way(entry) && seg->side == cf_entry_rule_dir(entry);
	case EXACT:
		return is_exact(seg);
	case AHEAD_AND_ACKS:
		return within(packet->seq, own, FLIGHT) && (packet->tcp_flags & CF_TCP_ACK) && packet->ack == other;
	case IN_FLIGHT:
		return in_flight(seg);
	case AGREES:
		return agrees(seg);
	case HAS_PROOF:
		return (entry->track & CF_TRACK_ASSURED) || cf_lifetime_closed(entry);
	case OTHER_UNSEEN:
		return !seen(entry, !seg->side);
	case RULE_SIDE:
		return seg->side == cf_entry_rule_dir(entry);
	case MAY_REOPEN:
		return is_opening(entry) || (!cf_lifetime_closed(entry) && syn_was_suspect(seg));
	}
	return true;
}

static void assure(struct cf_entry *entry)
{
	entry->track |= CF_TRACK_HOT;
	cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
}

/*
 * Updates the flow from a segment whose numbers are valid. A flow that was
 * reset reopens only once both sides have sent one, or on data in the rule
 * direction if it never had a reply.
 */
static void accept_segment(const struct cf_segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;
	bool one_way = is_one_way(entry);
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
	if (cf_entry_state(entry) != CUCKOOFLOW_STATE_CLOSE || seen(entry, !seg->side) ||
	    (one_way && seg->side == cf_entry_rule_dir(entry) && packet->data_len))
		set_open_state(entry);
}

/* After two SYN-ACKs that differ, the client may acknowledge either. */
static void half_open(const struct cf_segment *seg)
{
	struct cf_entry *entry = seg->entry;
	bool second = cf_entry_state(entry) == CUCKOOFLOW_STATE_SYN_RECV && seen(entry, seg->side) &&
		      (is_suspect(entry, seg->side) || seg->packet->seq + 1 != entry->seq[seg->side]);

	init_from_handshake(entry, seg->packet, seg->side);
	entry->track |= second ? CF_TRACK_SUSPECT << seg->side : 0;
	cf_entry_set_bits(entry, 0, CF_ENTRY_ANSWERED);
}

/* Only one side at a time is suspect of an open flow, so that a forger cannot make both. */
static void suspect(const struct cf_segment *seg, u8 kind)
{
	struct cf_entry *entry = seg->entry;

	if (seg->trusted && is_opening(entry))
		entry->track |= CF_TRACK_SUSPECT << seg->side;
	else if (seg->trusted)
		entry->track = (entry->track & ~SUSPECT_BITS) | CF_TRACK_SUSPECT << seg->side | kind;
}

static void act(enum action action, const struct cf_segment *seg)
{
	const struct cf_packet *packet = seg->packet;
	struct cf_entry *entry = seg->entry;

	switch (action) {
	case NOTHING:
		break;
	case START:
		cf_tcp_start(entry, packet, seg->side);
		break;
	case HALF_OPEN:
		half_open(seg);
		break;
	case ACCEPT_ONE_WAY:
		entry->seq[!seg->side] = packet->ack;
		fallthrough;
	case ACCEPT:
		accept_segment(seg);
		break;
	case ASSURE:
		entry->track &= ~SUSPECT_BITS;
		assure(entry);
		set_open_state(entry);
		break;
	case ASSURE_AND_ACCEPT:
		assure(entry);
		accept_segment(seg);
		break;
	case NOTE_DATA:
		entry->track |= packet->data_len ? CF_TRACK_SYN_DATA : 0;
		break;
	case SUSPECT:
	case SUSPECT_SYN:
		suspect(seg, action == SUSPECT_SYN ? CF_TRACK_SUSPECT_SYN : 0);
		break;
	case LOSE:
		init_from_segment(entry, packet, seg->side);
		entry->track |= CF_TRACK_LOST;
		break;
	case RESYNC:
		if ((s32)(packet->seq - entry->seq[seg->side]) > 0)
			entry->seq[seg->side] = packet->seq;
		accept_segment(seg);
		break;
	case REFUSE:
		entry->seq[seg->side] = packet->seq;
		fallthrough;
	case RESET:
		entry->track &= CF_TRACK_ASSURED;
		cf_entry_set_state(entry, CUCKOOFLOW_STATE_CLOSE);
		break;
	case AWAIT_ACK:
		cf_entry_set_bits(entry, 0, CF_ENTRY_UNACKED << seg->side);
		break;
	}
}

static u16 state_of(const struct cf_entry *entry)
{
	if (entry->track & CF_TRACK_LOST)
		return LOST;
	if (cf_entry_state(entry) == CUCKOOFLOW_STATE_CLOSE && entry->track == CF_TRACK_NO_START)
		return NO_START;
	return BIT(cf_entry_state(entry));
}

static u8 segment_of(u8 flags)
{
	if (flags & CF_TCP_SYN)
		return flags & CF_TCP_ACK ? SYN_ACK : SYN;
	return flags & CF_TCP_RST ? RST : flags & CF_TCP_FIN ? FIN : ACK;
}

/* Moves the flow on by one segment. */
enum cf_validity cf_tcp_transition(const struct cf_segment *seg)
{
	u16 state = state_of(seg->entry), segment = segment_of(seg->packet->tcp_flags);
	const struct transition *row;
	u8 track = seg->entry->track;

	if (seg->packet->flags & (CF_PACKET_NO_NUMBERS | CF_PACKET_LATER_FRAG))
		return track & CF_TRACK_ASSURED ? CF_IGNORED : CF_VALID;
	if (cf_tcp_is_malformed(seg->packet))
		return CF_INVALID;
	/* A blind attacker cannot know an assured flow's numbers, so any device will do for it. */
	if (!seg->trusted && (track & (CF_TRACK_ASSURED | CF_TRACK_LOST)) != CF_TRACK_ASSURED)
		return CF_IGNORED;
	for (row = transitions; row < transitions + ARRAY_SIZE(transitions); row++) {
		if (!(row->states & state) || !(row->segments & segment) || !(row->senders & BIT(seg->side)) ||
		    !holds(row->condition, seg))
			continue;
		act(row->action, seg);
		return row->validity;
	}
	/* A TCP flow that a command has added may have a state that no row names. */
	return CF_IGNORED;
}
