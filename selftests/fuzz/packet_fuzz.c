// SPDX-License-Identifier: GPL-2.0
/* Any bytes parse safely, and a part of a packet tells the same as the whole or says it is cut. */
#include <string.h>

#include "core/packet/parse.h"
#include "input.h"
#include "lib/memory.h"

#define LONGEST_PART 256

static bool same_transport(const struct cf_packet *a, const struct cf_packet *b)
{
	return a->flags == b->flags && a->tcp_flags == b->tcp_flags &&
	       a->tuple.proto == b->tuple.proto && a->tuple.sport == b->tuple.sport &&
	       a->tuple.dport == b->tuple.dport;
}

/* What the hook's short parser accepts, it reads as the whole parser does. */
static void check_plain(const u8 *data, size_t avail, size_t size)
{
	struct cf_packet plain, full;

	for (int family = 0; family < CF_FAMILIES; family++) {
		if (!cf_parse_plain(&plain, family, data, avail, size))
			continue;
		assert(cf_packet_parse(&full, data, avail, size));
		assert(full.tuple.family == family && same_transport(&plain, &full));
		assert(plain.bytes == full.bytes && plain.header_len == full.header_len);
	}
}

static void check_part(const struct cf_packet *whole, const u8 *data, size_t avail, size_t size)
{
	u8 *copy = memcpy(xcalloc(avail, 1), data, avail);
	struct cf_packet part;

	check_plain(copy, avail, size);
	if (cf_packet_parse(&part, copy, avail, size)) {
		assert(cf_addr_equal(part.tuple.src, whole->tuple.src));
		assert(cf_addr_equal(part.tuple.dst, whole->tuple.dst));
		assert(part.bytes == whole->bytes);
		assert((part.flags & CF_PACKET_CUT) || same_transport(&part, whole));
	}
	free(copy);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct cf_packet whole;

	check_plain(data, size, size);
	if (!cf_packet_parse(&whole, data, size, size))
		return 0;
	if (whole.flags & CF_PACKET_LATER_FRAG)
		assert(!whole.tuple.sport && !whole.tuple.dport);
	for (size_t avail = 1; avail < size && avail < LONGEST_PART; avail++)
		check_part(&whole, data, avail, size);
	return 0;
}
