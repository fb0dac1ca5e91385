/* SPDX-License-Identifier: GPL-2.0 */
/* The context of one packet in one hook, which every step reads and adds to. */
#ifndef CF_FLOW_CTX_H
#define CF_FLOW_CTX_H

#include "core/policy/eval.h"
#include "core/tracker.h"

/* What every step returns. */
enum cf_step {
	CF_CONTINUE,	/* the next step gets the packet */
	CF_DONE,	/* the context's result is final for this hook */
	CF_NO_FLOW,	/* the packet is not of the flow that was found, and is handled as new */
	CF_SLOW_PATH,	/* the hot path has changed nothing, and the slow one must begin afresh */
};

/* What to do with a packet. Its pointers are valid until the RCU section ends. */
struct cf_result {
	const struct cf_policy *policy;		/* set with @mirrors */
	struct cf_addr backend;			/* set with CF_NEXT_DIRECT */
	u32 value;
	u16 path;
	u16 hop;
	u8 next;		/* enum cf_next */
	u8 mirrors;		/* for cf_mirrors_take() */
	bool mark;		/* put @value in the packet's mark */
	bool offloaded;		/* a flowtable has its direction of its flow */
	bool known;		/* it has gone on as part of its flow */
	bool drop;
	bool ruled;		/* the context's rule has dropped this packet, or must log it */
	bool grow;		/* call cf_tracker_autosize() soon */
	bool rewrite;		/* into @to. An ICMP error's quote becomes the reverse of that. */
	struct cf_tuple to;
};

/* What the drop-in needs to know of a packet's flow, once that is unlocked again. */
struct cf_summary {
	u32 timeout;
	u32 value;
	u8 state;		/* 0 if the packet has no flow */
	u8 nat;			/* these two of its path */
	u8 flags;
	u8 icmp_type;
	u8 icmp_code;
	bool answered;
	bool assured;
	bool manual;
	bool offloaded;		/* in either direction */
	bool invalid;		/* the packet is, for its flow */
};

struct cf_packet_ctx {
	struct cf_tracker *tracker;
	struct cf_table *table;
	struct cf_cpu *cpu;
	const struct cf_policy *policy;
	struct cf_packet *packet;
	struct cf_devs *devs;
	const struct cf_pending *early;	/* in a late pass: the record of the early one */
	struct cf_summary *summary;	/* under the drop-in; or NULL */
	u64 now;
	u64 hash;		/* of @key; 0 until it is needed */
	struct cf_key key;
	u32 idx;		/* where its flow was */
	u32 verdict;		/* on this packet */
	u32 value;
	u16 resume;		/* CF_DECIDED, or as cf_eval_early() has left it */
	u8 direction;		/* within its flow */
	u8 nat;			/* of CF_NAT_TARGET */
	u8 unknown;		/* enum cf_unknown */
	bool late;		/* this is not the first hook */
	bool in_rule_dir;	/* @direction is the one that the flow's rules are evaluated for */
	bool unwanted;		/* its flow should have no entry any more */
	bool found;		/* a flow has its tuple, if only one that is over */
	bool off_path;		/* in the rule direction, it came by another device or may leave by one */
	bool passes;		/* these two as in struct cf_pending */
	bool suspect;
	struct cf_result result;
};

u32 cf_ctx_eval(struct cf_packet_ctx *ctx, struct cf_query *query);
void cf_ctx_to_pending(const struct cf_packet_ctx *ctx, struct cf_pending *pending);
void cf_ctx_save(const struct cf_packet_ctx *ctx);

static __always_inline void cf_ctx_set_key(struct cf_packet_ctx *ctx, const struct cf_tuple *tuple,
					   enum cf_family family, u32 zone)
{
	ctx->hash = 0;
	cf_key_init_as(&ctx->key, tuple, family);
	ctx->key.zone = zone;
}

/* An initializer would also clear the key and the tuple, which costs as much as hashing them. */
static __always_inline void cf_ctx_init(struct cf_packet_ctx *ctx, struct cf_tracker *tracker,
					struct cf_packet *packet, struct cf_devs *devs,
					enum cf_family family, u64 now)
{
	ctx->tracker = tracker;
	ctx->table = &tracker->table[family];
	ctx->cpu = this_cpu_ptr(tracker->shared.cpu);
	ctx->policy = rcu_dereference(tracker->policy);
	ctx->packet = packet;
	ctx->devs = devs;
	ctx->early = NULL;
	ctx->summary = NULL;
	ctx->now = now;
	ctx->resume = CF_DECIDED;
	ctx->nat = 0;
	ctx->unknown = CF_UNKNOWN_NOTHING;
	ctx->late = false;
	ctx->in_rule_dir = true;
	ctx->unwanted = false;
	ctx->found = false;
	ctx->off_path = false;
	ctx->passes = false;
	ctx->suspect = false;
	ctx->result.value = 0;
	ctx->result.path = 0;
	ctx->result.hop = 0;
	ctx->result.next = 0;
	ctx->result.mirrors = 0;
	ctx->result.mark = false;
	ctx->result.offloaded = false;
	ctx->result.known = false;
	ctx->result.drop = false;
	ctx->result.ruled = false;
	ctx->result.grow = false;
	ctx->result.rewrite = false;
}

/* Forgets what the steps so far have found. */
static inline void cf_ctx_reset(struct cf_packet_ctx *ctx)
{
	struct cf_summary *summary = ctx->summary;
	bool late = ctx->late;

	cf_ctx_init(ctx, ctx->tracker, ctx->packet, ctx->devs, ctx->packet->tuple.family, ctx->now);
	ctx->summary = summary;
	ctx->late = late;
}

static __always_inline u64 cf_ctx_hash(struct cf_packet_ctx *ctx)
{
	if (!ctx->hash)
		ctx->hash = cf_key_hash(&ctx->key, &ctx->table->secret);
	return ctx->hash;
}

/* A query for @tuple, with the packet's own devices. */
static __always_inline struct cf_query cf_ctx_query(const struct cf_packet_ctx *ctx,
						    const struct cf_tuple *tuple)
{
	ctx->devs->routed = tuple;
	return (struct cf_query){
		.tuple = tuple,
		.devs = ctx->devs,
		.packet = ctx->packet,
		.now = ctx->now,
		.mark = ctx->devs->mark,
		.icmp_type = ctx->packet->icmp_type,
	};
}

static inline const struct cf_rule *cf_ctx_rule(const struct cf_packet_ctx *ctx)
{
	return cf_verdict_rule(ctx->policy, ctx->verdict);
}

static __always_inline bool cf_serves_rules(const struct cf_packet_ctx *ctx)
{
	return READ_ONCE(ctx->tracker->shared.serves_rules);
}

/* Must the rules wait for the packet's real devices? */
static __always_inline bool cf_ctx_deferred(const struct cf_packet_ctx *ctx)
{
	return ctx->resume != CF_DECIDED;
}

/* The tuple that the packet is to leave with. */
static __always_inline void cf_ctx_final_tuple(const struct cf_packet_ctx *ctx, struct cf_tuple *tuple)
{
	const struct cf_packet *packet = ctx->packet;
	const struct cf_tuple *to = &ctx->result.to;

	if (!ctx->result.rewrite) {
		*tuple = packet->tuple;
	} else if (likely(!(packet->flags & CF_PACKET_ICMP_ERROR))) {
		*tuple = *to;
	} else {
		*tuple = packet->tuple;
		tuple->dst = to->dst;
		/* A router on the way keeps its own address, unless that is an inside one. */
		if (!cf_addr_equal(packet->quoted.dst, to->src))
			tuple->src = to->src;
	}
}

/* Drops a packet that no rule has dropped, and that has not been counted yet. */
static inline void cf_ctx_drop(struct cf_packet_ctx *ctx, unsigned int cause)
{
	ctx->result.drop = true;
	cf_count_id(ctx->cpu, cause, ctx->packet->packets);
	cf_count_id(ctx->cpu, CF_COUNTER(DROPPED), ctx->packet->packets);
}

#endif
