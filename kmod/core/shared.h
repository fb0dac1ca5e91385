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

#include "core/table/census.h"
#include "core/table/count.h"
#include "core/table/path.h"
#include "core/table/recent.h"
#include "counters.h"
#include "settings.h"

/*
 * After this many misses in a row that create no flow, lookups skip the recent
 * cache and prefetching, so that a dropped flood reads only the filter.
 */
#define CF_IDLE_LOOKUPS 4

struct cf_table;

/* A packet seen at ingress that has not reached the IP hook yet; see flow/prefetch.h. */
struct cf_prefetch_hint {
	struct cf_table *table;
	u64 hash;
	struct cf_recent_place place;
};

#define CF_MAX_HINTS 64

/* Per-CPU caches that all trackers share, so that a namespace costs a CPU little. */
struct cf_caches {
	u32 hints;
	struct cf_prefetch_hint hint[CF_MAX_HINTS];
	struct cf_recent recent;
} ____cacheline_aligned;

/* A flow whose cells have yet to be freed. */
struct cf_ended {
	struct cf_table *table;
	u32 idx;
};

/* More flows than any one step can end before it calls cf_shared_reap(). */
#define CF_MAX_ENDED 4
#define CF_HOST_LOCKS 64

/* Per-CPU state, under cf_cpu_lock(). */
struct cf_cpu {
	struct u64_stats_sync sync;
	u64_stats_t counter[CF_COUNTER_END];
	u32 idle_lookups;	/* consecutive misses that created no flow */
	u32 adapt_period;
	u32 adapt_used;
	u32 endings;
	u32 chunk[CF_FAMILIES];	/* the stores' that it takes entries from */
	struct cf_caches *caches;
	struct cf_addr outside[CF_FAMILIES];	/* the source address that NAT last chose */
	struct cf_ended ended[CF_MAX_ENDED];
	struct cf_census census[CF_FAMILIES];
} ____cacheline_aligned;

/* Is notified of each flow's start and end, in atomic context and with the flow locked. */
struct cf_observer {
	void (*notify)(struct cf_observer *observer, const struct cf_flow *flow,
		       enum cuckooflow_event event);
	void (*notify_block)(struct cf_observer *observer, const struct cf_block *block);
};

/* The sizes and alignments that the port blocks in use have; see nat/block.c. */
#define CF_MAX_LAYOUTS 64

struct cf_layouts {
	spinlock_t lock;	/* guards changes to the rest, and to which blocks there are */
	u32 end;		/* those from here on have no block */
	struct cf_layout {
		u32 blocks;
		u16 block;
		u16 block_base;
	} layout[CF_MAX_LAYOUTS];
};

/* What a table knows of its peer's; see flow/standby.c. Only @lost changes outside commands. */
struct cf_standby {
	u32 notes;		/* enum cuckooflow_sync_notes */
	u64 swept;		/* the latest dump of flows that are due */
	u64 in_step_at;		/* it then had all of the peer's flows; or 0 */
	/* The earliest start of a TCP copy that went without its flow, as time left to CF_TIME_MAX. */
	atomic64_t lost;
	u64 lost_before;	/* the same, until @turned_at */
	u64 turned_at;
};

struct cf_slot;

struct cf_shared {
	struct cf_cpu __percpu *cpu;
	struct cf_observer __rcu *observer;
	struct cf_settings settings;
	bool has_views;		/* under the drop-in: a value that no rule gives is a ct mark */
	bool serves_rules;	/* and stock rules need an entry for every flow */
	/* Guards changes to @settings, and each table's shape and scrub position. */
	struct mutex mutex;
	atomic_t walks;		/* that are open */
	/* Frees all that an ended flow holds. It runs with no shard locked. */
	void (*release)(const struct cf_ended *ended, u64 now);
	/* Removes an ending flow, which is locked, from the policy's connection limits. */
	void (*uncount)(struct cf_shared *shared, const struct cf_slot *slot);
	spinlock_t host_lock[CF_HOST_LOCKS];	/* see nat/block.c */
	struct cf_layouts layouts;
	struct cf_standby standby;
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
 * Frees the cells and NAT state of the flows that this CPU has ended. Call it after
 * anything that may have ended a flow, after cf_enter() and with no other lock
 * held.
 */
static inline void cf_shared_reap(struct cf_shared *shared, u64 now)
{
	struct cf_cpu *cpu = this_cpu_ptr(shared->cpu);

	while (unlikely(cpu->endings)) {
		struct cf_ended ended = cpu->ended[--cpu->endings];

		shared->release(&ended, now);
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
