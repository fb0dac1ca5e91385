/* SPDX-License-Identifier: GPL-2.0 */
/* One packet on its way, as every step sees it. */
#ifndef CF_TRIP_H
#define CF_TRIP_H

#include "core/policy/judge.h"
#include "core/tracker.h"

/* What is left to do when the packet leaves. */
enum cf_next {
	CF_NEXT_WAY	= 1 << 0,	/* it must leave by its flow's way, or cf_stray() */
	CF_NEXT_NOTE	= 1 << 1,	/* cf_commit() */
	CF_NEXT_LINK	= 1 << 2,	/* it must not be routed */
};

/* What to do with a packet. Its pointers are valid until the RCU section ends. */
struct cf_verdict {
	const struct cf_policy *policy;		/* set with @mirrors */
	const struct cf_backend *backend;	/* of a direct or ipip pool */
	u32 value;
	u16 way;
	u16 note;
	u16 hop;
	u8 next;		/* enum cf_next */
	u8 mirrors;		/* for cf_mirrors_take() */
	bool mark;		/* put @value in the packet's mark */
	bool known;		/* it has gone on as part of its flow */
	bool drop;
	bool ruled;		/* the trip's rule has dropped this packet, or must log it */
	bool grow;		/* call cf_tracker_fit() soon */
	bool tunnel;		/* to @backend */
	bool rewrite;		/* into @to. An ICMP error's quote becomes the reverse of that. */
	struct cf_tuple to;
};

struct cf_trip {
	struct cf_tracker *tracker;
	struct cf_table *table;
	struct cf_cpu *cpu;
	const struct cf_policy *policy;
	struct cf_packet *packet;
	struct cf_links *links;
	u64 now;
	u64 hash;		/* of @key; 0 until it is needed */
	struct cf_key key;
	struct cf_store *store;	/* where its flow was */
	u32 slot;
	u32 ruling;		/* on this packet */
	u32 value;
	u8 direction;		/* within its flow */
	bool leads;		/* that is the direction which the rules judge */
	bool unwanted;		/* its flow should have no entry any more */
	bool found;		/* a flow has its tuple, if only one that is over */
	bool off_way;		/* it leads its flow, but came by another device or may leave by one */
	struct cf_verdict verdict;
};

static __always_inline void cf_trip_aim(struct cf_trip *trip, const struct cf_tuple *tuple,
					enum cf_family family, u32 zone)
{
	trip->hash = 0;
	cf_key_init_as(&trip->key, tuple, family);
	trip->key.zone = zone;
}

/* An initializer would also clear the key and the tuple, which costs as much as hashing them. */
static __always_inline void cf_trip_begin(struct cf_trip *trip, struct cf_tracker *tracker,
					  struct cf_packet *packet, struct cf_links *links,
					  enum cf_family family, u64 now)
{
	trip->tracker = tracker;
	trip->table = &tracker->table[family];
	trip->cpu = this_cpu_ptr(tracker->context.cpu);
	trip->policy = rcu_dereference(tracker->policy);
	trip->packet = packet;
	trip->links = links;
	trip->now = now;
	trip->leads = true;
	trip->unwanted = false;
	trip->found = false;
	trip->off_way = false;
	trip->verdict.backend = NULL;
	trip->verdict.value = 0;
	trip->verdict.way = 0;
	trip->verdict.note = 0;
	trip->verdict.hop = 0;
	trip->verdict.next = 0;
	trip->verdict.mirrors = 0;
	trip->verdict.mark = false;
	trip->verdict.known = false;
	trip->verdict.drop = false;
	trip->verdict.ruled = false;
	trip->verdict.grow = false;
	trip->verdict.tunnel = false;
	trip->verdict.rewrite = false;
}

static __always_inline u64 cf_trip_hash(struct cf_trip *trip)
{
	if (!trip->hash)
		trip->hash = cf_key_hash(&trip->key, &trip->table->secret);
	return trip->hash;
}

/* A question about @tuple, on the packet's own way. */
static __always_inline struct cf_query cf_trip_query(const struct cf_trip *trip,
						     const struct cf_tuple *tuple)
{
	trip->links->routed = tuple;
	return (struct cf_query){
		.tuple = tuple,
		.links = trip->links,
		.packet = trip->packet,
		.now = trip->now,
		.mark = trip->links->mark,
		.icmp_type = trip->packet->icmp_type,
	};
}

static inline const struct cf_rule *cf_trip_rule(const struct cf_trip *trip)
{
	return cf_ruling_rule(trip->policy, trip->ruling);
}

/* Drops a packet that no rule has dropped, and that has not been counted yet. */
static inline void cf_trip_refuse(struct cf_trip *trip, unsigned int cause)
{
	trip->verdict.drop = true;
	cf_count_id(trip->cpu, cause, trip->packet->packets);
	cf_count_id(trip->cpu, CF_COUNTER(DROPPED), trip->packet->packets);
}

#endif
