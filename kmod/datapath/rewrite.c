// SPDX-License-Identifier: GPL-2.0
#include <net/ip6_checksum.h>

#include "core/packet/parse.h"
#include "rewrite.h"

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
	cf_set_tuple(skb, quote, quoted, &inner, &reverse);
	icmp->checksum = 0;
	icmp->checksum = icmp_sum(skb, packet, len - packet->transport);
	return 0;
}
