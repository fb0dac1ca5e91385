// SPDX-License-Identifier: GPL-2.0
#include <linux/unaligned.h>
#include <string.h>

#include "lib/clock.h"
#include "save/saved.h"
#include "stream.h"

#define MAGIC		"CUCKSYNC"
#define OLDEST		1U
#define NEWEST		2U
#define RECORDS		2	/* the version of saved flows that it has */
#define WHOLE		1

/* Offsets in the header, and in the bodies. */
enum { F_KIND, F_FAMILY, F_LENGTH };
enum { H_OLDEST = 8, H_NEWEST = 10, H_ID = 12, H_FLAGS = 20, H_VOUCHED, HELLO = H_VOUCHED + 4 };
enum { B_IPV4, B_IPV6 = 4, BEGIN = 8 };
enum { FLOWS_TIME, FLOWS = 8 };

static u8 *extend(struct frame_buffer *to, size_t len)
{
	u8 *added = to->byte + to->len;

	to->len += len;
	put_unaligned_be16(to->len - FRAME_HEADER, to->byte + F_LENGTH);
	return added;
}

void frame_write_bare(struct frame_buffer *to, enum frame_kind kind)
{
	memset(to->byte, 0, FRAME_HEADER);
	to->byte[F_KIND] = kind;
	to->len = FRAME_HEADER;
}

void frame_write_hello(struct frame_buffer *to, const struct hello *hello)
{
	u8 *body;

	frame_write_bare(to, FRAME_HELLO);
	body = extend(to, HELLO);
	memcpy(body, MAGIC, H_OLDEST);
	put_unaligned_be16(OLDEST, body + H_OLDEST);
	put_unaligned_be16(NEWEST, body + H_NEWEST);
	put_unaligned_be64(hello->id, body + H_ID);
	body[H_FLAGS] = hello->whole ? WHOLE : 0;
	put_unaligned_be32(hello->vouched, body + H_VOUCHED);
}

void frame_write_begin(struct frame_buffer *to, const u32 count[CF_FAMILIES])
{
	u8 *body;

	frame_write_bare(to, FRAME_BEGIN);
	body = extend(to, BEGIN);
	put_unaligned_be32(count[CF_IPV4], body + B_IPV4);
	put_unaligned_be32(count[CF_IPV6], body + B_IPV6);
}

bool frame_write_flow(struct frame_buffer *to, enum frame_kind kind, const struct cf_flow *flow)
{
	u8 version = flow->tuple.family == CF_IPV4 ? 4 : 6;
	size_t size = saved_record_size(flow->tuple.family, RECORDS);
	struct cf_flow uncounted = *flow;

	_Static_assert(RECORDS == SAVED_VERSION, "new records need a new version of the stream");
	/* Each packet is counted, and so exported, only by the box that carried it. */
	memset(uncounted.packets, 0, sizeof(uncounted.packets));
	memset(uncounted.bytes, 0, sizeof(uncounted.bytes));
	/* Version 1 of the stream has no such flags, and is sent no flow that has this one. */
	if (!(flow->path.flags & CF_PATH_RULES))
		uncounted.path.flags = 0;
	if (!to->len) {
		frame_write_bare(to, kind);
		to->byte[F_FAMILY] = version;
		put_unaligned_be64(clock_ms(CLOCK_REALTIME), extend(to, FLOWS) + FLOWS_TIME);
	}
	if (to->byte[F_KIND] != kind || to->byte[F_FAMILY] != version || to->len + size > FRAME_MAX)
		return false;
	saved_pack(&uncounted, extend(to, size));
	return true;
}

size_t frame_length(const u8 header[FRAME_HEADER])
{
	return FRAME_HEADER + get_unaligned_be16(header + F_LENGTH);
}

/* Later versions may make it longer, but keep these fields. */
static int read_hello(const u8 *body, size_t len, struct hello *hello, struct cf_error *error)
{
	u16 oldest, newest;

	if (len < H_VOUCHED || memcmp(body, MAGIC, H_OLDEST) != 0)
		return cf_fail(error, -EPROTO, "the peer is not 'flowctl sync'");
	oldest = get_unaligned_be16(body + H_OLDEST);
	newest = get_unaligned_be16(body + H_NEWEST);
	if (max_t(u16, oldest, OLDEST) > min_t(u16, newest, NEWEST))
		return cf_fail(error, -EPROTO,
			       "the peer speaks versions %u to %u of the stream, and this flowctl %u to %u",
			       oldest, newest, OLDEST, NEWEST);
	hello->version = min_t(u16, newest, NEWEST);
	hello->id = get_unaligned_be64(body + H_ID);
	hello->whole = body[H_FLAGS] & WHOLE;
	hello->vouched = len < HELLO ? U32_MAX : get_unaligned_be32(body + H_VOUCHED);
	return 0;
}

int frame_read(const u8 *bytes, struct frame *frame, struct cf_error *error)
{
	size_t len = frame_length(bytes) - FRAME_HEADER;
	const u8 *body = bytes + FRAME_HEADER;

	*frame = (struct frame){ .kind = bytes[F_KIND] };
	switch (frame->kind) {
	case FRAME_HELLO:
		return read_hello(body, len, &frame->hello, error);
	case FRAME_BEGIN:
		if (len < BEGIN)
			break;
		frame->count[CF_IPV4] = get_unaligned_be32(body + B_IPV4);
		frame->count[CF_IPV6] = get_unaligned_be32(body + B_IPV6);
		return 0;
	case FRAME_OWN:
	case FRAME_COPIES:
	case FRAME_DROP:
		if (len < FLOWS || (bytes[F_FAMILY] != 4 && bytes[F_FAMILY] != 6))
			break;
		frame->family = bytes[F_FAMILY] == 4 ? CF_IPV4 : CF_IPV6;
		frame->time = get_unaligned_be64(body + FLOWS_TIME);
		frame->next = body + FLOWS;
		frame->end = body + len;
		return 0;
	case FRAME_END:
	case FRAME_MARK:
	case FRAME_OPTIONAL ... 0xff:
		return 0;
	}
	return cf_fail(error, -EPROTO, "the peer sent a bad frame, of kind %u and %zu bytes",
		       frame->kind, len);
}

/* The two clocks need not agree: only a time's distance from the sender's present counts. */
static u64 by_our_clock(u64 time, u64 theirs, u64 ours)
{
	return ours - min(ours, theirs - min(theirs, time));
}

int frame_next_flow(struct frame *frame, u64 now, struct cf_flow *flow, struct cf_error *error)
{
	size_t size = saved_record_size(frame->family, RECORDS);

	if (frame->next == frame->end)
		return 0;
	if (frame->end - frame->next < size || !saved_unpack(frame->next, frame->family, RECORDS, flow) ||
	    flow->packets[CF_ORIGINAL] || flow->packets[CF_REPLY] ||
	    flow->bytes[CF_ORIGINAL] || flow->bytes[CF_REPLY])
		return cf_fail(error, -EPROTO, "the peer sent an impossible flow");
	frame->next += size;
	flow->first = by_our_clock(flow->first, frame->time, now);
	flow->last = by_our_clock(flow->last, frame->time, now);
	return 1;
}
