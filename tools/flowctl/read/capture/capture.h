/* SPDX-License-Identifier: GPL-2.0 */
/* The IP packets of a pcap or pcapng file, gzipped or not. */
#ifndef FLOWCTL_CAPTURE_H
#define FLOWCTL_CAPTURE_H

#include <linux/types.h>

struct capture;

/* It is valid until the next call. */
struct capture_packet {
	u64 time_ns;		/* since the Unix epoch */
	const u8 *frame;	/* from the link header on */
	u32 frame_avail;	/* bytes captured */
	u32 frame_len;		/* bytes on the wire */
	int link_type;		/* a DLT_ value */
	const u8 *ip;		/* the outermost IP header, or NULL if there is none */
	u32 ip_avail;
	u32 ip_len;
};

/* "-" is standard input. Returns NULL once it has said why. */
struct capture *capture_open(const char *path);

/*
 * Returns 1 with a frame, 0 at the end, or -1 once it has said why. A file that
 * is cut short ends with a warning. A long read shows its progress.
 */
int capture_next(struct capture *capture, struct capture_packet *packet);

void capture_close(struct capture *capture);

#endif
