/* SPDX-License-Identifier: GPL-2.0 */
/* The transport to a collector or a file, for whole IPFIX messages. */
#ifndef FLOWCTL_EXPORT_TRANSPORT_H
#define FLOWCTL_EXPORT_TRANSPORT_H

#include "lib/cli.h"
#include "lib/replace.h"

#define TRANSPORT_MOST_BYTES 16384

enum transport_kind {
	TRANSPORT_UDP,
	TRANSPORT_TCP,
	TRANSPORT_FILE,
};

enum transport_result {
	TRANSPORT_FAILED = -1,	/* for good, and it has said why */
	TRANSPORT_SENT,
	TRANSPORT_MISSED,	/* sent, but UDP has shown that earlier messages went unheard */
	TRANSPORT_DROPPED,
	TRANSPORT_RENEWED,	/* not sent, and there is a new connection or file */
};

struct transport {
	enum transport_kind kind;
	const char *name;
	char host[256];
	char port[8];
	u64 rate;		/* UDP messages a second, or 0 */
	bool lasting;		/* wait for a collector that is away, and append to a file */

	int fd;
	struct replacement output;
	off_t written_to;	/* where the last message in a file ended */
	u64 confirmed_at;	/* when a half-closed connection last took a message */
	u64 complained_at;
	u64 window_at;
	u64 window_sent;
};

/* Takes "udp HOST[:PORT]", "tcp HOST[:PORT]" or "file FILE". */
void transport_take(struct args *args, struct transport *transport);

/* Both return 0, or -1 once they have said why. A file is replaced only if @err is 0. */
int transport_open(struct transport *transport);
int transport_close(struct transport *transport, int err);

/* The most bytes that the next message may have. It connects if it must, and so may fail. */
int transport_room(struct transport *transport);
enum transport_result transport_send(struct transport *transport, const void *message, size_t len);

#endif
