// SPDX-License-Identifier: GPL-2.0
#include "lib/clock.h"
#include "lib/message.h"
#include "netlink/state.h"
#include "netlink/sync.h"
#include "ready.h"

/* By then the peer has sent each flow again. */
#define MISSED_MS	150000
#define CLEARLY_MS	1000

/* The table may have missed anything while no 'flowctl sync' ran. */
int sync_watch_begin(struct sync_watch *watch)
{
	u32 notes;

	watch->alone_since = clock_ms(CLOCK_MONOTONIC);
	return sync_note(watch->client, CUCKOOFLOW_SYNC_NOTES_ATTACHED, CUCKOOFLOW_SYNC_NOTES_READY, &notes);
}

/* A box whose peer is dead must serve with what it has. */
int sync_watch(struct sync_watch *watch)
{
	u64 now = clock_ms(CLOCK_MONOTONIC);
	u32 notes;

	if (sync_note(watch->client, 0, 0, &notes))
		return -1;
	if (!(notes & CUCKOOFLOW_SYNC_NOTES_ATTACHED))
		return fail("tracking was stopped");
	if (READ_ONCE(watch->board->in.phase) != SYNC_DOWN || state_is_closed()) {
		watch->alone_since = now;
	} else if (!(notes & CUCKOOFLOW_SYNC_NOTES_READY) && now - watch->alone_since >= watch->wait_ms) {
		warning("nothing comes from %s, so this box is ready without its flows", watch->board->peer);
		return sync_note(watch->client, CUCKOOFLOW_SYNC_NOTES_READY, 0, &notes);
	}
	return 0;
}

/*
 * A box that is catching up must not take over. But both get a full copy at once, and if both
 * stood back, neither would serve. So only the one whose peer has forwarded a packet since does.
 */
const char *sync_obstacle(const struct sync_board *board, u32 notes)
{
	bool peer_serves = board->in.phase != SYNC_DOWN && board->out.phase != SYNC_DOWN &&
			   board->peer_carried_at > board->carried_at + CLEARLY_MS;

	if (!(notes & CUCKOOFLOW_SYNC_NOTES_READY) || (peer_serves && board->in.phase == SYNC_COPYING))
		return "it waits for a full copy";
	if (peer_serves && board->missed_at && clock_ms(CLOCK_MONOTONIC) - board->missed_at < MISSED_MS)
		return "some of the peer's flows have found no room";
	return NULL;
}
