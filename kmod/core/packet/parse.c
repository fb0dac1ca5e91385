// SPDX-License-Identifier: GPL-2.0
/* The whole parser, with its rarer parts: IPv6 extension headers and ICMP. */
#include "parse.h"

#define IPV6_MORE_FRAGMENTS	0x0001
#define IPV6_FRAG_OFFSET	0xfff8
#define IPV6_MIN_EXTENSION	8
#define ICMP_HEADER_LEN		8

enum icmp_kind {
	ICMP_KIND_OTHER,
	ICMP_KIND_REQUEST,
	ICMP_KIND_REPLY,
	ICMP_KIND_ERROR,
	ICMP_KIND_NEIGHBOUR,
	ICMP_KIND_LISTENER,
	ICMP_KIND_REDIRECT,
};

/* Returns the header's length. A fragment that is both first and last is whole (RFC 6946). */
static u32 parse_extension(struct cf_packet *packet, const u8 *header)
{
	u8 kind = packet->tuple.proto;
	u16 frag;

	packet->tuple.proto = header[0];
	if (kind == IPPROTO_AH)
		return (header[1] + 2) * 4;
	if (kind != IPPROTO_FRAGMENT)
		return (header[1] + 1) * 8;

	frag = get_unaligned_be16(header + 2);
	if (frag & (IPV6_FRAG_OFFSET | IPV6_MORE_FRAGMENTS)) {
		packet->frag_id = get_unaligned_be32(header + 4);
		packet->flags |= frag & IPV6_FRAG_OFFSET ? CF_PACKET_LATER_FRAG :
							   CF_PACKET_FIRST_FRAG;
	}
	return IPV6_MIN_EXTENSION;
}

static bool parse_extensions(struct cf_packet *packet, struct cf_cursor *cur)
{
	const u8 *ip = cur->data;
	unsigned int n;

	for (n = 0; cf_is_extension(packet->tuple.proto); n++) {
		if (n == CF_MAX_EXTENSIONS || !cf_parse_have(packet, cur, IPV6_MIN_EXTENSION))
			return false;
		cur->at += parse_extension(packet, ip + cur->at);
		if (packet->flags & CF_PACKET_LATER_FRAG)
			break;
	}
	return cur->at <= packet->bytes;
}

static enum icmp_kind icmp_kind(enum cf_family family, u8 type)
{
	if (family == CF_IPV4) {
		switch (type) {
		case 8:
			return ICMP_KIND_REQUEST;
		case 0:
			return ICMP_KIND_REPLY;
		case 3 ... 5:	/* unreachable, source quench, redirect */
		case 11 ... 12:	/* time exceeded, parameter problem */
			return ICMP_KIND_ERROR;
		}
		return ICMP_KIND_OTHER;
	}
	switch (type) {
	case 128:
		return ICMP_KIND_REQUEST;
	case 129:
		return ICMP_KIND_REPLY;
	case 1 ... 4:		/* unreachable, too big, time exceeded, parameter problem */
		return ICMP_KIND_ERROR;
	case 133 ... 136:	/* router and neighbour solicitation and advertisement */
		return ICMP_KIND_NEIGHBOUR;
	case 137:
		return ICMP_KIND_REDIRECT;
	case 130 ... 132:	/* MLD, without which a snooping switch withholds solicitations */
	case 143:
		return ICMP_KIND_LISTENER;
	}
	return ICMP_KIND_OTHER;
}

/* No router passes on that hop limit (RFC 4861), or that source and hop limit (RFC 3810). */
static bool is_discovery(const struct cf_packet *packet, const u8 *ip, enum icmp_kind kind)
{
	struct cf_addr src = packet->tuple.src;

	/* A fragment is none (RFC 6980), and a routing header could carry it off the link. */
	if (kind == ICMP_KIND_NEIGHBOUR)
		return ip[7] == 255 && ip[6] == IPPROTO_ICMPV6 && !packet->icmp_code;
	return ip[7] == 1 && (src.hi >> 54 == 0xfe80 >> 6 || !(src.hi | src.lo)) &&
	       (ip[6] == IPPROTO_ICMPV6 ||
		(ip[6] == IPPROTO_HOPOPTS && ip[CF_IPV6_HEADER_LEN] == IPPROTO_ICMPV6));
}

static bool parse_icmp(struct cf_packet *packet, struct cf_cursor *cur)
{
	const u8 *icmp = cur->data + cur->at;
	enum icmp_kind kind;

	if (!cf_parse_have(packet, cur, ICMP_HEADER_LEN))
		return false;
	cur->at += ICMP_HEADER_LEN;
	packet->icmp_type = icmp[0];
	packet->icmp_code = icmp[1];

	kind = icmp_kind(packet->tuple.family, icmp[0]);
	switch (kind) {
	case ICMP_KIND_REQUEST:
		packet->tuple.sport = get_unaligned_be16(icmp + 4);
		packet->flags |= CF_PACKET_OPENER;
		break;
	case ICMP_KIND_REPLY:
		packet->tuple.dport = get_unaligned_be16(icmp + 4);
		packet->flags |= CF_PACKET_ANSWER;
		break;
	case ICMP_KIND_ERROR:
		packet->flags |= CF_PACKET_ICMP_ERROR | CF_PACKET_ERROR_TYPE;
		break;
	case ICMP_KIND_NEIGHBOUR:
	case ICMP_KIND_LISTENER:
		if (is_discovery(packet, cur->data, kind))
			packet->flags |= CF_PACKET_NEIGHBOUR;
		break;
	case ICMP_KIND_REDIRECT:
		packet->flags |= CF_PACKET_REDIRECT;
		break;
	case ICMP_KIND_OTHER:
		break;
	}
	return true;
}

static bool parse_transport(struct cf_packet *packet, struct cf_cursor *cur)
{
	packet->transport = cur->at;
	if (cf_proto_has_ports(packet->tuple.proto))
		return cf_parse_ports(packet, cur);
	return packet->tuple.proto != cf_proto_icmp(packet->tuple.family) || parse_icmp(packet, cur);
}

static bool parse_headers(struct cf_packet *packet, const u8 *data, u32 avail, u32 wire_len)
{
	struct cf_cursor cur = { .data = data, .end = avail };
	bool sound;

	cf_parse_begin(packet);
	if (avail >= CF_IPV4_HEADER_LEN && data[0] >> 4 == 4) {
		sound = cf_parse_ipv4(packet, &cur, data[0], wire_len);
	} else if (avail >= CF_IPV6_HEADER_LEN && data[0] >> 4 == 6) {
		cf_parse_ipv6(packet, &cur, wire_len);
		sound = parse_extensions(packet, &cur);
	} else {
		return false;
	}

	if (!sound || (!(packet->flags & CF_PACKET_LATER_FRAG) && !parse_transport(packet, &cur)))
		packet->flags |= CF_PACKET_UNPARSED;
	packet->header_len = cur.at;
	return true;
}

/* An error belongs to a flow only if it goes back to the sender of the packet that it quotes. */
static void parse_quote(struct cf_packet *packet, const u8 *data, u32 avail)
{
	u32 len = min(avail, packet->bytes) - packet->header_len;
	struct cf_packet inner;

	if (avail < packet->bytes)
		packet->flags |= CF_PACKET_CUT;
	if (parse_headers(&inner, data + packet->header_len, len, len) &&
	    !(inner.flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG)) &&
	    inner.tuple.family == packet->tuple.family &&
	    cf_addr_equal(inner.tuple.src, packet->tuple.dst))
		packet->quoted = inner.tuple;
	else
		packet->flags &= ~CF_PACKET_ICMP_ERROR;
}

/**
 * cf_packet_parse() - read an IPv4 or IPv6 packet's headers
 * @packet: the result
 * @data: the IP header, at any alignment
 * @avail: bytes that can be read at @data
 * @wire_len: the packet's length from @data on, for when its header gives none
 *
 * Return: false if there is not even an IP header.
 */
bool cf_packet_parse(struct cf_packet *packet, const u8 *data, u32 avail, u32 wire_len)
{
	if (!parse_headers(packet, data, avail, wire_len))
		return false;
	if (packet->flags & CF_PACKET_ICMP_ERROR)
		parse_quote(packet, data, avail);
	return true;
}
