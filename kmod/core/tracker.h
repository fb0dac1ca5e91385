/* SPDX-License-Identifier: GPL-2.0 */
/* All that one network namespace has: two tables, a policy and the settings. */
#ifndef CF_TRACKER_H
#define CF_TRACKER_H

#include "core/flow/pending.h"
#include "core/packet/fragment.h"
#include "core/policy/policy.h"
#include "core/table/table.h"

struct cf_tracker {
	struct cf_policy __rcu *policy;
	struct cf_pending_ring __percpu *pending_ring;
	atomic64_t hops_since;		/* see flow/hop.h */
	bool started;
	struct cf_table table[CF_FAMILIES];
	struct cf_shared shared;
	struct cf_fragments fragments;
};

struct cf_table_usage {
	u32 flows;
	u32 capacity;
	u32 cells;
	u64 bytes;
};

/* These may sleep, and may run beside anything but stop and free. */
void cf_tracker_autosize(struct cf_tracker *tracker);
void cf_tracker_counters(struct cf_tracker *tracker, u64 now, u64 counter[CF_COUNTER_END]);
void cf_tracker_usage(struct cf_tracker *tracker, enum cf_family family,
		      struct cf_table_usage *usage);

/* These may sleep, and the caller keeps them from running beside each other. */
struct cf_tracker *cf_tracker_create(const struct cf_settings *settings);
void cf_tracker_free(struct cf_tracker *tracker);
int cf_tracker_start(struct cf_tracker *tracker, struct cf_error *error);
void cf_tracker_stop(struct cf_tracker *tracker);
int cf_tracker_configure(struct cf_tracker *tracker, const struct cf_settings *settings,
			 struct cf_error *error);
int cf_tracker_reserve(struct cf_tracker *tracker, const u32 more[CF_FAMILIES], struct cf_error *error);
void cf_tracker_release(struct cf_tracker *tracker);
int cf_tracker_change(struct cf_tracker *tracker, struct cf_policy *policy,
		      const struct cf_settings *settings, u64 now, struct cf_error *error);

static inline struct cf_policy *cf_tracker_policy(const struct cf_tracker *tracker)
{
	return rcu_dereference_protected(tracker->policy, true);
}

static inline bool cf_tracker_started(const struct cf_tracker *tracker)
{
	return READ_ONCE(tracker->started);
}

static inline int cf_tracker_set_policy(struct cf_tracker *tracker, struct cf_policy *policy, u64 now,
					struct cf_error *error)
{
	return cf_tracker_change(tracker, policy, &tracker->shared.settings, now, error);
}

#endif
