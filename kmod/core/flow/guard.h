/* SPDX-License-Identifier: GPL-2.0 */
/* The step that lets only fitting segments move a flow's state. guard.c has the theory. */
#ifndef CF_GUARD_H
#define CF_GUARD_H

#include "trip.h"

/* How far a segment's numbers may lie from the flow's. It is twice the largest big TCP packet. */
#define CF_GUARD_REACH	(1U << 20)
#define CF_GUARD_STEADY	(CF_GUARD_BOTH | CF_GUARD_PROVEN)
#define CF_TCP_CONTROL	(CF_TCP_FIN | CF_TCP_SYN | CF_TCP_RST | CF_TCP_ACK)

enum cf_fit {
	CF_FITS,
	CF_ADRIFT,	/* it passes, but does not keep the flow alive */
	CF_UNFIT,	/* nor that, and it would have changed the state */
};

/* What a SYN or an echo request is to the flow that has its tuple. */
enum cf_opener {
	CF_OPENER_OWN,
	CF_OPENER_FOREIGN,	/* the rules must admit it by itself */
	CF_OPENER_NEXT,		/* it begins the tuple's next flow */
};

void cf_guard_start(struct cf_entry *entry, const struct cf_packet *packet,
		    enum cf_direction direction);
void cf_guard_restore(struct cf_flow *flow);
enum cf_opener cf_guard_opener(const struct cf_trip *trip, const struct cf_entry *entry);
enum cf_fit cf_guard_carefully(const struct cf_trip *trip, const struct cf_spot *spot);
bool cf_guard_impossible(const struct cf_packet *packet);
bool cf_guard_refuses(struct cf_trip *trip);

static __always_inline bool cf_seq_near(u32 a, u32 b, u32 reach)
{
	return a - b + reach <= 2 * reach;
}

static __always_inline bool cf_guard_near(const struct cf_entry *entry, const struct cf_packet *packet,
					  enum cf_direction direction)
{
	return cf_seq_near(packet->seq, entry->seq[direction], CF_GUARD_REACH) &&
	       cf_seq_near(packet->ack, entry->seq[!direction], CF_GUARD_REACH);
}

/* A segment that leaves a gap moves nothing. The receiver's ACK will, once the gap is filled. */
static __always_inline void cf_guard_advance(struct cf_entry *entry, const struct cf_packet *packet,
					     enum cf_direction direction)
{
	if (entry->seq[direction] - packet->seq < packet->data_len)
		entry->seq[direction] = packet->seq + packet->data_len;
	if ((s32)(packet->ack - entry->seq[!direction]) > 0)
		entry->seq[!direction] = packet->ack;
}

/* Does the packet fit, and leave its flow's state as it is? */
static __always_inline bool cf_guard_is_steady(const struct cf_trip *trip, const struct cf_entry *entry)
{
	const struct cf_packet *packet = trip->packet;

	if (unlikely(packet->tuple.proto != IPPROTO_TCP))
		return !entry->guard && (cf_entry_is(entry, CF_ENTRY_ANSWERED) | trip->leads);
	return entry->guard == CF_GUARD_STEADY && !packet->flags &&
	       (packet->tcp_flags & CF_TCP_CONTROL) == CF_TCP_ACK &&
	       cf_entry_state(entry) == CUCKOOFLOW_STATE_ESTABLISHED &&
	       cf_guard_near(entry, packet, trip->direction);
}

static __always_inline void cf_guard_steadily(const struct cf_trip *trip, struct cf_entry *entry)
{
	if (trip->packet->tuple.proto == IPPROTO_TCP)
		cf_guard_advance(entry, trip->packet, trip->direction);
}

static __always_inline enum cf_fit cf_guard(const struct cf_trip *trip, const struct cf_spot *spot)
{
	if (!cf_guard_is_steady(trip, spot->entry))
		return cf_guard_carefully(trip, spot);
	cf_guard_steadily(trip, spot->entry);
	return CF_FITS;
}

#endif
