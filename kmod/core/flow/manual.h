/* SPDX-License-Identifier: GPL-2.0 */
/* Single flows, by command. These run in process context, between start and stop. */
#ifndef CF_MANUAL_H
#define CF_MANUAL_H

#include "core/tracker.h"

int cf_manual_get(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now,
		  struct cf_flow *flow);
int cf_manual_add(struct cf_tracker *tracker, const struct cf_flow *flow, u64 now);
int cf_manual_delete(struct cf_tracker *tracker, const struct cf_tuple *tuple, u64 now);
void cf_manual_retire_ruling(struct cf_tracker *tracker, const struct cf_tuple *tuple);

#endif
