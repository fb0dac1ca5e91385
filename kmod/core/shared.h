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
	u16 parent;	/* the step whose cell would move here */
	u8 lane;	/* that cell's */
};

/* After this many strangers in a row that take no entry, lookups go to the filter alone. */
#define CF_IDLE_LOOKUPS 4

/* A packet that is about to arrive; see flow/prefetch.h. */
struct cf_prefetch_hint {
	union {
		u64 hash;
		const struct cf_entry *entry;	/* once its cell has been read */
	};
	struct cf_recent_place place;
	u8 family;
};

#define CF_MAX_HINTS 64

/* More flows than any one step can end before it tidies up. */
#define CF_MAX_ENDED 16
#define CF_HOST_LOCKS 64

/* Its own CPU uses it, under cf_cpu_lock(). alloc_percpu() gives 32 KiB at most. */
struct cf_cpu {
	struct u64_stats_sync sync;
	u64_stats_t counter[CF_COUNTER_END];
	u32 idle_lookups;	/* in a row, of packets that had no use for an entry */
	u32 adapt_period;
	u32 adapt_used;
	u32 crowding;		/* see table/evict.c */
	u32 endings;
	u32 hints;
	u32 prefetched_at;	/* the time at which it last did */
	struct cf_addr outside[CF_FAMILIES];	/* the source that NAT last gave */
	struct cf_prefetch_hint hint[CF_MAX_HINTS];
	struct cf_recent recent;
	struct cf_binding ended[CF_MAX_ENDED];
	struct cf_search_node step[CF_SEARCH_STEPS];
} ____cacheline_aligned;

/* It hears of a flow's start and end in atomic context, with the flow locked. */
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
	/* Guards changes to @settings, and each table's store, limit and place of scrubbing. */
	struct mutex mutex;
	/* Frees what an ended flow held in other shards, once no lock stands in the way. */
	void (*unbind)(struct cf_shared *shared, const struct cf_binding *binding, u64 now);
	/* Takes an ending flow, which is locked, out of the policy's counts. */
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

/* Gives a task what a packet has in the hook: RCU, bottom halves off, and this CPU's lock. */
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

/* Whoever may have ended a flow calls this, after cf_enter() and with no other lock. */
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

/* Fragments that were held for a datagram that never became whole. */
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
