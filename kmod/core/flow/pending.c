// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "pending.h"

/* A stamp is the note's serial number, and these. */
#define WRITTEN		(1 << 16)
#define OPEN		(1 << 17)
#define STALE		(1 << 18)	/* open, and a reader of the counters is waiting */
#define PENDING_BYTES	offsetof(struct cf_pending, packet.quoted)
#define FRESH_MS	1000

static void count_discarded(struct cf_cpu *cpu, u32 packets)
{
	cf_count_id(cpu, CF_COUNTER(PASSED), packets);
	cf_count_id(cpu, CF_COUNTER(DISCARDED), packets);
}

/* Returns a note with the packet and zeros, to be filled before cf_pending_end(). */
struct cf_pending *cf_pending_begin(struct cf_pending_ring __percpu *all, struct cf_cpu *cpu,
				    const struct cf_packet *packet)
{
	struct cf_pending_ring *ring = this_cpu_ptr(all);
	atomic_t *stamp = &ring->slot[ring->next % CF_PENDING_SLOTS].stamp;
	struct cf_pending *pending = &ring->slot[ring->next % CF_PENDING_SLOTS].pending;

	if (unlikely(atomic_read(stamp) & OPEN) && (atomic_xchg(stamp, 0) & OPEN))
		count_discarded(cpu, pending->packet.packets);
	atomic_set(stamp, 0);
	/* The stamp before the note. Pairs with smp_rmb() in cf_pending_take(). */
	smp_wmb();
	memset(pending, 0, offsetof(struct cf_pending, packet));
	memcpy(&pending->packet, packet, offsetof(struct cf_packet, quoted));
	return pending;
}

/* Returns its serial number. */
u16 cf_pending_end(struct cf_pending_ring __percpu *all)
{
	struct cf_pending_ring *ring = this_cpu_ptr(all);
	u32 i = ring->next % CF_PENDING_SLOTS;
	u16 serial = ring->next;

	/* Pairs with smp_rmb() in cf_pending_take(). */
	atomic_set_release(&ring->slot[i].stamp,
			   serial | WRITTEN | (ring->slot[i].pending.counted ? 0 : OPEN));
	WRITE_ONCE(ring->next, ring->next + 1);
	return serial;
}

/* Copies a note and closes it. Returns false if a later one has taken its place. */
bool cf_pending_take(struct cf_pending_ring __percpu *all, u32 cpu, u16 serial, struct cf_pending *pending)
{
	struct cf_pending_ring *ring = per_cpu_ptr(all, cpu);
	atomic_t *stamp = &ring->slot[serial % CF_PENDING_SLOTS].stamp;
	int closed = serial | WRITTEN, found = atomic_read(stamp);

	if ((found & ~(OPEN | STALE)) != closed)
		return false;
	/* The stamp, the note, and the stamp again. Both pair with the writer's. */
	smp_rmb();
	/* The second look settles the race. */
	data_race(memcpy(pending, &ring->slot[serial % CF_PENDING_SLOTS].pending, PENDING_BYTES));
	/* As above. */
	smp_rmb();
	while (!atomic_try_cmpxchg(stamp, &found, closed))
		if ((found & ~(OPEN | STALE)) != closed)
			return false;
	pending->closed = !(found & OPEN);
	return true;
}

/* This CPU's recent notes, the latest at @age 1; or NULL past them. */
static const struct cf_pending *recent(struct cf_pending_ring __percpu *all, u32 age, u32 now)
{
	const struct cf_pending_ring *ring = this_cpu_ptr(all);
	u32 i = (ring->next - age) % CF_PENDING_SLOTS;

	if (age > CF_PENDING_SLOTS || !atomic_read(&ring->slot[i].stamp) ||
	    now - ring->slot[i].pending.time > FRESH_MS)
		return NULL;
	return &ring->slot[i].pending;
}

/* The note of a packet that had @tuple between its arrival and its leaving. */
const struct cf_pending *cf_pending_find(struct cf_pending_ring __percpu *ring, const struct cf_tuple *tuple,
					 u32 now)
{
	const struct cf_pending *pending;
	u32 age;

	for (age = 1; (pending = recent(ring, age, now)); age++)
		if (cf_same_source(&pending->packet.tuple, tuple) && pending->dport == tuple->dport &&
		    cf_addr_equal(pending->dst, tuple->dst) && pending->packet.tuple.proto == tuple->proto &&
		    pending->packet.tuple.family == tuple->family)
			break;
	return pending;
}

/* Has NAT just changed the destination of a packet from @source? */
bool cf_pending_translated(struct cf_pending_ring __percpu *ring, struct cf_addr source, u32 now)
{
	const struct cf_pending *pending;
	u32 age;

	for (age = 1; (pending = recent(ring, age, now)); age++)
		if (pending->nat && cf_addr_equal(pending->packet.tuple.src, source))
			break;
	return pending;
}

/* Returns how many packets had an open note that is @from, and now is @to. */
static u32 restamp(struct cf_pending_ring __percpu *all, int from, int to)
{
	unsigned int cpu, i;
	u32 packets = 0;

	for_each_possible_cpu(cpu) {
		struct cf_pending_ring *ring = per_cpu_ptr(all, cpu);

		for (i = 0; i < CF_PENDING_SLOTS; i++) {
			int stamp = atomic_read(&ring->slot[i].stamp);
			u32 own;

			/* The stamp before the note. Pairs with cf_pending_end(). */
			smp_rmb();
			own = READ_ONCE(ring->slot[i].pending.packet.packets);
			if ((stamp & (OPEN | STALE)) == from &&
			    atomic_try_cmpxchg(&ring->slot[i].stamp, &stamp, (stamp & ~from) | to))
				packets += own;
		}
	}
	return packets;
}

/* Counts the packets that will never leave: a grace period outlasts the way of any other. */
void cf_pending_count_lost(struct cf_pending_ring __percpu *ring, struct cf_shared *shared)
{
	u32 packets;

	if (!restamp(ring, OPEN, OPEN | STALE))
		return;
	synchronize_rcu_expedited();
	packets = restamp(ring, OPEN | STALE, 0);
	cf_enter();
	count_discarded(this_cpu_ptr(shared->cpu), packets);
	cf_exit();
}
