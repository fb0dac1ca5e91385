/* SPDX-License-Identifier: GPL-2.0 */
/* A receiver's packets: in from a device or a capture, out as an Ethernet pcap. */
#ifndef FLOWCTL_TAP_H
#define FLOWCTL_TAP_H

#include "read/capture/capture.h"

#define TAP_IDLE 2

struct tap;
struct dump;

/* These return NULL once they have said why. */
struct tap *tap_open_device(const char *name);
struct tap *tap_open_capture(const char *path);

/* As capture_next(), but a device that stays quiet for a moment gives TAP_IDLE. */
int tap_next(struct tap *tap, struct capture_packet *packet);

/* Returns the packets that a device lost because they were not read in time. */
u64 tap_close(struct tap *tap);

/* "-" is standard output. The others return 0, or -1 once they have said why. */
struct dump *dump_open(const char *path);
int dump_write(struct dump *dump, const struct capture_packet *packet);
int dump_flush(struct dump *dump);
int dump_close(struct dump *dump);

#endif
