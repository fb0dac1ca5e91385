/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_ENTRY_H
#define CF_ENTRY_H

#include <linux/atomic.h>
#include <linux/sched.h>

#include "core/flow.h"
#include "core/key.h"

/* The fields of an entry's @word. A free entry has the state zero. */
#define CF_ENTRY_LOCKED		0x01U
#define CF_ENTRY_REVERSED	0x02U	/* the initiator is the key's second end */
#define CF_ENTRY_STATE_SHIFT	2
#define CF_ENTRY_STATE		(0x7U << CF_ENTRY_STATE_SHIFT)
#define CF_ENTRY_FLAGS_SHIFT	5	/* enum cuckooflow_flow_flags */
#define CF_ENTRY_FLAGS		(0x7U << CF_ENTRY_FLAGS_SHIFT)
#define CF_ENTRY_PROTO_SHIFT	8
#define CF_ENTRY_TRAITS_SHIFT	16	/* enum cuckooflow_traits */
#define CF_ENTRY_TRAITS		(0x7U << CF_ENTRY_TRAITS_SHIFT)
#define CF_ENTRY_ANSWERED	(CUCKOOFLOW_TRAITS_ANSWERED << CF_ENTRY_TRAITS_SHIFT)
#define CF_ENTRY_PICKED_UP	(CUCKOOFLOW_TRAITS_GUESSED << CF_ENTRY_TRAITS_SHIFT)
#define CF_ENTRY_SWAPPED	(CUCKOOFLOW_TRAITS_TURNED << CF_ENTRY_TRAITS_SHIFT)
#define CF_ENTRY_REROUTED	0x080000U	/* a rerouted packet was dropped */
#define CF_ENTRY_UNNAMED	CF_ENTRY_REROUTED	/* of a copy: the full copy under way has not had it */
#define CF_ENTRY_UNACKED	0x100000U	/* shifted by the direction; see flow/tcp_state.c */
#define CF_ENTRY_ANY_UNACKED	(CF_ENTRY_UNACKED | CF_ENTRY_UNACKED << CF_REPLY)
#define CF_ENTRY_KIND		0xc00000U
#define CF_ENTRY_LAST_SHIFT	24		/* the top byte of the 40-bit time */

/* A plain flow's cell matches packets of both directions. Any other matches only its own. */
#define CF_KIND_PLAIN		0x000000U
#define CF_KIND_TRANSLATED	0x400000U	/* a flow with an alias */
#define CF_KIND_RESERVED	0x800000U	/* one that has only its alias so far */
#define CF_KIND_RECORD		0xc00000U	/* one of NAT's; see nat/record.h */
#define CF_KIND_NO_FLOW		CF_KIND_RESERVED	/* set in those two */

#define CF_RECORD_BLOCKS	8

/*
 * All that a known packet reads or writes: one cache line for IPv4, and two for
 * IPv6. The rest is a struct cf_cold.
 *
 * The lock bit guards every field. An entry that has ended has the state zero, and
 * keeps its keys until its cells are gone.
 */
struct cf_entry {
	atomic_t word;
	u32 ports;
	u32 other_ports;
	u16 path;
	union {
		u8 track;	/* of a flow: CF_TRACK_* */
		bool is_cone;	/* of a mapping */
	};
	u8 tcp_flags;	/* SYN, RST, PSH and ACK as seen, in four bits for each direction */
	union {
		struct {	/* of a flow */
			u32 last;
			u32 value;
			u32 verdict;	/* the policy's, cached; see policy.h */
			union {
				u32 seq[CF_DIRECTIONS];	/* TCP */
				struct {		/* any other protocol */
					u8 icmp_type;	/* of the first packet */
					u8 icmp_code;
					u32 started;	/* the low half of its time */
				};
			};
			u32 count[CF_DIRECTIONS];
			u16 hop[CF_DIRECTIONS];	/* the fast path's */
		};
		struct {	/* of a reservation or a record */
			u32 zone;
			u32 other_zone;
			union {
				u32 users;		/* of a mapping or a block: its flows */
				u32 block_count;	/* of a host: how many @blocks it has */
			};
			u16 block;
			u16 block_base;
			u16 blocks[CF_RECORD_BLOCKS];
		};
	};
	/*
	 * The key's addresses, and then as many words of the other tuple's: a flow's
	 * translation, or what a record maps to.
	 */
	u64 addr[];
};

#define CF_LINE			64
#define CF_COLD_SIZE		16

/* An IPv6 entry has its cold part at its end. IPv4's are in an array of their own. */
static inline unsigned int cf_entry_size(enum cf_family family)
{
	return family == CF_IPV4 ? CF_LINE : 2 * CF_LINE;
}

static __always_inline struct cf_entry *cf_entries_at(void *entries, enum cf_family family, u32 i)
{
	return entries + (size_t)i * cf_entry_size(family);
}

static __always_inline u32 cf_entry_word(const struct cf_entry *entry)
{
	return atomic_read(&entry->word);
}

/*
 * Needs the entry's lock. Waiters only cmpxchg an unlocked word, so the holder
 * can update it without an atomic read-modify-write.
 */
static __always_inline void cf_entry_set_bits(struct cf_entry *entry, u32 mask, u32 bits)
{
	atomic_set(&entry->word, (cf_entry_word(entry) & ~mask) | bits);
}

static __always_inline bool cf_entry_is(const struct cf_entry *entry, u32 bits)
{
	return cf_entry_word(entry) & bits;
}

/*
 * bit_spin_lock() needs a whole long, which the line has no room for. As with
 * that, only raw spinlocks may be taken inside. Bottom halves are off.
 */
static __always_inline void cf_entry_lock(struct cf_entry *entry)
{
	preempt_disable();
	for (;;) {
		int word = atomic_read(&entry->word);

		if (likely(!(word & CF_ENTRY_LOCKED)) &&
		    likely(atomic_try_cmpxchg_acquire(&entry->word, &word, word | CF_ENTRY_LOCKED)))
			return;
		cpu_relax();
	}
}

static __always_inline void cf_entry_unlock(struct cf_entry *entry)
{
	/* Pairs with the acquire in cf_entry_lock(). */
	atomic_set_release(&entry->word, cf_entry_word(entry) & ~CF_ENTRY_LOCKED);
	preempt_enable();
}

static __always_inline u32 cf_entry_kind(const struct cf_entry *entry)
{
	return cf_entry_word(entry) & CF_ENTRY_KIND;
}

static __always_inline enum cuckooflow_state cf_entry_state(const struct cf_entry *entry)
{
	return (cf_entry_word(entry) & CF_ENTRY_STATE) >> CF_ENTRY_STATE_SHIFT;
}

static inline void cf_entry_set_state(struct cf_entry *entry, enum cuckooflow_state state)
{
	cf_entry_set_bits(entry, CF_ENTRY_STATE, state << CF_ENTRY_STATE_SHIFT);
}

static __always_inline u8 cf_entry_flags(const struct cf_entry *entry)
{
	return (cf_entry_word(entry) & CF_ENTRY_FLAGS) >> CF_ENTRY_FLAGS_SHIFT;
}

static inline void cf_entry_set_flags(struct cf_entry *entry, u8 flags)
{
	cf_entry_set_bits(entry, CF_ENTRY_FLAGS, flags << CF_ENTRY_FLAGS_SHIFT);
}

static __always_inline u8 cf_entry_proto(const struct cf_entry *entry)
{
	return (cf_entry_word(entry) >> CF_ENTRY_PROTO_SHIFT) & U8_MAX;
}

static __always_inline u64 cf_entry_last(const struct cf_entry *entry)
{
	return (u64)(cf_entry_word(entry) >> CF_ENTRY_LAST_SHIFT) << 32 | READ_ONCE(entry->last);
}

static __always_inline void cf_entry_set_last(struct cf_entry *entry, u64 time)
{
	WRITE_ONCE(entry->last, (u32)time);
	if (unlikely(cf_entry_word(entry) >> CF_ENTRY_LAST_SHIFT != time >> 32))
		cf_entry_set_bits(entry, (u32)U8_MAX << CF_ENTRY_LAST_SHIFT,
				  (u32)(time >> 32) << CF_ENTRY_LAST_SHIFT);
}

/*
 * Compares addresses, ports and protocol, but not the zone or direction.
 * Without a lock the result is only a hint, since the entry may be half
 * written.
 */
static __always_inline bool cf_entry_has_ends(const struct cf_entry *entry, const struct cf_key *key,
					      enum cf_family family)
{
	u32 word = cf_entry_word(entry);
	u64 diff = (entry->addr[0] ^ key->addr[0]) | (entry->ports ^ key->ports) |
		   (((word >> CF_ENTRY_PROTO_SHIFT) & U8_MAX) ^ key->proto);

	if (family == CF_IPV6)
		diff |= (entry->addr[1] ^ key->addr[1]) | (entry->addr[2] ^ key->addr[2]) |
			(entry->addr[3] ^ key->addr[3]);
	return !diff && (word & CF_ENTRY_STATE);
}

/*
 * True if the entry is a translated flow and @key is that of its replies. The
 * zone is not compared. Without a lock the result is only a hint.
 */
static __always_inline bool cf_entry_answers(const struct cf_entry *entry, const struct cf_key *key,
					     enum cf_family family)
{
	const u64 *other = entry->addr + cf_key_words(family);
	u32 word = cf_entry_word(entry), turn = key->reversed ? 0 : 16;
	u64 diff;

	if ((word & CF_ENTRY_KIND) != CF_KIND_TRANSLATED)
		return false;
	diff = (entry->other_ports ^ rol32(key->ports, turn)) |
	       (((word >> CF_ENTRY_PROTO_SHIFT) & U8_MAX) ^ key->proto);
	if (family == CF_IPV4)
		diff |= other[0] ^ rol64(key->addr[0], 2 * turn);
	else
		diff |= (other[turn / 8] ^ key->addr[0]) | (other[turn / 8 + 1] ^ key->addr[1]) |
			(other[2 - turn / 8] ^ key->addr[2]) | (other[3 - turn / 8] ^ key->addr[3]);
	return !diff && (word & CF_ENTRY_STATE);
}

static __always_inline enum cf_direction cf_entry_direction(const struct cf_entry *entry,
							    const struct cf_key *key)
{
	return key->reversed != cf_entry_is(entry, CF_ENTRY_REVERSED);
}

/* The rule direction: the direction whose packets the rules are evaluated for. */
static __always_inline enum cf_direction cf_entry_rule_dir(const struct cf_entry *entry)
{
	return cf_entry_is(entry, CF_ENTRY_SWAPPED);
}

static __always_inline void cf_entry_other(const struct cf_entry *entry, enum cf_family family,
					   struct cf_tuple *tuple)
{
	const u64 *addr = entry->addr + cf_key_words(family);

	if (family == CF_IPV4) {
		tuple->src = cf_addr_from_ipv4(addr[0] >> 32);
		tuple->dst = cf_addr_from_ipv4(addr[0]);
	} else {
		tuple->src = (struct cf_addr){ addr[0], addr[1] };
		tuple->dst = (struct cf_addr){ addr[2], addr[3] };
	}
	tuple->sport = entry->other_ports >> 16;
	tuple->dport = entry->other_ports & U16_MAX;
	tuple->proto = cf_entry_proto(entry);
	tuple->family = family;
}

/* The tuple of the entry's own direction. */
static __always_inline void cf_entry_tuple(const struct cf_entry *entry, enum cf_family family,
					   struct cf_tuple *tuple)
{
	struct cf_key key = {
		.ports = entry->ports,
		.proto = cf_entry_proto(entry),
		.family = family,
		.reversed = cf_entry_is(entry, CF_ENTRY_REVERSED),
	};
	unsigned int i;

	for (i = 0; i < cf_key_words(family); i++)
		key.addr[i] = entry->addr[i];
	cf_key_to_tuple(&key, tuple);
}

void cf_entry_init(struct cf_entry *entry, const struct cf_key *key, u32 kind);
void cf_entry_set_other(struct cf_entry *entry, const struct cf_tuple *tuple);
void cf_entry_copy(struct cf_entry *to, const struct cf_entry *from, enum cf_family family);

/* Beside a hop's number: "flow add" has put that direction in a flowtable. It goes with the number. */
#define CF_HOP_OFFLOADED 0x8000U

static __always_inline bool cf_entry_is_offloaded(const struct cf_entry *entry)
{
	return (entry->hop[CF_ORIGINAL] | entry->hop[CF_REPLY]) & CF_HOP_OFFLOADED;
}

#endif
