// SPDX-License-Identifier: GPL-2.0
/* Any frame from a peer is refused with a cause, or gives flows that can be sent on unchanged. */
#include <assert.h>
#include <string.h>

#include "input.h"
#include "lib/memory.h"
#include "sync/stream.h"

#define NOW 1800000000000ULL

static void send_on(const struct cf_flow *flow)
{
	static struct frame_buffer buffer;
	struct cf_error error;
	struct cf_flow again;
	struct frame frame;
	bool good;

	buffer.len = 0;
	good = frame_write_flow(&buffer, FRAME_OWN, flow) && frame_length(buffer.byte) == buffer.len &&
	       !frame_read(buffer.byte, &frame, &error) &&
	       frame_next_flow(&frame, NOW, &again, &error) == 1;
	assert(good && frame.next == frame.end);
	assert(cf_addr_equal(again.tuple.src, flow->tuple.src) && again.tuple.dport == flow->tuple.dport);
	assert(again.state == flow->state && again.value == flow->value && again.nat == flow->nat);
}

static void read_frame(const u8 *bytes)
{
	struct cf_error error = {};
	struct cf_flow flow;
	struct frame frame;
	int got = frame_read(bytes, &frame, &error) ?: 1;

	while (got > 0 && (got = frame_next_flow(&frame, NOW, &flow, &error)) > 0) {
		assert(flow.last <= NOW && flow.first <= NOW && !flow.packets[CF_ORIGINAL]);
		send_on(&flow);
	}
	assert(!got || *error.text);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	while (size >= FRAME_HEADER && size >= frame_length(data)) {
		size_t len = frame_length(data);
		/* By itself, so that a read past its end is caught. */
		u8 *frame = memcpy(xcalloc(len, 1), data, len);

		read_frame(frame);
		free(frame);
		data += len;
		size -= len;
	}
	return 0;
}
