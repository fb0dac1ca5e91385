// SPDX-License-Identifier: GPL-2.0
/* Any file gives frames whose IP packet lies inside them. */
#include <string.h>

#include "core/packet/packet.h"
#include "input.h"
#include "lib/memory.h"
#include "read/capture/link.h"

/* libpcap's buffer is larger than a frame, and would hide a read past its end. */
static void check_frame(struct capture_packet packet)
{
	u8 *frame = xcalloc(packet.frame_avail, 1);
	struct cf_packet parsed;

	packet.frame = memcpy(frame, packet.frame, packet.frame_avail);
	capture_find_ip(&packet);
	if (packet.ip) {
		assert(packet.ip + packet.ip_avail == frame + packet.frame_avail);
		assert(packet.ip >= frame && packet.ip_avail <= packet.ip_len);
		cf_packet_parse(&parsed, packet.ip, packet.ip_avail, packet.ip_len);
	}
	free(frame);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct capture *capture = capture_open(input_file(data, size));
	struct capture_packet packet;

	while (capture && capture_next(capture, &packet) > 0)
		check_frame(packet);
	capture_close(capture);
	return 0;
}
