/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_PACKET_H
#define CF_PACKET_H

#include <linux/in.h>
#include <linux/in6.h>

#include "core/addr.h"

/* The most extension headers that the parser follows. RFC 8200 orders a chain of eight. */
#define CF_MAX_EXTENSIONS 12

enum cf_packet_flag {
	CF_PACKET_UNPARSED	= 1 << 0,	/* only its addresses are sure */
	CF_PACKET_CUT		= 1 << 1,	/* more bytes at hand would tell more */
	CF_PACKET_FIRST_FRAG	= 1 << 2,
	CF_PACKET_LATER_FRAG	= 1 << 3,	/* it has no transport header */
	CF_PACKET_ICMP_ERROR	= 1 << 4,	/* @quoted is valid */
	CF_PACKET_ANSWER	= 1 << 5,	/* SYN-ACK or echo reply: its target began */
	CF_PACKET_NEIGHBOUR	= 1 << 6,	/* IPv6 neighbour or listener discovery */
	CF_PACKET_OPENER	= 1 << 7,	/* a SYN or an echo request */
	CF_PACKET_NO_NUMBERS	= 1 << 8,	/* TCP, but only its ports are at hand */
	CF_PACKET_ERROR_TYPE	= 1 << 9,	/* an ICMP error, whatever it quotes */
	CF_PACKET_REDIRECT	= 1 << 10,	/* of IPv6, where it is no error */
	CF_PACKET_BAD_SUM	= 1 << 11,	/* TCP, whose checksum was checked and is wrong */
};

enum cf_tcp_flag {
	CF_TCP_FIN	= 0x01,
	CF_TCP_SYN	= 0x02,
	CF_TCP_RST	= 0x04,
	CF_TCP_PSH	= 0x08,
	CF_TCP_ACK	= 0x10,
};

struct cf_packet {
	struct cf_tuple tuple;
	u32 packets;		/* 1, unless the caller knows that it stands for more */
	u32 bytes;		/* from the IP header on */
	u32 header_len;		/* up to the end of the TCP, UDP or SCTP header */
	u32 frag_id;
	u32 seq;
	u32 ack;
	u32 data_len;		/* of a TCP segment */
	u16 transport;		/* where the TCP, UDP, SCTP or ICMP header is */
	u16 flags;
	u8 tcp_flags;
	u8 icmp_type;
	u8 icmp_code;
	struct cf_tuple quoted;	/* the packet that an ICMP error is about */
};

static inline bool cf_proto_has_ports(u8 proto)
{
	return proto == IPPROTO_TCP || proto == IPPROTO_UDP || proto == IPPROTO_SCTP;
}

static inline u8 cf_proto_icmp(enum cf_family family)
{
	return family == CF_IPV4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;
}

bool cf_packet_parse(struct cf_packet *packet, const u8 *data, u32 avail, u32 wire_len);

#endif
