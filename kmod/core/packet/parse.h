/* SPDX-License-Identifier: GPL-2.0 */
/* From the bytes of an IP packet to its tuple. Nothing here trusts a length field. */
#ifndef CF_PARSE_H
#define CF_PARSE_H

#include "packet.h"

#define CF_IPV4_HEADER_LEN	20
#define CF_IPV4_BARE		0x45	/* the first byte, with no options */
#define CF_IPV4_MORE_FRAGMENTS	0x2000
#define CF_IPV4_FRAG_OFFSET	0x1fff
#define CF_IPV6_HEADER_LEN	40
#define CF_PORTS_LEN		4
#define CF_TCP_FLAGS_END	14
#define CF_UDP_HEADER_LEN	8
#define CF_SCTP_HEADER_LEN	12

struct cf_cursor {
	const u8 *data;		/* the IP header */
	u32 end;		/* bytes that are both at hand and inside the packet */
	u32 at;
};

static __always_inline bool cf_parse_have(struct cf_packet *packet, const struct cf_cursor *cur,
					  u32 len)
{
	if (likely(cur->at + len <= cur->end))
		return true;
	if (cur->at + len <= packet->bytes)
		packet->flags |= CF_PACKET_CUT;
	return false;
}

/* A constant @first_byte lets the ports be read before the header is. */
static __always_inline bool cf_parse_ipv4(struct cf_packet *packet, struct cf_cursor *cur,
					  u8 first_byte, u32 wire_len)
{
	const u8 *ip = cur->data;
	u16 frag = get_unaligned_be16(ip + 6);

	packet->tuple.family = CF_IPV4;
	packet->tuple.proto = ip[9];
	packet->tuple.src = cf_addr_load(CF_IPV4, ip + 12);
	packet->tuple.dst = cf_addr_load(CF_IPV4, ip + 16);
	/* Big TCP and segmentation offload leave the length zero. */
	packet->bytes = get_unaligned_be16(ip + 2) ?: wire_len;
	cur->end = min(cur->end, packet->bytes);
	cur->at = (first_byte & 0xf) * 4;

	if (unlikely(frag & (CF_IPV4_MORE_FRAGMENTS | CF_IPV4_FRAG_OFFSET))) {
		packet->frag_id = get_unaligned_be16(ip + 4);
		packet->flags |= frag & CF_IPV4_FRAG_OFFSET ? CF_PACKET_LATER_FRAG :
							   CF_PACKET_FIRST_FRAG;
	}
	return cur->at >= CF_IPV4_HEADER_LEN && cur->at <= packet->bytes;
}

static __always_inline bool cf_is_extension(u8 proto)
{
	return proto == IPPROTO_HOPOPTS || proto == IPPROTO_ROUTING || proto == IPPROTO_FRAGMENT ||
	       proto == IPPROTO_AH || proto == IPPROTO_DSTOPTS;
}

static __always_inline void cf_parse_ipv6(struct cf_packet *packet, struct cf_cursor *cur,
					  u32 wire_len)
{
	const u8 *ip = cur->data;
	u16 payload = get_unaligned_be16(ip + 4);

	packet->tuple.family = CF_IPV6;
	packet->tuple.proto = ip[6];
	packet->tuple.src = cf_addr_load(CF_IPV6, ip + 8);
	packet->tuple.dst = cf_addr_load(CF_IPV6, ip + 24);
	packet->bytes = CF_IPV6_HEADER_LEN + payload;
	/* A jumbogram or big TCP; any other zero is an empty packet, perhaps with link padding. */
	if (unlikely(!payload) && (ip[6] == IPPROTO_HOPOPTS || ip[6] == IPPROTO_TCP))
		packet->bytes = max(wire_len, packet->bytes);
	cur->end = min(cur->end, packet->bytes);
	cur->at = CF_IPV6_HEADER_LEN;
}

static __always_inline void cf_parse_tcp(struct cf_packet *packet, struct cf_cursor *cur)
{
	const u8 *tcp = cur->data + cur->at;

	/* A capture or a quote may end after the ports. */
	if (!cf_parse_have(packet, cur, CF_TCP_FLAGS_END)) {
		packet->tcp_flags = CF_TCP_ACK;
		packet->flags |= CF_PACKET_NO_NUMBERS;
		return;
	}
	packet->tcp_flags = tcp[13];
	cur->at += (tcp[12] >> 4) * 4;
	packet->seq = get_unaligned_be32(tcp + 4);
	packet->ack = get_unaligned_be32(tcp + 8);
	packet->data_len = packet->bytes - min(cur->at, packet->bytes);
	if (unlikely((tcp[13] & (CF_TCP_SYN | CF_TCP_RST)) == CF_TCP_SYN))
		packet->flags |= tcp[13] & CF_TCP_ACK ? CF_PACKET_ANSWER : CF_PACKET_OPENER;
}

static __always_inline bool cf_parse_ports(struct cf_packet *packet, struct cf_cursor *cur)
{
	struct cf_tuple *tuple = &packet->tuple;

	if (!cf_parse_have(packet, cur, CF_PORTS_LEN))
		return false;
	packet->transport = cur->at;
	tuple->sport = get_unaligned_be16(cur->data + cur->at);
	tuple->dport = get_unaligned_be16(cur->data + cur->at + 2);
	if (likely(tuple->proto == IPPROTO_TCP))
		cf_parse_tcp(packet, cur);
	else
		cur->at += tuple->proto == IPPROTO_SCTP ? CF_SCTP_HEADER_LEN : CF_UDP_HEADER_LEN;
	return true;
}

static __always_inline void cf_parse_begin(struct cf_packet *packet)
{
	packet->tuple.sport = 0;
	packet->tuple.dport = 0;
	packet->packets = 1;
	packet->flags = 0;
	packet->tcp_flags = 0;
	packet->icmp_type = 0;
	packet->icmp_code = 0;
}

/*
 * cf_packet_parse(), for whole TCP or UDP of @family right behind a bare IP header.
 * It fails on anything else. It calls nothing, so @packet can live in registers.
 */
static __always_inline bool cf_parse_plain(struct cf_packet *packet, enum cf_family family,
					   const u8 *data, u32 avail, u32 wire_len)
{
	struct cf_cursor cur = { .data = data, .end = avail };

	cf_parse_begin(packet);
	if (family == CF_IPV4) {
		if (avail < CF_IPV4_HEADER_LEN || data[0] != CF_IPV4_BARE ||
		    !cf_parse_ipv4(packet, &cur, CF_IPV4_BARE, wire_len) || packet->flags)
			return false;
	} else {
		if (avail < CF_IPV6_HEADER_LEN || data[0] >> 4 != 6)
			return false;
		cf_parse_ipv6(packet, &cur, wire_len);
	}
	if ((packet->tuple.proto != IPPROTO_TCP && packet->tuple.proto != IPPROTO_UDP) ||
	    !cf_parse_ports(packet, &cur))
		return false;
	packet->header_len = cur.at;
	return !(packet->flags & CF_PACKET_CUT);
}

#endif
