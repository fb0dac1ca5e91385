/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of one tracker share: settings, per-CPU state and an observer. */
#ifndef CF_SHARED_H
#define CF_SHARED_H

#include <linux/cache.h>
#include <linux/mutex.h>
#include <linux/percpu.h>
#include <linux/local_lock.h>
#include <linux/rcupdate.h>
#include <linux/u64_stats_sync.h>

#include "core/table/count.h"
#include "core/table/path.h"
#include "core/table/recent.h"
#include "counters.h"
#include "settings.h"

/* The most buckets that one insertion looks at. */
#define CF_SEARCH_STEPS 1024

struct cf_search_node {
	u32 bucket;
	u16 parent;	/* the node whose cell would move here */
	u8 lane;	/* the lane of that cell */
};

/*
 * After this many misses in a row that create no flow, lookups skip the recent
 * cache and prefetching, so that a dropped flood reads only the filter.
 */
#define CF_IDLE_LOOKUPS 4

/* A packet seen at ingress that has not reached the IP hook yet; see flow/prefetch.h. */
struct cf_prefetch_hint {
	union {
		u64 hash;
		const struct cf_entry *entry;	/* once its cell has been read */
	};
	struct cf_recent_place place;
	u8 family;
};

#define CF_MAX_HINTS 64

/* More flows than any one step can end before it calls cf_shared_reap(). */
#define CF_MAX_ENDED 16
#define CF_HOST_LOCKS 64

/* Per-CPU state, under cf_cpu_lock(). It must fit in alloc_percpu()'s limit of 32 KiB. */
struct cf_cpu {
	struct u64_stats_sync sync;
	u64_stats_t counter[CF_COUNTER_END];
	u32 idle_lookups;	/* consecutive misses that created no flow */
	u32 adapt_period;
	u32 adapt_used;
	u32 crowding;		/* see table/evict.c */
	u32 endings;
	u32 hints;
	u32 prefetched_at;	/* when cf_prefetch_entries() last ran */
	struct cf_addr outside[CF_FAMILIES];	/* the source address that NAT last chose */
	struct cf_prefetch_hint hint[CF_MAX_HINTS];
	struct cf_recent recent;
	struct cf_binding ended[CF_MAX_ENDED];
	struct cf_search_node step[CF_SEARCH_STEPS];
} ____cacheline_aligned;

/* Is notified of each flow's start and end, in atomic context and with the flow locked. */
struct cf_observer {
	void (*notify)(struct cf_observer *observer, const struct cf_flow *flow,
		       enum cuckooflow_event event);
	void (*notify_block)(struct cf_observer *observer, const struct cf_block *block);
};

struct cf_slot;

struct cf_shared {
	struct cf_cpu __percpu *cpu;
	struct cf_observer __rcu *observer;
	struct cf_settings settings;
	/* Guards changes to @settings, and each table's store, limit and scrub position. */
	struct mutex mutex;
	/* Frees an ended flow's NAT state in other shards. It runs with no shard locked. */
	void (*unbind)(struct cf_shared *shared, const struct cf_binding *binding, u64 now);
	/* Removes an ending flow, which is locked, from the policy's connection limits. */
	void (*uncount)(struct cf_shared *shared, const struct cf_slot *slot);
	spinlock_t host_lock[CF_HOST_LOCKS];	/* see nat/block.c */
	struct cf_wides wides;
	struct cf_paths paths;
};

DECLARE_PER_CPU(local_lock_t, cf_local_lock);

/* Under PREEMPT_RT, turning bottom halves off does not keep other tasks from this CPU's data. */
static __always_inline void cf_cpu_lock(void)
{
	local_lock_nested_bh(&cf_local_lock);
}

static __always_inline void cf_cpu_unlock(void)
{
	local_unlock_nested_bh(&cf_local_lock);
}

/* Enters the hook's context from a task: RCU, bottom halves off, and this CPU's lock. */
static inline void cf_enter(void)
	__acquires(RCU)
{
	rcu_read_lock();
	local_bh_disable();
	cf_cpu_lock();
}

static inline void cf_exit(void)
	__releases(RCU)
{
	cf_cpu_unlock();
	local_bh_enable();
	rcu_read_unlock();
}

/*
 * Frees the NAT state of the flows that this CPU has ended. Call it after
 * anything that may have ended a flow, after cf_enter() and with no other lock
 * held.
 */
static inline void cf_shared_reap(struct cf_shared *shared, u64 now)
{
	struct cf_cpu *cpu = this_cpu_ptr(shared->cpu);

	while (unlikely(cpu->endings)) {
		struct cf_binding binding = cpu->ended[--cpu->endings];

		shared->unbind(shared, &binding, now);
	}
}

static __always_inline void cf_count_id(struct cf_cpu *cpu, unsigned int id, u32 n)
{
	u64_stats_update_begin(&cpu->sync);
	u64_stats_add(&cpu->counter[id], n);
	u64_stats_update_end(&cpu->sync);
}

#define cf_count(cpu, id) cf_count_id(cpu, CF_COUNTER(id), 1)

/* Counts fragments that were held for a datagram that was never reassembled. */
static inline void cf_count_lost_fragments(struct cf_cpu *cpu, u32 packets)
{
	cf_count_id(cpu, CF_COUNTER(STRAY_FRAGMENTS), packets);
	cf_count_id(cpu, CF_COUNTER(DROPPED), packets);
}

int cf_shared_init(struct cf_shared *shared, const struct cf_settings *settings);
void cf_shared_destroy(struct cf_shared *shared);
void cf_shared_counters(const struct cf_shared *shared, u64 counter[CF_COUNTER_END]);
void cf_shared_refill(struct cf_shared *shared);
void cf_shared_count(struct cf_shared *shared, unsigned int id, u32 n);

#endif
