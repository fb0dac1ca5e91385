/* SPDX-License-Identifier: GPL-2.0 */
/* One packet on its way, as every step sees it. */
#ifndef CF_FLOW_CTX_H
#define CF_FLOW_CTX_H

#include "core/policy/eval.h"
#include "core/tracker.h"

/* What is left to do when the packet leaves. */
enum cf_next {
	CF_NEXT_PATH	= 1 << 0,	/* it must leave by its flow's way, or cf_rerouted() */
	CF_NEXT_CONFIRM	= 1 << 1,	/* cf_confirm() */
	CF_NEXT_LINK	= 1 << 2,	/* it must not be routed */
};

/* What to do with a packet. Its pointers are valid until the RCU section ends. */
struct cf_result {
	const struct cf_policy *policy;		/* set with @mirrors */
	const struct cf_backend *backend;	/* of a direct or ipip pool */
	u32 value;
	u16 path;
	u16 pending;
	u16 hop;
	u8 next;		/* enum cf_next */
	u8 mirrors;		/* for cf_mirrors_take() */
	bool mark;		/* put @value in the packet's mark */
	bool known;		/* it has gone on as part of its flow */
	bool drop;
	bool ruled;		/* the trip's rule has dropped this packet, or must log it */
	bool grow;		/* call cf_tracker_autosize() soon */
	bool tunnel;		/* to @backend */
	bool rewrite;		/* into @to. An ICMP error's quote becomes the reverse of that. */
	struct cf_tuple to;
};

struct cf_packet_ctx {
	struct cf_tracker *tracker;
	struct cf_table *table;
	struct cf_cpu *cpu;
	const struct cf_policy *policy;
	struct cf_packet *packet;
	struct cf_devs *devs;
	u64 now;
	u64 hash;		/* of @key; 0 until it is needed */
	struct cf_key key;
	struct cf_store *store;	/* where its flow was */
	u32 idx;
	u32 verdict;		/* on this packet */
	u32 value;
	u8 direction;		/* within its flow */
	bool in_rule_dir;	/* that is the direction which the rules judge */
	bool unwanted;		/* its flow should have no entry any more */
	bool found;		/* a flow has its tuple, if only one that is over */
	bool off_path;		/* it leads its flow, but came by another device or may leave by one */
	struct cf_result result;
};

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
	ctx->now = now;
	ctx->in_rule_dir = true;
	ctx->unwanted = false;
	ctx->found = false;
	ctx->off_path = false;
	ctx->result.backend = NULL;
	ctx->result.value = 0;
	ctx->result.path = 0;
	ctx->result.pending = 0;
	ctx->result.hop = 0;
	ctx->result.next = 0;
	ctx->result.mirrors = 0;
	ctx->result.mark = false;
	ctx->result.known = false;
	ctx->result.drop = false;
	ctx->result.ruled = false;
	ctx->result.grow = false;
	ctx->result.tunnel = false;
	ctx->result.rewrite = false;
}

static __always_inline u64 cf_ctx_hash(struct cf_packet_ctx *ctx)
{
	if (!ctx->hash)
		ctx->hash = cf_key_hash(&ctx->key, &ctx->table->secret);
	return ctx->hash;
}

/* A question about @tuple, on the packet's own way. */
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

/* Drops a packet that no rule has dropped, and that has not been counted yet. */
static inline void cf_ctx_drop(struct cf_packet_ctx *ctx, unsigned int cause)
{
	ctx->result.drop = true;
	cf_count_id(ctx->cpu, cause, ctx->packet->packets);
	cf_count_id(ctx->cpu, CF_COUNTER(DROPPED), ctx->packet->packets);
}

#endif
