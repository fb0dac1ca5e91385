// SPDX-License-Identifier: GPL-2.0
#include "lib/clock.h"
#include "lib/message.h"
#include "netlink/sync.h"
#include "receiver.h"

#define NOTE_EVERY_MS 1000

/*
 * When the peer wrote the frame, by our CLOCK_REALTIME. One that comes late must not make its
 * flows look newer. So the offset is that of the fastest frame, unless a clock has been set back.
 */
static u64 written_at(struct sync_session *session, const struct frame *frame)
{
	u64 now = clock_ms(CLOCK_MONOTONIC);
	s64 most = now - frame->time, least = session->answered_at - frame->time;

	session->clock_offset = clamp(session->clock_offset, least, most);
	return clock_ms(CLOCK_REALTIME) - ((u64)most - session->clock_offset);
}

static int take_flows(struct sync_session *session, struct frame *frame, enum cuckooflow_sync_op op)
{
	struct sync_board *board = session->pair->board;
	u64 now = written_at(session, frame);
	struct sync_batch batch;
	struct cf_flow flow;
	int got;

	sync_batch_begin(&batch, session->client, op);
	while ((got = frame_next_flow(frame, now, &flow, &session->link.error)) > 0) {
		if (sync_batch_add(&batch, &flow))
			return SYNC_FATAL;
		if (op == CUCKOOFLOW_SYNC_OP_PUT)
			sync_note_carried(&board->peer_carried_at, &flow);
		session->progress->flows++;
	}
	if (got)
		return got;
	if (sync_batch_end(&batch))
		return SYNC_FATAL;
	if (batch.no_room && !board->no_room)
		warning("some of the peer's flows find no room; give both boxes the same max-flows and policy");
	board->no_room += batch.no_room;
	if (batch.missed)
		WRITE_ONCE(board->missed_at, clock_ms(CLOCK_MONOTONIC));
	return 0;
}

/* A peer that has lost its table cannot say which of its flows have ended. */
static int end_copy(struct sync_session *session)
{
	u32 notes = CUCKOOFLOW_SYNC_NOTES_WHOLE | CUCKOOFLOW_SYNC_NOTES_READY;

	if (session->peer.whole && sync_prune(session->client))
		return SYNC_FATAL;
	/* What was in their way may have gone with the prune. */
	session->retrying = !session->retrying && session->pair->board->no_room != session->no_room_before;
	if (session->retrying)
		return cf_fail(&session->link.error, -ERESTART, "some of its flows found no room, so it is to try again");
	if (sync_note(session->client, notes, 0, &notes))
		return SYNC_FATAL;
	session->progress->copies++;
	session->marks = 0;
	WRITE_ONCE(session->progress->in_step_at, session->answered_at);
	WRITE_ONCE(session->progress->phase, SYNC_LIVE);
	complain("got a full copy from %s", session->pair->board->peer);
	return 0;
}

static int note_in_step(struct sync_session *session)
{
	u64 at = session->progress->in_step_at;

	if (session->progress->phase != SYNC_LIVE)
		return 0;
	session->noted_at = at;
	return sync_note_in_step(session->client, clock_ms(CLOCK_MONOTONIC) - at) ? SYNC_FATAL : 0;
}

/* The peer sent this mark after all that it had when our answer to the last one reached it. */
static int answer_mark(struct sync_session *session)
{
	struct sync_progress *progress = session->progress;

	/* The mark that follows a copy's end says nothing of what has happened during the copy. */
	if (progress->phase == SYNC_LIVE && session->marks++)
		WRITE_ONCE(progress->in_step_at, session->answered_at);
	if (progress->in_step_at >= session->noted_at + NOTE_EVERY_MS && note_in_step(session))
		return SYNC_FATAL;
	session->answered_at = clock_ms(CLOCK_MONOTONIC);
	frame_write_bare(&session->out, FRAME_MARK);
	return sync_session_flush(session);
}

static int take_frame(struct sync_session *session, struct frame *frame)
{
	switch (frame->kind) {
	case FRAME_OWN:
		return take_flows(session, frame, CUCKOOFLOW_SYNC_OP_PUT);
	case FRAME_COPIES:
		/* A table that was never lost lacks one of these only because it has ended. */
		return take_flows(session, frame, session->whole ? CUCKOOFLOW_SYNC_OP_KEEP :
								   CUCKOOFLOW_SYNC_OP_FILL);
	case FRAME_DROP:
		return take_flows(session, frame, CUCKOOFLOW_SYNC_OP_DROP);
	case FRAME_MARK:
		return answer_mark(session);
	case FRAME_END:
		if (session->progress->phase == SYNC_COPYING)
			return end_copy(session);
	}
	return sync_session_misplaced(session, frame);
}

static int receive_all(struct sync_session *session)
{
	struct frame frame;
	int err;

	WRITE_ONCE(session->pair->wants_copy, false);
	err = sync_session_greet(session) ?: sync_session_read(session, &frame);
	if (err)
		return err;
	if (frame.kind != FRAME_BEGIN)
		return sync_session_misplaced(session, &frame);
	if (sync_begin(session->client, frame.count))
		return SYNC_FATAL;
	WRITE_ONCE(session->pair->board->missed_at, 0);
	session->no_room_before = session->pair->board->no_room;
	while (!err && !READ_ONCE(session->pair->wants_copy))
		err = sync_session_read(session, &frame) ?: take_frame(session, &frame);
	return err ?: cf_fail(&session->link.error, -ERESTART,
			      "some of its flows were deleted here, so it is to send all again");
}

void sync_receive(struct sync_session *session)
{
	for (;;) {
		int err = sync_link_accept(&session->link, &session->pair->ends) ?:
			  receive_all(session);

		if (err == SYNC_FATAL || note_in_step(session))
			return;
		session->pair->board->refused += err == -EKEYREJECTED;
		sync_session_end(session, "receiving from");
	}
}
