/* SPDX-License-Identifier: GPL-2.0 */
/* What a pair sends, to and from bytes. Documentation/standby.md gives the format. */
#ifndef FLOWCTL_SYNC_STREAM_H
#define FLOWCTL_SYNC_STREAM_H

#include "core/error.h"
#include "core/flow.h"

#define FRAME_HEADER	4
#define FRAME_MAX	(FRAME_HEADER + 0xffff)

enum frame_kind {
	FRAME_HELLO = 1,
	FRAME_BEGIN,	/* of a full copy */
	FRAME_END,
	FRAME_MARK,	/* comes back once all before it is in the table */
	FRAME_OWN,	/* flows that the sender carries */
	FRAME_COPIES,	/* flows that it only holds copies of */
	FRAME_DROP,	/* flows that have ended */
	FRAME_OPTIONAL = 128,	/* from here on, a kind that is not known is skipped */
};

struct hello {
	u64 id;		/* of the process, so that it does not take itself for its peer */
	bool whole;	/* its table has had a full copy */
	u32 vouched;	/* the age that it vouches for, or U32_MAX; see kmod/core/flow/rejoin.c */
	u16 version;	/* once read: the newest that both sides speak */
};

/* A frame that has been read. It points into the bytes. */
struct frame {
	u8 kind;
	u8 family;
	struct hello hello;
	u32 count[CF_FAMILIES];		/* of a full copy */
	u64 time;			/* the sender's clock, for the flows' times */
	const u8 *next;
	const u8 *end;
};

/* A frame that is being written. It is ready to send at any time. */
struct frame_buffer {
	size_t len;
	u8 byte[FRAME_MAX];
};

void frame_write_bare(struct frame_buffer *to, enum frame_kind kind);
void frame_write_hello(struct frame_buffer *to, const struct hello *hello);
void frame_write_begin(struct frame_buffer *to, const u32 count[CF_FAMILIES]);
/* Begins a frame, if @to is empty. Returns false if the flow needs another frame. */
bool frame_write_flow(struct frame_buffer *to, enum frame_kind kind, const struct cf_flow *flow);

/* The length of the frame that begins with this header. */
size_t frame_length(const u8 header[FRAME_HEADER]);
/* @bytes hold the whole frame. Returns 0 or -EPROTO. */
int frame_read(const u8 *bytes, struct frame *frame, struct cf_error *error);
/* Returns 1 with a flow whose times are by our clock, which said @now at the frame's time; 0 at the end; or -EPROTO. */
int frame_next_flow(struct frame *frame, u64 now, struct cf_flow *flow, struct cf_error *error);

#endif
