/* SPDX-License-Identifier: GPL-2.0 */
/* A connection to the peer: TLS 1.3, in which each side proves that it has the key. */
#ifndef FLOWCTL_SYNC_LINK_H
#define FLOWCTL_SYNC_LINK_H

#include <openssl/types.h>

#include "key.h"
#include "lib/endpoint.h"

/* What both directions share. Nothing changes it after sync_ends_open(). */
struct sync_ends {
	struct endpoint here;
	struct endpoint peer;
	struct sync_key key;
	SSL_CTX *tls;
	int listener;
};

struct sync_link {
	int socket;
	SSL *tls;
	struct cf_error error;
};

/* Listens at @ends->here. Returns 0, or -1 once it has said why. */
int sync_ends_open(struct sync_ends *ends);

/*
 * These block, but not for long on a peer that has gone. They return 0, or a
 * negative errno with the cause in the link. -EKEYREJECTED is a failed handshake.
 */
int sync_link_connect(struct sync_link *link, const struct sync_ends *ends);
int sync_link_accept(struct sync_link *link, const struct sync_ends *ends);
int sync_link_write(struct sync_link *link, const void *data, size_t len);
int sync_link_read(struct sync_link *link, void *data, size_t len);

/* After connect or accept, whether or not it succeeded. */
void sync_link_close(struct sync_link *link);

#endif
