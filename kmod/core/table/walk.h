/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_WALK_H
#define CF_WALK_H

#include "core/tracker.h"

/* A pass over a tracker's flows. Start it zeroed, and end it before the tracker is freed. */
struct cf_walk {
	struct cf_tracker *tracker;	/* once it has begun */
	struct cf_flow *copy;		/* of some entries' flows */
	u32 index;
	u32 count;
	u32 position;			/* the first entry that has not been copied */
	u8 family;
	bool with_expired;
};

int cf_walk_next(struct cf_walk *walk, struct cf_tracker *tracker, u64 now, struct cf_flow *flow);
void cf_walk_end(struct cf_walk *walk);

typedef void cf_visit_fn(struct cf_slot *slot, void *data);

void cf_walk_visit(struct cf_tracker *tracker, cf_visit_fn *visit, void *data, u64 now);

/* Makes the next call give the last flow again. */
static inline void cf_walk_unread(struct cf_walk *walk)
{
	walk->index--;
}

#endif
