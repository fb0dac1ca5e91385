// SPDX-License-Identifier: GPL-2.0
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/ipv6.h>

#include "core/shared.h"
#include "read.h"

/* A hop-by-hop header that holds only RFC 2675's option */
#define JUMBO_HEADER_LEN 8

/* For headers outside the linear part. It holds the longest IPv6 extension header, and more. */
struct scratch {
	u8 data[4096];
};

static struct scratch __percpu *scratch;

bool cf_read_any(const struct sk_buff *skb, struct cf_packet *packet)
{
	u32 offset = skb_network_offset(skb), len = skb->len - offset;
	u32 avail = min_t(u32, len, sizeof(struct scratch));
	u8 *data;

	if (!cf_packet_parse(packet, skb_network_header(skb), skb_headlen(skb) - offset, len))
		return false;
	if (likely(!(packet->flags & CF_PACKET_CUT)) || !skb_is_nonlinear(skb))
		return true;
	/* Pulling the bytes into the linear part would allocate. */
	cf_cpu_lock();
	data = this_cpu_ptr(scratch)->data;
	if (!skb_copy_bits(skb, offset, data, avail))
		cf_packet_parse(packet, data, avail, len);
	cf_cpu_unlock();
	return true;
}

/* What each segment repeats: for a tunnel, up to the end of the inner transport header. */
static u32 gso_header_len(const struct sk_buff *skb, const struct cf_packet *packet)
{
	int inner = skb_inner_transport_offset(skb);
	const struct tcphdr *tcp;
	struct tcphdr copy;

	if (!skb->encapsulation || inner < (int)packet->header_len)
		return packet->header_len;
	if (!skb_is_gso_tcp(skb))
		return inner - skb_network_offset(skb) + sizeof(struct udphdr);
	tcp = skb_header_pointer(skb, inner, sizeof(copy), &copy);
	return inner - skb_network_offset(skb) + (tcp ? __tcp_hdrlen(tcp) : 0);
}

/* Counts a merged packet as the packets that it is on the wire. */
void cf_read_segments(const struct sk_buff *skb, struct cf_packet *packet)
{
	const struct skb_shared_info *info = skb_shinfo(skb);
	u32 len = skb->len - skb_network_offset(skb);
	u32 header = min(gso_header_len(skb, packet), len);

	/* A guest or a packet socket gives no count that can be trusted. */
	if (info->gso_size == GSO_BY_FRAGS || !(info->gso_type & SKB_GSO_DODGY))
		packet->packets = info->gso_segs;
	if (packet->packets <= 1)
		packet->packets = max(1U, DIV_ROUND_UP(len - header, info->gso_size));
	/* Some kernels give big TCP a jumbo option, which never reaches the wire. */
	if (packet->tuple.family == CF_IPV6 && len > IPV6_MAXPLEN + sizeof(struct ipv6hdr) &&
	    ipv6_hdr(skb)->nexthdr == NEXTHDR_HOP && header > JUMBO_HEADER_LEN) {
		header -= JUMBO_HEADER_LEN;
		len -= JUMBO_HEADER_LEN;
	}
	packet->bytes = len + (packet->packets - 1) * header;
}

int cf_read_init(void)
{
	scratch = alloc_percpu(struct scratch);
	return scratch ? 0 : -ENOMEM;
}

void cf_read_exit(void)
{
	free_percpu(scratch);
}
