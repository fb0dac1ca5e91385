/* SPDX-License-Identifier: GPL-2.0 */
/* The step that changes a packet's addresses and ports. Its functions return 0 or a negative errno. */
#ifndef CF_REWRITE_H
#define CF_REWRITE_H

#include <linux/icmp.h>
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/ip.h>

#include "address.h"
#include "core/packet/packet.h"

#define CF_ICMP_ID_AT 4

/* Where a transport header has its checksum, or 0 if that does not mind a translation. */
static __always_inline u32 cf_checksum_at(const struct cf_tuple *tuple)
{
	if (tuple->proto == IPPROTO_TCP)
		return offsetof(struct tcphdr, check);
	if (tuple->proto == IPPROTO_UDP || tuple->proto == IPPROTO_UDPLITE ||
	    tuple->proto == IPPROTO_DCCP)
		return offsetof(struct udphdr, check);
	return tuple->proto == cf_proto_icmp(tuple->family) ? offsetof(struct icmphdr, checksum) : 0;
}

/* A transport header's checksum, as a rewrite finds it. */
struct cf_check {
	__sum16 *field;	/* NULL if there is none to update */
	bool outer;	/* it is complete, and the sk_buff's partial one is of a tunnel's payload */
};

static __always_inline void cf_check_replace4(struct sk_buff *skb, struct cf_check check, __be32 from,
					      __be32 to, bool pseudo)
{
	if (unlikely(check.outer))
		csum_replace4(check.field, from, to);
	else
		inet_proto_csum_replace4(check.field, skb, from, to, pseudo);
}

static __always_inline void cf_set_address(struct sk_buff *skb, u8 *ip, enum cf_family family,
					   bool source, struct cf_addr addr, struct cf_check check)
{
	if (family == CF_IPV4) {
		struct iphdr *header = (struct iphdr *)ip;
		__be32 *field = source ? &header->saddr : &header->daddr, to = cf_ipv4_of(addr);

		if (check.field && header->protocol != IPPROTO_ICMP)
			cf_check_replace4(skb, check, *field, to, true);
		csum_replace4(&header->check, *field, to);
		*field = to;
	} else {
		struct ipv6hdr *header = (struct ipv6hdr *)ip;
		struct in6_addr *field = source ? &header->saddr : &header->daddr, to = cf_ipv6_of(addr);
		unsigned int i;

		if (unlikely(check.outer))
			for (i = 0; i < ARRAY_SIZE(to.s6_addr32); i++)
				csum_replace4(check.field, field->s6_addr32[i], to.s6_addr32[i]);
		else if (check.field)
			inet_proto_csum_replace16(check.field, skb, field->s6_addr32, to.s6_addr32, true);
		/* With no checksum to balance it, the change spoils the sum of the whole packet. */
		else if (skb->ip_summed == CHECKSUM_COMPLETE)
			skb->ip_summed = CHECKSUM_NONE;
		*field = to;
	}
}

static __always_inline void cf_set_port(struct sk_buff *skb, u8 *header, const struct cf_tuple *tuple,
					bool source, u16 port, struct cf_check check)
{
	bool echo = tuple->proto == cf_proto_icmp(tuple->family);
	__be16 *field = (__be16 *)(header + (echo ? CF_ICMP_ID_AT : source ? 0 : 2));

	if (check.field)
		cf_check_replace4(skb, check, (__force __be32)*field, (__force __be32)htons(port), false);
	else if (skb->ip_summed == CHECKSUM_COMPLETE)
		skb->ip_summed = CHECKSUM_NONE;
	*field = htons(port);
}

/*
 * A UDP checksum of zero is none, whatever is offloaded. A tunnel's is complete while that of its
 * payload is still partial; see Documentation/networking/checksum-offloads.rst in the kernel.
 */
static __always_inline struct cf_check cf_check_of(const struct sk_buff *skb, u8 *header, u32 len,
						   const struct cf_tuple *tuple)
{
	u32 at = cf_checksum_at(tuple);
	struct cf_check check = { at && at + 2 <= len ? (__sum16 *)(header + at) : NULL };

	if (check.field && tuple->proto == IPPROTO_UDP) {
		if (!*check.field)
			return (struct cf_check){};
		check.outer = skb->ip_summed == CHECKSUM_PARTIAL && !skb_is_gso(skb) &&
			      skb_checksum_start(skb) != header;
	}
	return check;
}

/* @packet is at @ip. A quote may end before its checksum. */
static __always_inline void cf_set_tuple(struct sk_buff *skb, u8 *ip, u32 len,
					 const struct cf_packet *packet, const struct cf_tuple *to)
{
	const struct cf_tuple *from = &packet->tuple;
	u8 *header = ip + packet->transport;
	struct cf_check check = cf_check_of(skb, header, len - min_t(u32, len, packet->transport), from);

	if (!cf_addr_equal(from->src, to->src))
		cf_set_address(skb, ip, from->family, true, to->src, check);
	if (!cf_addr_equal(from->dst, to->dst))
		cf_set_address(skb, ip, from->family, false, to->dst, check);
	if (from->sport != to->sport)
		cf_set_port(skb, header, from, true, to->sport, check);
	if (from->dport != to->dport)
		cf_set_port(skb, header, from, false, to->dport, check);
	if (check.field && from->proto == IPPROTO_UDP && !*check.field)
		*check.field = CSUM_MANGLED_0;
}

/* Turns the packet's tuple into @to. An ICMP error has no ports, so @to must have none either. */
static __always_inline int cf_rewrite(struct sk_buff *skb, const struct cf_packet *packet,
				      const struct cf_tuple *to)
{
	u32 at = cf_checksum_at(&packet->tuple);
	u32 len = max(packet->transport + (at ? at + 2 : 0), packet->header_len);

	if (unlikely(packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG)))
		return -EPROTO;
	if (unlikely(skb_cloned(skb) || skb_network_offset(skb) + len > skb_headlen(skb)) &&
	    skb_ensure_writable(skb, skb_network_offset(skb) + len))
		return -ENOMEM;
	cf_set_tuple(skb, skb_network_header(skb), len, packet, to);
	return 0;
}

int cf_rewrite_quote(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to);

#endif
