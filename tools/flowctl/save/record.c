// SPDX-License-Identifier: GPL-2.0
/* One saved flow, as bytes. */
#include <linux/unaligned.h>
#include <string.h>

#include "core/packet/packet.h"
#include "saved.h"

#define ALL_FLAGS	(CUCKOOFLOW_FLOW_FLAGS_FIN | CUCKOOFLOW_FLOW_FLAGS_REPLY_FIN | \
			 CUCKOOFLOW_FLOW_FLAGS_MANUAL)

/* Offsets in a record. */
enum {
	R_PROTO, R_STATE, R_FLAGS, R_ZERO, R_SPORT, R_DPORT = 6, R_VALUE = 8, R_FIRST = 12,
	R_LAST = 20, R_PACKETS = 28, R_BYTES = 44, R_SRC = 60
};

/* Version 2 goes on after the addresses. */
enum {
	M_TRAITS, M_TRACK, M_TCP_FLAGS, M_ICMP_TYPE = 4, M_ICMP_CODE, M_HAS, M_NAT_FLAGS, M_SEQ,
	M_ZONE = 16, M_INDEX = 24, M_NAME = 32, M_BLOCK = 64, M_BLOCK_BASE = 66, M_SPORT = 68,
	M_DPORT = 70, M_SRC = 72
};

/* M_HAS has the path's flags above these. */
enum { HAS_PATH = 1, HAS_NAT = 2, HAS_FLAGS_SHIFT = 2 };

size_t saved_record_size(enum cf_family family, u32 version)
{
	size_t addresses = 2UL * cf_addr_bytes(family);

	return R_SRC + addresses + (version > 1 ? M_SRC + addresses : 0);
}

static void pack_more(const struct cf_flow *flow, u8 *to)
{
	const struct cf_tuple *tuple = flow->nat ? &flow->translated : &flow->tuple;
	const struct cf_path *path = &flow->path;

	to[M_TRAITS] = flow->traits;
	to[M_TRACK] = flow->track;
	to[M_ICMP_TYPE] = flow->icmp_type;
	to[M_ICMP_CODE] = flow->icmp_code;
	to[M_HAS] = (path->known ? HAS_PATH : 0) | (flow->nat ? HAS_NAT : 0) |
		    path->flags << HAS_FLAGS_SHIFT;
	to[M_NAT_FLAGS] = path->nat;
	for (size_t i = 0; i < 2; i++) {
		to[M_TCP_FLAGS + i] = flow->tcp_flags[i];
		put_unaligned_be32(flow->seq[i], to + M_SEQ + 4 * i);
		put_unaligned_be32(path->zone[i], to + M_ZONE + 4 * i);
		put_unaligned_be32(path->index[i], to + M_INDEX + 4 * i);
	}
	memcpy(to + M_NAME, path->name, sizeof(path->name));
	put_unaligned_be16(path->block, to + M_BLOCK);
	put_unaligned_be16(path->block_base, to + M_BLOCK_BASE);
	put_unaligned_be16(tuple->sport, to + M_SPORT);
	put_unaligned_be16(tuple->dport, to + M_DPORT);
	cf_addr_store(tuple->family, tuple->src, to + M_SRC);
	cf_addr_store(tuple->family, tuple->dst, to + M_SRC + cf_addr_bytes(tuple->family));
}

static bool unpack_more(const u8 *from, struct cf_flow *flow)
{
	struct cf_tuple *tuple = &flow->translated;
	struct cf_path *path = &flow->path;

	flow->traits = from[M_TRAITS];
	flow->track = from[M_TRACK];
	flow->icmp_type = from[M_ICMP_TYPE];
	flow->icmp_code = from[M_ICMP_CODE];
	flow->nat = from[M_HAS] & HAS_NAT;
	path->known = from[M_HAS] & HAS_PATH;
	path->flags = from[M_HAS] >> HAS_FLAGS_SHIFT;
	path->nat = from[M_NAT_FLAGS];
	for (size_t i = 0; i < 2; i++) {
		flow->tcp_flags[i] = from[M_TCP_FLAGS + i];
		flow->seq[i] = get_unaligned_be32(from + M_SEQ + 4 * i);
		path->zone[i] = get_unaligned_be32(from + M_ZONE + 4 * i);
		path->index[i] = get_unaligned_be32(from + M_INDEX + 4 * i);
	}
	memcpy(path->name, from + M_NAME, sizeof(path->name));
	path->block = get_unaligned_be16(from + M_BLOCK);
	path->block_base = get_unaligned_be16(from + M_BLOCK_BASE);
	tuple->sport = get_unaligned_be16(from + M_SPORT);
	tuple->dport = get_unaligned_be16(from + M_DPORT);
	tuple->src = cf_addr_load(tuple->family, from + M_SRC);
	tuple->dst = cf_addr_load(tuple->family, from + M_SRC + cf_addr_bytes(tuple->family));
	return cf_flow_is_sound(flow) && (flow->nat || cf_tuple_equal(tuple, &flow->tuple));
}

void saved_pack(const struct cf_flow *flow, u8 *to)
{
	const struct cf_tuple *tuple = &flow->tuple;

	to[R_PROTO] = tuple->proto;
	to[R_STATE] = flow->state;
	to[R_FLAGS] = flow->flags;
	to[R_ZERO] = 0;
	put_unaligned_be16(tuple->sport, to + R_SPORT);
	put_unaligned_be16(tuple->dport, to + R_DPORT);
	put_unaligned_be32(flow->value, to + R_VALUE);
	put_unaligned_be64(flow->first, to + R_FIRST);
	put_unaligned_be64(flow->last, to + R_LAST);
	for (size_t dir = 0; dir < CF_DIRECTIONS; dir++) {
		put_unaligned_be64(flow->packets[dir], to + R_PACKETS + 8 * dir);
		put_unaligned_be64(flow->bytes[dir], to + R_BYTES + 8 * dir);
	}
	cf_addr_store(tuple->family, tuple->src, to + R_SRC);
	cf_addr_store(tuple->family, tuple->dst, to + R_SRC + cf_addr_bytes(tuple->family));
	pack_more(flow, to + saved_record_size(tuple->family, 1));
}

bool saved_unpack(const u8 *from, enum cf_family family, u32 version, struct cf_flow *flow)
{
	const struct cf_tuple *tuple = &flow->tuple;

	*flow = (struct cf_flow){
		.tuple.src = cf_addr_load(family, from + R_SRC),
		.tuple.dst = cf_addr_load(family, from + R_SRC + cf_addr_bytes(family)),
		.tuple.sport = get_unaligned_be16(from + R_SPORT),
		.tuple.dport = get_unaligned_be16(from + R_DPORT),
		.tuple.proto = from[R_PROTO],
		.tuple.family = family,
		.first = get_unaligned_be64(from + R_FIRST),
		.last = get_unaligned_be64(from + R_LAST),
		.value = get_unaligned_be32(from + R_VALUE),
		.state = from[R_STATE],
		.flags = from[R_FLAGS],
	};
	for (size_t dir = 0; dir < CF_DIRECTIONS; dir++) {
		flow->packets[dir] = get_unaligned_be64(from + R_PACKETS + 8 * dir);
		flow->bytes[dir] = get_unaligned_be64(from + R_BYTES + 8 * dir);
	}
	flow->translated = flow->tuple;
	if (version == 1)
		cf_flow_infer_traits(flow);
	else if (!unpack_more(from + saved_record_size(family, 1), flow))
		return false;
	return !from[R_ZERO] && !(flow->flags & ~ALL_FLAGS) &&
	       flow->state >= CUCKOOFLOW_STATE_ACTIVE && flow->state <= CUCKOOFLOW_STATE_CLOSE &&
	       (tuple->proto == IPPROTO_TCP) != (flow->state == CUCKOOFLOW_STATE_ACTIVE) &&
	       (!(tuple->sport | tuple->dport) || cf_proto_has_ports(tuple->proto) ||
		tuple->proto == cf_proto_icmp(family));
}
