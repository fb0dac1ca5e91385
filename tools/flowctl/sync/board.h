/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What 'flowctl sync' shows of itself: a file in /run that it maps and locks.
 * Reading it needs no answer, so a stuck process shows as a growing lag.
 */
#ifndef FLOWCTL_SYNC_BOARD_H
#define FLOWCTL_SYNC_BOARD_H

#include "core/flow.h"
#include "lib/endpoint.h"

enum sync_phase { SYNC_DOWN, SYNC_COPYING, SYNC_LIVE };

/* One direction. Its thread alone writes it. Times are CLOCK_MONOTONIC's, in milliseconds. */
struct sync_progress {
	u32 phase;
	u64 flows;
	u64 copies;
	u64 in_step_at;		/* the other table lacks nothing from before this */
	struct cf_error error;	/* why it is down */
};

struct sync_board {
	struct sync_progress out;
	struct sync_progress in;
	u64 lost_events;
	u64 no_room;
	u64 refused;
	char peer[ENDPOINT_TEXT];
	/* The latest packet that each box is known to have forwarded, by CLOCK_REALTIME. */
	u64 carried_at;
	u64 peer_carried_at;
	u64 missed_at;		/* a settled flow last found no room; or 0 */
};

static inline void sync_note_carried(u64 *carried_at, const struct cf_flow *flow)
{
	if (flow->path.index[CF_DEV_IN] && flow->path.index[CF_DEV_OUT] && flow->last > *carried_at)
		WRITE_ONCE(*carried_at, flow->last);
}

/* This network namespace's, for as long as the process lives. NULL once it has said why. */
struct sync_board *sync_board_create(void);

/* Returns 1 with a copy, 0 if no 'flowctl sync' runs here, or -1 once it has said why. */
int sync_board_read(struct sync_board *board);

#endif
