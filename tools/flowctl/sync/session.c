// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "lib/clock.h"
#include "lib/message.h"
#include "netlink/sync.h"
#include "session.h"

/* For the error in a flow's start, which may have crossed the link twice. */
#define SLACK_MS 500
/* A link that works carries many marks in this long. */
#define STALE_MS 2000
#define POLL_MS 10

int sync_session_send(struct sync_session *session, struct frame_buffer *frame)
{
	size_t len = frame->len;

	frame->len = 0;
	return len ? sync_link_write(&session->link, frame->byte, len) : 0;
}

int sync_session_read(struct sync_session *session, struct frame *frame)
{
	struct sync_link *link = &session->link;
	u8 *bytes = session->in;
	int err;

	do {
		err = sync_link_read(link, bytes, FRAME_HEADER) ?:
		      sync_link_read(link, bytes + FRAME_HEADER, frame_length(bytes) - FRAME_HEADER) ?:
		      frame_read(bytes, frame, &link->error);
	} while (!err && frame->kind >= FRAME_OPTIONAL);
	return err;
}

int sync_session_misplaced(struct sync_session *session, const struct frame *frame)
{
	return cf_fail(&session->link.error, -EPROTO, "the peer sent a frame of kind %u out of turn",
		       frame->kind);
}

/*
 * Has the other direction told this table of every flow that ended at the peer before @time?
 * Then no flow need yield, and none may: no full copy would follow to give it back.
 */
static bool is_informed(const struct sync_session *session, u64 time)
{
	const struct sync_progress *in = &session->pair->board->in;

	while (READ_ONCE(in->phase) == SYNC_LIVE && READ_ONCE(in->in_step_at) < time) {
		if (clock_ms(CLOCK_MONOTONIC) > time + STALE_MS)
			return false;
		usleep(POLL_MS * 1000);
	}
	return READ_ONCE(in->phase) != SYNC_DOWN;
}

/* Makes copies of the flows that may have ended at the peer. Its hello was written after @began. */
static int yield(struct sync_session *session, u64 began)
{
	u64 age;

	if (session->peer.vouched == SYNC_NO_AGE || is_informed(session, began))
		return 0;
	age = session->peer.vouched + clock_ms(CLOCK_MONOTONIC) - began + SLACK_MS;
	return age < SYNC_NO_AGE ? sync_yield(session->client, age) : 0;
}

int sync_session_greet(struct sync_session *session)
{
	u64 began = clock_ms(CLOCK_MONOTONIC);
	struct frame frame;
	u32 notes, vouched;
	int err;

	if (sync_note(session->client, 0, 0, &notes) || sync_vouch(session->client, &vouched))
		return SYNC_FATAL;
	session->answered_at = began;
	session->clock_offset = INT64_MAX;
	session->whole = notes & CUCKOOFLOW_SYNC_NOTES_WHOLE;
	frame_write_hello(&session->out, &(struct hello){ session->pair->id, session->whole, vouched });
	err = sync_session_flush(session) ?: sync_session_read(session, &frame);
	if (err)
		return err;
	if (frame.kind != FRAME_HELLO)
		return sync_session_misplaced(session, &frame);
	if (frame.hello.id == session->pair->id)
		return cf_fail(&session->link.error, -ELOOP, "the peer's address leads to this box");
	session->peer = frame.hello;
	if (yield(session, began))
		return SYNC_FATAL;
	session->progress->error.text[0] = '\0';
	WRITE_ONCE(session->progress->phase, SYNC_COPYING);
	return 0;
}

void sync_session_end(struct sync_session *session, const char *doing)
{
	struct sync_progress *progress = session->progress;

	sync_link_close(&session->link);
	session->out.len = 0;
	if (strcmp(progress->error.text, session->link.error.text) != 0)
		warning("%s %s: %s", doing, session->pair->board->peer, session->link.error.text);
	progress->error = session->link.error;
	WRITE_ONCE(progress->phase, SYNC_DOWN);
}
