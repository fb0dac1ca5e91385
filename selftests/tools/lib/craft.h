/* SPDX-License-Identifier: GPL-2.0 */
/* Builds IP packets. It shares no code with the parser that they test. */
#ifndef SELFTESTS_CRAFT_H
#define SELFTESTS_CRAFT_H

#include "core/addr.h"

#define CRAFT_MAX_PAYLOAD	200000
#define CRAFT_MAX_EXTENSIONS	16
#define CRAFT_ROOM		(CRAFT_MAX_PAYLOAD + 2048 * (CRAFT_MAX_EXTENSIONS + 1))

struct craft {
	struct cf_tuple tuple;	/* an ICMP identifier is in either port */
	const u8 *payload;	/* NULL for a filler */
	u32 payload_len;
	u32 id;
	u32 seq;
	u32 ack;
	u8 ttl;
	u8 tcp_flags;
	u8 icmp_type;
	u8 icmp_code;
	u8 extensions[CRAFT_MAX_EXTENSIONS];
	u8 extension_count;
	u8 extension_len;	/* each one's length field */
};

/* These write at most CRAFT_ROOM bytes and return the length. One past 64 KB is written as 0. */
u32 craft_packet(u8 *to, const struct craft *craft);
/* At most @size bytes from @offset in the payload of @packet, which has no extensions. */
u32 craft_fragment(u8 *to, const u8 *packet, u32 len, u32 id, u32 offset, u32 size);

/* Sets the IP header's length to @len, and mends its checksum. */
void craft_set_length(u8 *packet, u32 len);

#endif
