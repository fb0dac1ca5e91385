/* SPDX-License-Identifier: GPL-2.0 */
/* When a box may say that it is ready to take over. */
#ifndef FLOWCTL_SYNC_READY_H
#define FLOWCTL_SYNC_READY_H

#include "board.h"
#include "netlink/client.h"

#define SYNC_WATCH_MS 200

struct sync_watch {
	struct client *client;
	const struct sync_board *board;
	u64 wait_ms;
	u64 alone_since;
};

/* These two return 0, or -1 once they have said why. The second is called every SYNC_WATCH_MS. */
int sync_watch_begin(struct sync_watch *watch);
int sync_watch(struct sync_watch *watch);

/* Why a box whose 'flowctl sync' runs, and whose table has these notes, is not ready; or NULL. */
const char *sync_obstacle(const struct sync_board *board, u32 notes);

#endif
