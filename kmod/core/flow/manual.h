/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Getting, adding and deleting single flows by command. Process context, with
 * the tracker started.
 */
#ifndef CF_MANUAL_H
#define CF_MANUAL_H

#include "core/tracker.h"

void cf_manual_lock(struct cf_tracker *tracker, const struct cf_tuple *tuple, u32 zone,
		    struct cf_writer *writer) __acquires(RCU);
void cf_manual_unlock(struct cf_writer *writer, u64 now) __releases(RCU);

int cf_manual_get_in(struct cf_tracker *tracker, const struct cf_tuple *tuple, u32 zone, u64 now,
		     struct cf_flow *flow);
int cf_manual_delete_in(struct cf_tracker *tracker, const struct cf_tuple *tuple, u32 zone, u64 now,
			struct cf_flow *flow);
void cf_manual_expect(struct cf_tracker *tracker, const struct cf_flow *flow);
int cf_manual_add(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now);

static inline int cf_manual_get(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now,
				struct cf_flow *flow)
{
	return cf_manual_get_in(tracker, tuple, 0, now, flow);
}

static inline int cf_manual_delete(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now)
{
	return cf_manual_delete_in(tracker, tuple, 0, now, NULL);
}

/* For a flow from a walk. */
static inline int cf_manual_end(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now)
{
	return cf_manual_delete_in(tracker, &flow->tuple, flow->path.zone[CF_DEV_IN], now, NULL);
}

#endif
