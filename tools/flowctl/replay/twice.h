/* SPDX-License-Identifier: GPL-2.0 */
/* Notices when a capture of all of a host's devices holds a packet once for each that it crossed. */
#ifndef FLOWCTL_REPLAY_TWICE_H
#define FLOWCTL_REPLAY_TWICE_H

#include "core/packet/packet.h"
#include "read/capture/capture.h"

/* A zeroed one has seen nothing. */
struct twice {
	struct hint *recent;
	u64 copies;
};

void twice_look(struct twice *twice, const struct capture_packet *frame,
		const struct cf_packet *packet);
/* Warns if there were copies, and frees it. */
void twice_end(struct twice *twice);

#endif
