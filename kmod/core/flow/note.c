// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "note.h"

/* A stamp is the note's serial number, and these. */
#define WRITTEN		(1 << 16)
#define OPEN		(1 << 17)
#define STALE		(1 << 18)	/* open, and a reader of the counters is waiting */
#define NOTE_BYTES	offsetof(struct cf_note, packet.quoted)
#define FRESH_MS	1000

static void count_discarded(struct cf_cpu *cpu, u32 packets)
{
	cf_count_id(cpu, CF_COUNTER(PASSED), packets);
	cf_count_id(cpu, CF_COUNTER(DISCARDED), packets);
}

/* Returns a note with the packet and zeros, to be filled before cf_note_end(). */
struct cf_note *cf_note_begin(struct cf_notes __percpu *all, struct cf_cpu *cpu,
			      const struct cf_packet *packet)
{
	struct cf_notes *notes = this_cpu_ptr(all);
	atomic_t *stamp = &notes->slot[notes->next % CF_NOTES].stamp;
	struct cf_note *note = &notes->slot[notes->next % CF_NOTES].note;

	if (unlikely(atomic_read(stamp) & OPEN) && (atomic_xchg(stamp, 0) & OPEN))
		count_discarded(cpu, note->packet.packets);
	atomic_set(stamp, 0);
	/* The stamp before the note. Pairs with smp_rmb() in cf_note_take(). */
	smp_wmb();
	memset(note, 0, offsetof(struct cf_note, packet));
	memcpy(&note->packet, packet, offsetof(struct cf_packet, quoted));
	return note;
}

/* Returns its serial number. */
u16 cf_note_end(struct cf_notes __percpu *all)
{
	struct cf_notes *notes = this_cpu_ptr(all);
	u32 i = notes->next % CF_NOTES;
	u16 serial = notes->next;

	/* Pairs with smp_rmb() in cf_note_take(). */
	atomic_set_release(&notes->slot[i].stamp,
			   serial | WRITTEN | (notes->slot[i].note.counted ? 0 : OPEN));
	WRITE_ONCE(notes->next, notes->next + 1);
	return serial;
}

/* Copies a note and closes it. Returns false if a later one has taken its place. */
bool cf_note_take(struct cf_notes __percpu *all, u32 cpu, u16 serial, struct cf_note *note)
{
	struct cf_notes *notes = per_cpu_ptr(all, cpu);
	atomic_t *stamp = &notes->slot[serial % CF_NOTES].stamp;
	int closed = serial | WRITTEN, found = atomic_read(stamp);

	if ((found & ~(OPEN | STALE)) != closed)
		return false;
	/* The stamp, the note, and the stamp again. Both pair with the writer's. */
	smp_rmb();
	/* The second look settles the race. */
	data_race(memcpy(note, &notes->slot[serial % CF_NOTES].note, NOTE_BYTES));
	/* As above. */
	smp_rmb();
	while (!atomic_try_cmpxchg(stamp, &found, closed))
		if ((found & ~(OPEN | STALE)) != closed)
			return false;
	note->closed = !(found & OPEN);
	return true;
}

/* This CPU's recent notes, the latest at @age 1; or NULL past them. */
static const struct cf_note *recent(struct cf_notes __percpu *all, u32 age, u32 now)
{
	const struct cf_notes *notes = this_cpu_ptr(all);
	u32 i = (notes->next - age) % CF_NOTES;

	if (age > CF_NOTES || !atomic_read(&notes->slot[i].stamp) ||
	    now - notes->slot[i].note.time > FRESH_MS)
		return NULL;
	return &notes->slot[i].note;
}

/* The note of a packet that had @tuple between its arrival and its leaving. */
const struct cf_note *cf_note_find(struct cf_notes __percpu *notes, const struct cf_tuple *tuple,
				   u32 now)
{
	const struct cf_note *note;
	u32 age;

	for (age = 1; (note = recent(notes, age, now)); age++)
		if (cf_same_source(&note->packet.tuple, tuple) && note->dport == tuple->dport &&
		    cf_addr_equal(note->dst, tuple->dst) && note->packet.tuple.proto == tuple->proto &&
		    note->packet.tuple.family == tuple->family)
			break;
	return note;
}

/* Has NAT just changed the destination of a packet from @source? */
bool cf_note_translated(struct cf_notes __percpu *notes, struct cf_addr source, u32 now)
{
	const struct cf_note *note;
	u32 age;

	for (age = 1; (note = recent(notes, age, now)); age++)
		if (note->nat && cf_addr_equal(note->packet.tuple.src, source))
			break;
	return note;
}

/* Returns how many packets had an open note that is @from, and now is @to. */
static u32 restamp(struct cf_notes __percpu *all, int from, int to)
{
	unsigned int cpu, i;
	u32 packets = 0;

	for_each_possible_cpu(cpu) {
		struct cf_notes *notes = per_cpu_ptr(all, cpu);

		for (i = 0; i < CF_NOTES; i++) {
			int stamp = atomic_read(&notes->slot[i].stamp);
			u32 own;

			/* The stamp before the note. Pairs with cf_note_end(). */
			smp_rmb();
			own = READ_ONCE(notes->slot[i].note.packet.packets);
			if ((stamp & (OPEN | STALE)) == from &&
			    atomic_try_cmpxchg(&notes->slot[i].stamp, &stamp, (stamp & ~from) | to))
				packets += own;
		}
	}
	return packets;
}

/* Counts the packets that will never leave: a grace period outlasts the way of any other. */
void cf_notes_settle(struct cf_notes __percpu *notes, struct cf_context *context)
{
	u32 packets;

	if (!restamp(notes, OPEN, OPEN | STALE))
		return;
	synchronize_rcu_expedited();
	packets = restamp(notes, OPEN | STALE, 0);
	cf_enter();
	count_discarded(this_cpu_ptr(context->cpu), packets);
	cf_leave();
}
