// SPDX-License-Identifier: GPL-2.0
#include <linux/icmp.h>
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/ip.h>
#include <net/ip6_checksum.h>

#include "address.h"
#include "core/packet/parse.h"
#include "rewrite.h"

#define ICMP_ID_AT 4

/* Where a transport header has its checksum, or 0 if that does not mind a translation. */
static __always_inline u32 checksum_at(const struct cf_tuple *tuple)
{
	if (tuple->proto == IPPROTO_TCP)
		return offsetof(struct tcphdr, check);
	if (tuple->proto == IPPROTO_UDP || tuple->proto == IPPROTO_UDPLITE ||
	    tuple->proto == IPPROTO_DCCP)
		return offsetof(struct udphdr, check);
	return tuple->proto == cf_proto_icmp(tuple->family) ? offsetof(struct icmphdr, checksum) : 0;
}

static __always_inline void set_address(struct sk_buff *skb, u8 *ip, enum cf_family family,
					bool source, struct cf_addr addr, __sum16 *check)
{
	if (family == CF_IPV4) {
		struct iphdr *header = (struct iphdr *)ip;
		__be32 *field = source ? &header->saddr : &header->daddr, to = cf_ipv4_of(addr);

		if (check && header->protocol != IPPROTO_ICMP)
			inet_proto_csum_replace4(check, skb, *field, to, true);
		csum_replace4(&header->check, *field, to);
		*field = to;
	} else {
		struct ipv6hdr *header = (struct ipv6hdr *)ip;
		struct in6_addr *field = source ? &header->saddr : &header->daddr, to = cf_ipv6_of(addr);

		/* With no checksum to balance it, the change spoils the sum of the whole packet. */
		if (check)
			inet_proto_csum_replace16(check, skb, field->s6_addr32, to.s6_addr32, true);
		else if (skb->ip_summed == CHECKSUM_COMPLETE)
			skb->ip_summed = CHECKSUM_NONE;
		*field = to;
	}
}

static __always_inline void set_port(struct sk_buff *skb, u8 *header, const struct cf_tuple *tuple,
				     bool source, u16 port, __sum16 *check)
{
	bool echo = tuple->proto == cf_proto_icmp(tuple->family);
	__be16 *field = (__be16 *)(header + (echo ? ICMP_ID_AT : source ? 0 : 2));

	if (check)
		inet_proto_csum_replace2(check, skb, *field, htons(port), false);
	else if (skb->ip_summed == CHECKSUM_COMPLETE)
		skb->ip_summed = CHECKSUM_NONE;
	*field = htons(port);
}

/* @packet is at @ip. A quote may end before its checksum, and UDP may have none. */
static __always_inline void set_tuple(struct sk_buff *skb, u8 *ip, u32 len,
				      const struct cf_packet *packet, const struct cf_tuple *to)
{
	const struct cf_tuple *from = &packet->tuple;
	u32 at = checksum_at(from);
	u8 *header = ip + packet->transport;
	__sum16 *check = at && packet->transport + at + 2 <= len ? (__sum16 *)(header + at) : NULL;
	bool udp = from->proto == IPPROTO_UDP;

	if (check && udp && !*check && skb->ip_summed != CHECKSUM_PARTIAL)
		check = NULL;
	if (!cf_addr_equal(from->src, to->src))
		set_address(skb, ip, from->family, true, to->src, check);
	if (!cf_addr_equal(from->dst, to->dst))
		set_address(skb, ip, from->family, false, to->dst, check);
	if (from->sport != to->sport)
		set_port(skb, header, from, true, to->sport, check);
	if (from->dport != to->dport)
		set_port(skb, header, from, false, to->dport, check);
	if (check && udp && !*check)
		*check = CSUM_MANGLED_0;
}

/* Turns the packet's tuple into @to. An ICMP error has no ports, so @to must have none either. */
int cf_rewrite(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to)
{
	u32 at = checksum_at(&packet->tuple);
	u32 len = max(packet->transport + (at ? at + 2 : 0), packet->header_len);

	if (unlikely(packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG)))
		return -EPROTO;
	if (unlikely(skb_cloned(skb) || skb_network_offset(skb) + len > skb_headlen(skb)) &&
	    skb_ensure_writable(skb, skb_network_offset(skb) + len))
		return -ENOMEM;
	set_tuple(skb, skb_network_header(skb), len, packet, to);
	return 0;
}

static __sum16 icmp_sum(const struct sk_buff *skb, const struct cf_packet *packet, u32 len)
{
	__wsum sum = csum_partial(skb_network_header(skb) + packet->transport, len, 0);

	if (packet->tuple.family == CF_IPV4)
		return csum_fold(sum);
	return csum_ipv6_magic(&ipv6_hdr(skb)->saddr, &ipv6_hdr(skb)->daddr, len, IPPROTO_ICMPV6, sum);
}

/* Turns an ICMP error's quote into the reverse of @to. A damaged error is refused (RFC 5508, REQ-3). */
int cf_rewrite_quote(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to)
{
	u32 len = skb->len - skb_network_offset(skb), quoted = len - packet->header_len;
	struct cf_tuple reverse = *to;
	struct cf_packet inner;
	struct icmphdr *icmp;
	u8 *quote;

	if (skb_ensure_writable(skb, skb->len) ||
	    (skb->ip_summed == CHECKSUM_PARTIAL && skb_checksum_help(skb)))
		return -ENOMEM;
	icmp = (struct icmphdr *)(skb_network_header(skb) + packet->transport);
	quote = skb_network_header(skb) + packet->header_len;
	if (icmp_sum(skb, packet, len - packet->transport) ||
	    !cf_packet_parse(&inner, quote, quoted, quoted) ||
	    !cf_tuple_equal(&inner.tuple, &packet->quoted))
		return -EPROTO;
	/* A redirect names a next hop for an address that its sender has never used. */
	if (inner.tuple.family == CF_IPV4 &&
	    (icmp->type == ICMP_REDIRECT || ip_compute_csum(quote, (quote[0] & 0xf) * 4)))
		return -EPROTO;

	skb->ip_summed = CHECKSUM_NONE;
	cf_tuple_reverse(&reverse);
	set_tuple(skb, quote, quoted, &inner, &reverse);
	icmp->checksum = 0;
	icmp->checksum = icmp_sum(skb, packet, len - packet->transport);
	return 0;
}
