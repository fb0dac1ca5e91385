/* SPDX-License-Identifier: GPL-2.0 */
/* Files of saved flows. Documentation/upgrade.md gives the format. */
#ifndef FLOWCTL_SAVE_SAVED_H
#define FLOWCTL_SAVE_SAVED_H

#include "flow/flow.h"
#include "lib/replace.h"
#include "read/source.h"

#define SAVED_VERSION	2
#define SAVED_BLOCK	(1 << 18)

struct saved_header {
	u64 time;		/* milliseconds since the Unix epoch */
	u32 count[CF_FAMILIES];
	u32 version;
	u32 checksum;		/* of the records */
};

struct saved_writer {
	struct replacement output;
	struct saved_header header;
	size_t used;
	u8 block[SAVED_BLOCK];
};

struct saved_reader {
	struct source *source;
	struct saved_header header;
};

/* One flow's record. Unpacking returns false for a flow that no table holds. */
size_t saved_record_size(enum cf_family family, u32 version);
void saved_pack(const struct cf_flow *flow, u8 *to);
bool saved_unpack(const u8 *from, enum cf_family family, u32 version, struct cf_flow *flow);

/* All of these return 0, or -1 once they have said why. */
int saved_create(struct saved_writer *writer, const char *path, u64 time);
/* A flow_reader. IPv4 flows come before IPv6 flows, as they do in a dump. */
int saved_add(const struct cf_flow *flow, void *writer);
/* Puts the file in place, or if @err is set, discards it. */
int saved_finish(struct saved_writer *writer, int err);

int saved_open(struct saved_reader *reader, const char *path);
/* The flows can be trusted only once this has succeeded. @each may be NULL. */
int saved_read(struct saved_reader *reader, flow_reader each, void *data);
void saved_close(struct saved_reader *reader);

#endif
