/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pending packet has passed the first hook and not yet the last. conntrack hangs what
 * it knows on the sk_buff. We have no field there, so a packet that its flow's entry does
 * not account for gets a record here. Mostly that is a new flow's first: nothing is in the
 * table until the last hook confirms it, so a packet that is discarded leaves only this.
 *
 * Each CPU writes a ring of its own, and any may read it. Whoever closes a record
 * counts its packet: the last hook, the writer that needs its place, or a reader
 * of the counters.
 */
#ifndef CF_FLOW_PENDING_H
#define CF_FLOW_PENDING_H

#include "core/packet/packet.h"
#include "core/shared.h"

#define CF_PENDING_SLOTS	128U
#define CF_PENDING_PART		8U

/* What is left to do for a packet after the first hook. */
enum cf_next {
	CF_NEXT_PATH	= 1 << 0,	/* check that it leaves by its flow's output device */
	CF_NEXT_CONFIRM	= 1 << 1,	/* cf_confirm() */
	CF_NEXT_FILTER	= 1 << 2,	/* the rules' late pass */
	CF_NEXT_SAVE	= 1 << 3,	/* nothing more, but its tuple would not lead to its flow */
	CF_NEXT_DIRECT	= 1 << 4,	/* send it to a backend, unchanged */
	CF_NEXT_TUNNEL	= 1 << 5,	/* and do so in IPIP */
};

#define CF_NEXT_PENDING (CF_NEXT_CONFIRM | CF_NEXT_FILTER | CF_NEXT_SAVE)

struct cf_pending {
	struct cf_tuple to;	/* its destination has been applied; its source is yet to be */
	struct cf_addr backend;	/* with CF_NEXT_DIRECT */
	u64 hash;		/* of its key, or 0 */
	u32 verdict;
	u32 value;
	u32 zone;
	u32 in;
	u32 out;		/* the device that the verdict is for, or CF_DEV_UNKNOWN for any */
	u32 mark;
	u32 time;
	u32 len;		/* of the sk_buff */
	u16 path;		/* with CF_NEXT_PATH */
	u16 resume;		/* with CF_NEXT_FILTER */
	u8 next;		/* enum cf_next */
	u8 nat;			/* of CF_NAT_TARGET */
	u8 unknown;		/* enum cf_unknown */
	bool in_predicted;	/* a bridge had yet to hand it to @in */
	bool late;		/* a late pass has made this record */
	bool passes;		/* its rule asks for no entry */
	bool found;		/* as in struct cf_packet_ctx */
	bool known;		/* it has been counted to its flow */
	bool suspect;		/* then: it is a segment that an assured flow did not find valid */
	bool closed;		/* it has been counted to an outcome */
	struct cf_packet packet;	/* as it came */
};

struct cf_pending_slot {
	atomic_t stamp;
	struct cf_pending pending;
};

struct cf_pending_ring {
	u32 next;
	const void *skb[CF_PENDING_SLOTS];	/* apart, so that a search reads few lines */
	/* Each but the first is allocated when the ring first gets there, so an idle CPU takes little. */
	struct cf_pending_slot *part[CF_PENDING_SLOTS / CF_PENDING_PART];
	struct cf_pending_slot first[CF_PENDING_PART];
};

/* How close a record must be to the packet that a later hook has. */
enum cf_pending_match {
	CF_PENDING_OWN,		/* the same sk_buff, with the same tuple */
	CF_PENDING_SEGMENT,	/* that, or a TCP segment that it was cut into */
	CF_PENDING_COPY,	/* any with the tuple, as a clone has */
	CF_PENDING_MANGLED,	/* the same sk_buff, one end of which another hook has changed */
	CF_PENDING_UNDECIDED,	/* the same sk_buff, with its late pass still due */
};

#define CF_TAKE_ANY U8_MAX

struct cf_pending_search {
	const void *skb;
	const struct cf_packet *packet;
	u32 out;
	u32 now;
	u8 match;	/* enum cf_pending_match */
	u8 take;	/* close the record, if it has any of these of enum cf_next; or CF_TAKE_ANY */
};

/* The tuple that the packet has between the hooks. */
static inline void cf_pending_tuple(const struct cf_pending *pending, struct cf_tuple *tuple)
{
	*tuple = pending->packet.tuple;
	tuple->dst = pending->to.dst;
	tuple->dport = pending->to.dport;
}

/* These run after cf_enter(). */
struct cf_pending *cf_pending_begin(struct cf_pending_ring __percpu *rings, struct cf_cpu *cpu);
void cf_pending_end(struct cf_pending_ring __percpu *rings, const void *skb);
void cf_pending_add(struct cf_pending_ring __percpu *rings, struct cf_cpu *cpu,
		    const struct cf_pending *pending, const void *skb);
bool cf_pending_get(struct cf_pending_ring __percpu *rings, u32 cpu,
		    const struct cf_pending_search *search, struct cf_pending *pending);
const struct cf_pending *cf_pending_find(struct cf_pending_ring __percpu *rings,
					 const struct cf_tuple *tuple, u32 now);
bool cf_pending_translated(struct cf_pending_ring __percpu *rings, struct cf_addr source, u32 now);

/* These may sleep. */
struct cf_pending_ring __percpu *cf_pending_create(void);
void cf_pending_destroy(struct cf_pending_ring __percpu *rings);
void cf_pending_count_lost(struct cf_pending_ring __percpu *rings, struct cf_shared *shared);

#endif
