/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is known of a packet between its arrival and its leaving, for the few
 * that need more than a ticket holds: mostly a flow's first. Nothing is in the
 * table yet, so a packet that is discarded on its way leaves only its note.
 *
 * Each CPU writes a ring of its own, and any may read it. Whoever closes a note
 * counts its packet: the commit, the writer that needs its place, or a reader
 * of the counters.
 */
#ifndef CF_FLOW_PENDING_H
#define CF_FLOW_PENDING_H

#include "core/packet/packet.h"
#include "core/shared.h"

#define CF_PENDING_SLOTS 128U

struct cf_pending {
	struct cf_addr dst;	/* the packet's destination from here on */
	u64 hash;		/* of its key, or 0 */
	u32 verdict;
	u32 value;
	u32 zone;
	u32 in;
	u32 out;		/* the device that the rules were told, or CF_DEV_UNKNOWN */
	u32 mark;
	u32 time;
	u16 dport;
	u8 nat;			/* of CF_NAT_TARGET */
	u8 unknown;		/* enum cf_unknown */
	bool passes;		/* its rule asks for no entry */
	bool found;		/* as in struct cf_packet_ctx */
	bool counted;		/* it belongs to a flow, and is here to be judged on its way out */
	bool suspect;		/* then: a segment that has failed a proven flow's guard */
	bool closed;		/* another has counted it */
	struct cf_packet packet;	/* as it came, without a quote */
};

struct cf_pending_ring {
	u32 next;
	struct {
		atomic_t stamp;
		struct cf_pending pending;
	} slot[CF_PENDING_SLOTS];
};

/* These run after cf_enter(). */
struct cf_pending *cf_pending_begin(struct cf_pending_ring __percpu *ring, struct cf_cpu *cpu,
				    const struct cf_packet *packet);
u16 cf_pending_end(struct cf_pending_ring __percpu *ring);
bool cf_pending_take(struct cf_pending_ring __percpu *ring, u32 cpu, u16 serial, struct cf_pending *pending);
const struct cf_pending *cf_pending_find(struct cf_pending_ring __percpu *ring, const struct cf_tuple *tuple,
					 u32 now);
bool cf_pending_translated(struct cf_pending_ring __percpu *ring, struct cf_addr source, u32 now);

void cf_pending_count_lost(struct cf_pending_ring __percpu *ring, struct cf_shared *shared);

#endif
