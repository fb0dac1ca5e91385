/* SPDX-License-Identifier: GPL-2.0 */
/* TCP's state machine. tcp_state.c has the theory and the table. */
#ifndef CF_TCP_STATE_H
#define CF_TCP_STATE_H

#include "core/table/lifetime.h"

/* How far a segment's numbers may lie from the flow's. It is twice the largest big TCP packet. */
#define CF_TCP_REACH	(1U << 20)
#define CF_TRACK_HOT	(CF_TRACK_BOTH | CF_TRACK_ASSURED)
#define CF_TCP_CONTROL	(CF_TCP_FIN | CF_TCP_SYN | CF_TCP_RST | CF_TCP_ACK)

enum cf_validity {
	CF_VALID,
	CF_IGNORED,	/* it passes, but does not keep the flow alive */
	CF_UNFIT,	/* likewise, and is counted: a real stack may send it, and so may a forger */
	CF_INVALID,	/* likewise, and tcp-strict drops it */
	CF_OVER_LIMIT,	/* it is always dropped, since it would reopen a flow beyond a flows-over */
};

/* A segment of a flow, whose entry is locked. */
struct cf_segment {
	struct cf_entry *entry;
	const struct cf_packet *packet;
	enum cf_direction side;
	bool trusted;	/* it came by a device that its side is behind */
	bool compact;	/* the flow's data packets bypass the entry */
};

void cf_tcp_start(struct cf_entry *entry, const struct cf_packet *packet, enum cf_direction direction);
void cf_tcp_restore(struct cf_flow *flow);
bool cf_tcp_is_malformed(const struct cf_packet *packet);
enum cf_validity cf_tcp_transition(const struct cf_segment *seg);

static __always_inline bool cf_seq_near(u32 a, u32 b, u32 reach)
{
	return a - b + reach <= 2 * reach;
}

static __always_inline bool cf_tcp_in_reach(const struct cf_entry *entry,
					    const struct cf_packet *packet,
					    enum cf_direction direction)
{
	return cf_seq_near(packet->seq, entry->seq[direction], CF_TCP_REACH) &&
	       cf_seq_near(packet->ack, entry->seq[!direction], CF_TCP_REACH);
}

/* A segment that leaves a gap moves nothing. The receiver's ACK will, once the gap is filled. */
static __always_inline void cf_tcp_advance(struct cf_entry *entry, const struct cf_packet *packet,
					   enum cf_direction direction)
{
	bool sends = entry->seq[direction] - packet->seq < packet->data_len;
	bool acks_all = (s32)(packet->ack - entry->seq[!direction]) >= 0;

	if (sends)
		entry->seq[direction] = packet->seq + packet->data_len;
	if (acks_all)
		entry->seq[!direction] = packet->ack;
	cf_entry_set_bits(entry, acks_all * CF_ENTRY_UNACKED << !direction, sends * CF_ENTRY_UNACKED << direction);
}

#endif
