// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "pending.h"

/* A stamp is the record's serial number, and these. */
#define WRITTEN		(1 << 16)
#define OPEN		(1 << 17)	/* its packet has not been counted */
#define STALE		(1 << 18)	/* open, and a reader of the counters is waiting */
#define OWNED		(1 << 19)	/* its own sk_buff has not come for it */
#define STATE		(OPEN | STALE | OWNED)

#define FRESH_MS	1000
#define TICKS_MS	20		/* two of the slowest clock's */

static void count_discarded(struct cf_cpu *cpu, u32 packets)
{
	cf_count_id(cpu, CF_COUNTER(PASSED), packets);
	cf_count_id(cpu, CF_COUNTER(DISCARDED), packets);
}

/* NULL if the ring has never come so far. */
static __always_inline struct cf_pending_slot *slot_at(const struct cf_pending_ring *ring, u32 at)
{
	struct cf_pending_slot *part = READ_ONCE(ring->part[at % CF_PENDING_SLOTS / CF_PENDING_PART]);

	return part ? &part[at % CF_PENDING_PART] : NULL;
}

/* With no memory, the ring goes round early. */
static noinline struct cf_pending_slot *extend(struct cf_pending_ring *ring)
{
	struct cf_pending_slot *part = kzalloc(CF_PENDING_PART * sizeof(*part), CF_GFP_ATOMIC);

	/* The zeros before the pointer. Pairs with the address dependency in slot_at(). */
	smp_store_release(&ring->part[ring->next % CF_PENDING_SLOTS / CF_PENDING_PART], part);
	if (!part)
		WRITE_ONCE(ring->next, ALIGN(ring->next, CF_PENDING_SLOTS));
	return slot_at(ring, ring->next);
}

/* Returns the oldest record of this CPU's ring, to be filled before cf_pending_end(). */
struct cf_pending *cf_pending_begin(struct cf_pending_ring __percpu *rings, struct cf_cpu *cpu)
{
	struct cf_pending_ring *ring = this_cpu_ptr(rings);
	struct cf_pending_slot *slot = slot_at(ring, ring->next) ?: extend(ring);

	if (unlikely(atomic_read(&slot->stamp) & OPEN) && (atomic_xchg(&slot->stamp, 0) & OPEN))
		count_discarded(cpu, slot->pending.packet.packets);
	atomic_set(&slot->stamp, 0);
	/* The stamp before the record. Pairs with smp_rmb() in copy_record(). */
	smp_wmb();
	return &slot->pending;
}

void cf_pending_end(struct cf_pending_ring __percpu *rings, const void *skb)
{
	struct cf_pending_ring *ring = this_cpu_ptr(rings);
	struct cf_pending_slot *slot = slot_at(ring, ring->next);

	WRITE_ONCE(ring->skb[ring->next % CF_PENDING_SLOTS], skb);
	/* Pairs with the acquire in cf_pending_get(). */
	atomic_set_release(&slot->stamp, (u16)ring->next | WRITTEN | OWNED | (slot->pending.closed ? 0 : OPEN));
	WRITE_ONCE(ring->next, ring->next + 1);
}

/* Both of those at once, for a record that has been filled elsewhere. */
void cf_pending_add(struct cf_pending_ring __percpu *rings, struct cf_cpu *cpu,
		    const struct cf_pending *pending, const void *skb)
{
	*cf_pending_begin(rings, cpu) = *pending;
	cf_pending_end(rings, skb);
}

static __always_inline bool has_tuple(const struct cf_pending *pending, const struct cf_tuple *tuple)
{
	return cf_same_source(&pending->packet.tuple, tuple) && cf_same_target(&pending->to, tuple) &&
	       pending->to.proto == tuple->proto && pending->to.family == tuple->family;
}

/* An sk_buff's address is soon used again, and a discarded packet's record still has it. */
static __always_inline bool is_alike(const struct cf_packet *a, const struct cf_packet *b)
{
	if (a->tuple.proto != b->tuple.proto || a->tuple.family != b->tuple.family)
		return false;
	if (a->tuple.proto == IPPROTO_TCP &&
	    !((a->flags | b->flags) & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG | CF_PACKET_NO_NUMBERS)))
		return a->seq == b->seq;
	return a->icmp_type == b->icmp_type;
}

static bool is_segment(const struct cf_pending *pending, const struct cf_packet *packet)
{
	return packet->tuple.proto == IPPROTO_TCP && !packet->flags && !pending->packet.flags &&
	       has_tuple(pending, &packet->tuple) &&
	       packet->seq - pending->packet.seq < pending->packet.data_len;
}

static bool is_mangled(const struct cf_pending *pending, const struct cf_pending_search *search)
{
	const struct cf_packet *packet = search->packet;

	return search->now - pending->time <= TICKS_MS && is_alike(&pending->packet, packet) &&
	       (cf_same_source(&pending->packet.tuple, &packet->tuple) ||
		cf_same_target(&pending->to, &packet->tuple));
}

/* The late pass of one clone says nothing of another, which leaves by another device. */
static bool is_copy(const struct cf_pending *pending, const struct cf_pending_search *search, int stamp)
{
	return has_tuple(pending, &search->packet->tuple) &&
	       pending->packet.icmp_type == search->packet->icmp_type &&
	       ((stamp & OWNED) || search->now - pending->time <= FRESH_MS) &&
	       (!pending->late || pending->out == search->out);
}

static __always_inline bool matches(const struct cf_pending *pending,
				    const struct cf_pending_search *search, int stamp, bool own)
{
	const struct cf_packet *packet = search->packet;

	if (search->match == CF_PENDING_COPY)
		return is_copy(pending, search, stamp);
	if (!(stamp & OWNED))
		return false;
	if (search->match == CF_PENDING_MANGLED)
		return is_mangled(pending, search);
	if (search->match == CF_PENDING_UNDECIDED)
		return pending->next & CF_NEXT_FILTER;
	/* conntrack may change both addresses of an ICMP error, and every error has a record. */
	if (own && is_alike(&pending->packet, packet) &&
	    (has_tuple(pending, &packet->tuple) || (packet->flags & CF_PACKET_ICMP_ERROR)))
		return true;
	return search->match == CF_PENDING_SEGMENT && is_segment(pending, packet);
}

static bool takes(const struct cf_pending *pending, u8 take)
{
	return take == CF_TAKE_ANY || (pending->next & take);
}

/* Returns false if a later record has taken the place of the one with @stamp. */
static bool copy_record(struct cf_pending_slot *slot, int stamp, u8 take, int clear,
			struct cf_pending *pending)
{
	int now = stamp;

	/* The second look at the stamp settles the race. */
	data_race(memcpy(pending, &slot->pending, offsetof(struct cf_pending, packet.quoted)));
	if (unlikely(pending->packet.flags & CF_PACKET_ICMP_ERROR))
		/* As above. */
		pending->packet.quoted = data_race(slot->pending.packet.quoted);
	/* The record before the second look. Pairs with smp_wmb() in cf_pending_begin(). */
	smp_rmb();
	if (!takes(pending, take))
		return !((atomic_read(&slot->stamp) ^ stamp) & ~STATE);
	while (!atomic_try_cmpxchg(&slot->stamp, &now, now & ~clear))
		if ((now ^ stamp) & ~STATE)
			return false;
	pending->closed = !(now & OPEN);
	return true;
}

/* Copies the latest record of @cpu's that @search matches, if there is one. */
bool cf_pending_get(struct cf_pending_ring __percpu *rings, u32 cpu,
		    const struct cf_pending_search *search, struct cf_pending *pending)
{
	bool by_skb = search->match != CF_PENDING_SEGMENT && search->match != CF_PENDING_COPY;
	struct cf_pending_ring *ring = per_cpu_ptr(rings, cpu);
	u32 age, next = READ_ONCE(ring->next);

	for (age = 1; age <= CF_PENDING_SLOTS; age++) {
		u32 i = (next - age) % CF_PENDING_SLOTS;
		bool own = READ_ONCE(ring->skb[i]) == search->skb;
		struct cf_pending_slot *slot = by_skb && !own ? NULL : slot_at(ring, i);
		int stamp;

		if (!slot)
			continue;
		/* The stamp before the record. Pairs with the release in cf_pending_end(). */
		stamp = atomic_read_acquire(&slot->stamp);
		/* copy_record() settles the race. */
		if (!stamp || !data_race(matches(&slot->pending, search, stamp, own)) ||
		    !copy_record(slot, stamp, search->take, own ? STATE : OPEN | STALE, pending))
			continue;
		/* This shortens later searches. Another CPU's slot may be in use again by now. */
		if (own && takes(pending, search->take) && cpu == smp_processor_id())
			WRITE_ONCE(ring->skb[i], NULL);
		return true;
	}
	return false;
}

/* This CPU's records, the latest at @age 1; or NULL past them. */
static const struct cf_pending_slot *recent(struct cf_pending_ring __percpu *rings, u32 age)
{
	const struct cf_pending_ring *ring = this_cpu_ptr(rings);
	const struct cf_pending_slot *slot = slot_at(ring, ring->next - age);

	return age <= CF_PENDING_SLOTS && slot && atomic_read(&slot->stamp) ? slot : NULL;
}

/*
 * The record of a packet of this CPU's that had @tuple between the hooks, or NULL. It is a
 * recent one, or one that has not reached the last hook, since a queue may hold it for long.
 */
const struct cf_pending *cf_pending_find(struct cf_pending_ring __percpu *rings,
					 const struct cf_tuple *tuple, u32 now)
{
	const struct cf_pending_slot *slot;
	u32 age;

	for (age = 1; (slot = recent(rings, age)); age++)
		if (has_tuple(&slot->pending, tuple) &&
		    (now - slot->pending.time <= FRESH_MS || (atomic_read(&slot->stamp) & OWNED)))
			return &slot->pending;
	return NULL;
}

/* Has NAT just changed the destination of a packet from @source? */
bool cf_pending_translated(struct cf_pending_ring __percpu *rings, struct cf_addr source, u32 now)
{
	const struct cf_pending_slot *slot;
	u32 age;

	for (age = 1; (slot = recent(rings, age)) && now - slot->pending.time <= FRESH_MS; age++)
		if (slot->pending.nat && cf_addr_equal(slot->pending.packet.tuple.src, source))
			return true;
	return false;
}

/* Returns how many packets had an open record that was @from, and now is @to. */
static u32 restamp(struct cf_pending_ring __percpu *rings, int from, int to)
{
	unsigned int cpu, i;
	u32 packets = 0;

	for_each_possible_cpu(cpu) {
		struct cf_pending_slot *slot;

		for (i = 0; i < CF_PENDING_SLOTS && (slot = slot_at(per_cpu_ptr(rings, cpu), i)); i++) {
			/* The stamp before the record. Pairs with the release in cf_pending_end(). */
			int stamp = atomic_read_acquire(&slot->stamp);
			u32 own = READ_ONCE(slot->pending.packet.packets);

			if ((stamp & (OPEN | STALE)) == from &&
			    atomic_try_cmpxchg(&slot->stamp, &stamp, (stamp & ~from) | to))
				packets += own;
		}
	}
	return packets;
}

struct cf_pending_ring __percpu *cf_pending_create(void)
{
	struct cf_pending_ring __percpu *rings = alloc_percpu(struct cf_pending_ring);
	unsigned int cpu;

	if (!rings)
		return NULL;
	for_each_possible_cpu(cpu)
		per_cpu_ptr(rings, cpu)->part[0] = per_cpu_ptr(rings, cpu)->first;
	return rings;
}

void cf_pending_destroy(struct cf_pending_ring __percpu *rings)
{
	unsigned int cpu, i;

	if (!rings)
		return;
	for_each_possible_cpu(cpu)
		for (i = 1; i < CF_PENDING_SLOTS / CF_PENDING_PART; i++)
			kfree(per_cpu_ptr(rings, cpu)->part[i]);
	free_percpu(rings);
}

/* Counts the packets that were discarded. Any other reaches the last hook within a grace period. */
void cf_pending_count_lost(struct cf_pending_ring __percpu *rings, struct cf_shared *shared)
{
	u32 packets;

	if (!restamp(rings, OPEN, OPEN | STALE))
		return;
	synchronize_rcu_expedited();
	packets = restamp(rings, OPEN | STALE, 0);
	cf_enter();
	count_discarded(this_cpu_ptr(shared->cpu), packets);
	cf_exit();
}
