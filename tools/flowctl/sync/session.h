/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each box connects to the other to send its flows, and accepts a connection to
 * get the other's. Each direction has a thread, which holds one session after another.
 */
#ifndef FLOWCTL_SYNC_SESSION_H
#define FLOWCTL_SYNC_SESSION_H

#include "board.h"
#include "link.h"
#include "netlink/client.h"
#include "stream.h"

/* What the module answered has been told, and the program cannot go on. */
#define SYNC_FATAL (-ENOTRECOVERABLE)

struct sync_pair {
	struct sync_ends ends;
	struct sync_board *board;
	u64 id;
	u64 buffer;		/* bytes for events that wait */
	bool wants_copy;	/* the sender sets this, and the receiver clears it */
};

struct sync_session {
	struct sync_pair *pair;
	struct sync_progress *progress;
	struct client *client;
	struct sync_link link;
	bool whole;		/* this table was so when the session began; see struct hello */
	struct hello peer;
	/* The receiver's. Times are CLOCK_MONOTONIC's. */
	u64 answered_at;	/* the latest mark, or the hello. What comes now was written since */
	u64 noted_at;		/* the module was last told that it is in step */
	u64 marks;		/* since the full copy */
	u64 no_room_before;	/* the board's, when the full copy began */
	bool retrying;		/* the last full copy had some */
	s64 clock_offset;	/* from the peer's clock to ours, if no frame took any time */
	struct frame_buffer out;
	u8 in[FRAME_MAX];
};

/* All of these return 0, SYNC_FATAL, or another negative errno with the cause in the link. */
int sync_session_greet(struct sync_session *session);
/* Sends and empties @frame. */
int sync_session_send(struct sync_session *session, struct frame_buffer *frame);

static inline int sync_session_flush(struct sync_session *session)
{
	return sync_session_send(session, &session->out);
}

/* The frame lasts until the next call. */
int sync_session_read(struct sync_session *session, struct frame *frame);
/* The peer sent a frame that has no place here. */
int sync_session_misplaced(struct sync_session *session, const struct frame *frame);

/* Closes the link, and tells the cause unless it was the last one too. */
void sync_session_end(struct sync_session *session, const char *doing);

#endif
