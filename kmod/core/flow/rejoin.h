/* SPDX-License-Identifier: GPL-2.0 */
/* Bringing a pair's tables together again. These run in process context, one at a time. */
#ifndef CF_REJOIN_H
#define CF_REJOIN_H

#include "core/tracker.h"

u32 cf_rejoin_note(struct cf_tracker *tracker, u32 set, u32 clear, u64 now);
void cf_rejoin_in_step(struct cf_tracker *tracker, u64 at);
u64 cf_rejoin_vouch(struct cf_tracker *tracker, u64 now);
void cf_rejoin_yield(struct cf_tracker *tracker, u64 vouched, u64 now);
void cf_rejoin_begin(struct cf_tracker *tracker, const u32 count[CF_FAMILIES], u64 now);
void cf_rejoin_prune(struct cf_tracker *tracker, u64 now);

#endif
