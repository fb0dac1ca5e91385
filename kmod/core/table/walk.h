/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_WALK_H
#define CF_WALK_H

#include "core/tracker.h"

/* A pass over a tracker's flows. It holds nothing of the tracker's between calls. Start it zeroed. */
struct cf_walk {
	u8 family;
	u64 position;		/* the top half of the hash, up to which all is copied */
	struct cf_flow *snapshot;
	u32 capacity;
	u64 copied_at;
	u32 index;
	u32 count;
	bool with_expired;
};

int cf_walk_next(struct cf_walk *walk, struct cf_tracker *tracker, u64 now, struct cf_flow *flow);
void cf_walk_end(struct cf_walk *walk);

/* Makes the next call give the last flow again. */
static inline void cf_walk_unread(struct cf_walk *walk)
{
	walk->index--;
}

#endif
