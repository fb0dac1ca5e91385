// SPDX-License-Identifier: GPL-2.0
#include <netinet/in.h>
#include <string.h>

#include "craft.h"

#define FILLER 0x5a

static bool is_ipv4(const u8 *packet)
{
	return packet[0] >> 4 == 4;
}

static u64 add_words(u64 sum, const u8 *data, u32 len)
{
	for (u32 i = 0; i < len; i++)
		sum += i & 1 ? data[i] : data[i] << 8;
	return sum;
}

static void put_checksum(u64 sum, u8 *to)
{
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	put_unaligned_be16((u16)~sum ?: 0xffff, to);
}

void craft_set_length(u8 *packet, u32 len)
{
	if (!is_ipv4(packet)) {
		put_unaligned_be16(len - 40 > 0xffff ? 0 : len - 40, packet + 4);
		return;
	}
	put_unaligned_be16(len > 0xffff ? 0 : len, packet + 2);
	put_unaligned_be16(0, packet + 10);
	put_checksum(add_words(0, packet, (packet[0] & 0xf) * 4), packet + 10);
}

static u32 put_ipv4(u8 *to, const struct craft *craft)
{
	memset(to, 0, 20);
	to[0] = 0x45;
	put_unaligned_be16(craft->id, to + 4);
	to[8] = craft->ttl;
	to[9] = craft->tuple.proto;
	cf_addr_store(CF_IPV4, craft->tuple.src, to + 12);
	cf_addr_store(CF_IPV4, craft->tuple.dst, to + 16);
	return 20;
}

static u32 put_ipv6(u8 *to, const struct craft *craft)
{
	u32 len = 40, size = (craft->extension_len + 1) * 8;
	u8 *next = to + 6;

	memset(to, 0, 40 + size * craft->extension_count);
	to[0] = 0x60;
	to[7] = craft->ttl;
	cf_addr_store(CF_IPV6, craft->tuple.src, to + 8);
	cf_addr_store(CF_IPV6, craft->tuple.dst, to + 24);
	for (u32 i = 0; i < craft->extension_count; i++, len += size) {
		*next = craft->extensions[i];
		next = to + len;
		next[1] = craft->extension_len;
		/* Linux refuses long padding, but skips the experimental option of RFC 4727. */
		for (u32 at = 2; craft->extensions[i] != IPPROTO_ROUTING && at < size;) {
			next[at] = 0x1e;
			next[at + 1] = min(size - at, 256U) - 2;
			at += next[at + 1] + 2;
		}
	}
	*next = craft->tuple.proto;
	return len;
}

/* Returns the header's length, and where its checksum lies if it has the usual kind. */
static u32 put_transport(u8 *to, const struct craft *craft, u32 *checksum_at)
{
	const struct cf_tuple *tuple = &craft->tuple;

	memset(to, 0, 20);
	put_unaligned_be16(tuple->sport, to);
	put_unaligned_be16(tuple->dport, to + 2);
	switch (tuple->proto) {
	case IPPROTO_TCP:
		put_unaligned_be32(craft->seq, to + 4);
		put_unaligned_be32(craft->ack, to + 8);
		to[12] = 5 << 4;
		to[13] = craft->tcp_flags;
		put_unaligned_be16(0xffff, to + 14);
		*checksum_at = 16;
		return 20;
	case IPPROTO_UDP:
		put_unaligned_be16(8 + craft->payload_len, to + 4);
		*checksum_at = 6;
		return 8;
	case IPPROTO_SCTP:
		return 12;
	case IPPROTO_ICMP:
	case IPPROTO_ICMPV6:
		put_unaligned_be32(craft->icmp_type << 24 | craft->icmp_code << 16, to);
		put_unaligned_be16(tuple->sport ?: tuple->dport, to + 4);
		*checksum_at = 2;
		return 8;
	}
	return 0;
}

u32 craft_packet(u8 *to, const struct craft *craft)
{
	bool ipv4 = craft->tuple.family == CF_IPV4;
	u32 start = ipv4 ? put_ipv4(to, craft) : put_ipv6(to, craft);
	u32 checksum_at = 0, len = put_transport(to + start, craft, &checksum_at);
	u64 sum = 0;

	if (craft->payload)
		memcpy(to + start + len, craft->payload, craft->payload_len);
	else
		memset(to + start + len, FILLER, craft->payload_len);
	len += craft->payload_len;

	if (craft->tuple.proto != IPPROTO_ICMP)
		sum = add_words(craft->tuple.proto + len, to + (ipv4 ? 12 : 8), ipv4 ? 8 : 32);
	if (checksum_at)
		put_checksum(add_words(sum, to + start, len), to + start + checksum_at);
	craft_set_length(to, start + len);
	return start + len;
}

u32 craft_fragment(u8 *to, const u8 *packet, u32 len, u32 id, u32 offset, u32 size)
{
	u32 header = is_ipv4(packet) ? 20 : 40, grown = is_ipv4(packet) ? 20 : 48;
	bool more;

	size = min(size, len - header - offset);
	more = header + offset + size < len;
	memcpy(to, packet, header);
	memcpy(to + grown, packet + header + offset, size);
	if (is_ipv4(packet)) {
		put_unaligned_be16(more << 13 | offset / 8, to + 6);
	} else {
		to[6] = IPPROTO_FRAGMENT;
		put_unaligned_be32((u32)packet[6] << 24 | offset | more, to + 40);
		put_unaligned_be32(id, to + 44);
	}
	craft_set_length(to, grown + size);
	return grown + size;
}
