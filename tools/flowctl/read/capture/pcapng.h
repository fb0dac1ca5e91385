/* SPDX-License-Identifier: GPL-2.0 */
/* A pcapng file, rewritten on the way so that libpcap takes all of it. */
#ifndef FLOWCTL_CAPTURE_PCAPNG_H
#define FLOWCTL_CAPTURE_PCAPNG_H

#include "capture.h"
#include "read/source.h"

struct pcapng;

/* Returns NULL if @source, which is still unread, is not a pcapng file. */
struct pcapng *pcapng_open(struct source *source);

/* As read(), but it gives 0 at the end of each section. It says why before it returns -1. */
ssize_t pcapng_read(struct pcapng *file, char *to, size_t len);

/* Lets pcapng_read() go on to the next section. Returns false if there is none. */
bool pcapng_next_section(struct pcapng *file);

/* Puts back what the rewriting hid of the packet that was read last. */
void pcapng_restore(const struct pcapng *file, struct capture_packet *packet);

/* The file ended inside a block. */
bool pcapng_cut(const struct pcapng *file);

void pcapng_close(struct pcapng *file);

#endif
