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
#ifndef CF_NOTE_H
#define CF_NOTE_H

#include "core/context.h"
#include "core/packet/packet.h"

#define CF_NOTES 128U

struct cf_note {
	struct cf_addr dst;	/* the packet's destination from here on */
	u64 hash;		/* of its key, or 0 */
	u32 ruling;
	u32 value;
	u32 zone;
	u32 in;
	u32 out;		/* the device that the rules were told, or CF_LINK_UNKNOWN */
	u32 mark;
	u32 time;
	u16 dport;
	u8 nat;			/* of CF_NAT_TARGET */
	u8 unknown;		/* enum cf_unknown */
	bool passes;		/* its rule asks for no entry */
	bool found;		/* as in struct cf_trip */
	bool counted;		/* it belongs to a flow, and is here to be judged on its way out */
	bool suspect;		/* then: a segment that has failed a proven flow's guard */
	bool closed;		/* another has counted it */
	struct cf_packet packet;	/* as it came, without a quote */
};

struct cf_notes {
	u32 next;
	struct {
		atomic_t stamp;
		struct cf_note note;
	} slot[CF_NOTES];
};

/* These run after cf_enter(). */
struct cf_note *cf_note_begin(struct cf_notes __percpu *notes, struct cf_cpu *cpu,
			      const struct cf_packet *packet);
u16 cf_note_end(struct cf_notes __percpu *notes);
bool cf_note_take(struct cf_notes __percpu *notes, u32 cpu, u16 serial, struct cf_note *note);
const struct cf_note *cf_note_find(struct cf_notes __percpu *notes, const struct cf_tuple *tuple,
				   u32 now);
bool cf_note_translated(struct cf_notes __percpu *notes, struct cf_addr source, u32 now);

void cf_notes_settle(struct cf_notes __percpu *notes, struct cf_context *context);

#endif
