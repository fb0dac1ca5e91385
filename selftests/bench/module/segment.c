// SPDX-License-Identifier: GPL-2.0
#include <linux/etherdevice.h>
#include <net/ip.h>
#include <net/ip6_checksum.h>

#include "segment.h"

#define PREFIX		0x20010db8
#define MSS_OPTION	(TCPOPT_MSS << 24 | TCPOLEN_MSS << 16 | 1460)

static unsigned int tcp_length(u8 flags)
{
	return sizeof(struct tcphdr) + (flags & TCPHDR_SYN ? TCPOLEN_MSS : 0) +
	       (flags & TCPHDR_PSH ? SEGMENT_DATA : 0);
}

static __sum16 tcp_checksum(const void *network, const struct tcphdr *tcp, bool ipv6)
{
	unsigned int len = tcp_length(tcp_flag_byte(tcp));
	__wsum sum = csum_partial(tcp, len, 0);
	const struct ipv6hdr *ip6 = network;
	const struct iphdr *ip = network;

	return ipv6 ? csum_ipv6_magic(&ip6->saddr, &ip6->daddr, len, IPPROTO_TCP, sum) :
		      csum_tcpudp_magic(ip->saddr, ip->daddr, len, IPPROTO_TCP, sum);
}

static void *put_ipv4(struct sk_buff *skb, const struct segment *segment)
{
	struct iphdr *ip = skb_put(skb, sizeof(*ip));

	*ip = (struct iphdr){ .version = 4, .ihl = 5, .ttl = segment->ttl, .protocol = IPPROTO_TCP,
			      .tot_len = htons(sizeof(*ip) + tcp_length(segment->flags)),
			      .frag_off = htons(IP_DF) };
	ip->saddr = htonl(segment->addr[0]);
	ip->daddr = htonl(segment->addr[1]);
	ip_send_check(ip);
	return ip;
}

static void *put_ipv6(struct sk_buff *skb, const struct segment *segment)
{
	struct ipv6hdr *ip = skb_put(skb, sizeof(*ip));

	*ip = (struct ipv6hdr){ .version = 6, .hop_limit = segment->ttl, .nexthdr = IPPROTO_TCP,
				.payload_len = htons(tcp_length(segment->flags)) };
	ipv6_addr_set(&ip->saddr, htonl(PREFIX), 0, 0, htonl(segment->addr[0]));
	ipv6_addr_set(&ip->daddr, htonl(PREFIX), 0, 0, htonl(segment->addr[1]));
	return ip;
}

/* Builds a frame as a driver would hand it over, with its checksum marked as verified. */
struct sk_buff *segment_build(struct net_device *dev, const struct segment *segment)
{
	struct sk_buff *skb = netdev_alloc_skb_ip_align(dev, 128);
	struct ethhdr *eth;
	struct tcphdr *tcp;
	void *network;

	if (!skb)
		return NULL;
	eth = skb_put_zero(skb, sizeof(*eth));
	ether_addr_copy(eth->h_dest, dev->dev_addr);
	eth->h_source[0] = 2;
	eth->h_source[ETH_ALEN - 1] = 2;
	eth->h_proto = htons(segment->ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	network = segment->ipv6 ? put_ipv6(skb, segment) : put_ipv4(skb, segment);

	tcp = skb_put_zero(skb, tcp_length(segment->flags));
	tcp->source = htons(segment->port[0]);
	tcp->dest = htons(segment->port[1]);
	tcp->seq = htonl(segment->seq);
	tcp->ack_seq = htonl(segment->ack);
	tcp->doff = tcp_length(segment->flags & TCPHDR_SYN) / 4;
	tcp_flag_byte(tcp) = segment->flags;
	tcp->window = htons(U16_MAX);
	tcp->urg_ptr = htons(segment->slot);
	if (segment->flags & TCPHDR_SYN)
		*(__be32 *)(tcp + 1) = htonl(MSS_OPTION);
	tcp->check = tcp_checksum(network, tcp, segment->ipv6);

	skb->protocol = eth_type_trans(skb, dev);
	skb->ip_summed = CHECKSUM_UNNECESSARY;
	return skb;
}

static bool read_ipv4(const struct iphdr *ip, struct segment *segment)
{
	segment->addr[0] = ntohl(ip->saddr);
	segment->addr[1] = ntohl(ip->daddr);
	segment->ttl = ip->ttl;
	return ip->ihl == 5 && ip->protocol == IPPROTO_TCP && !ip_fast_csum(ip, 5);
}

static bool has_prefix(const struct in6_addr *addr)
{
	return addr->s6_addr32[0] == htonl(PREFIX) && !addr->s6_addr32[1] && !addr->s6_addr32[2];
}

static bool read_ipv6(const struct ipv6hdr *ip, struct segment *segment)
{
	segment->addr[0] = ntohl(ip->saddr.s6_addr32[3]);
	segment->addr[1] = ntohl(ip->daddr.s6_addr32[3]);
	segment->ttl = ip->hop_limit;
	return ip->nexthdr == IPPROTO_TCP && has_prefix(&ip->saddr) && has_prefix(&ip->daddr);
}

/* False unless the frame is such as segment_build() makes, with right checksums. */
bool segment_read(const struct sk_buff *skb, struct segment *segment)
{
	const struct ethhdr *eth = (const void *)skb->data;
	const void *network = eth + 1;
	const struct tcphdr *tcp;
	unsigned int headers;

	segment->ipv6 = eth->h_proto == htons(ETH_P_IPV6);
	headers = ETH_HLEN + (segment->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr));
	tcp = (const void *)skb->data + headers;
	if (skb_headlen(skb) < headers + sizeof(*tcp) ||
	    skb_headlen(skb) != headers + tcp_length(tcp_flag_byte(tcp)) ||
	    !ether_addr_equal(eth->h_source, skb->dev->dev_addr))
		return false;
	segment->port[0] = ntohs(tcp->source);
	segment->port[1] = ntohs(tcp->dest);
	segment->seq = ntohl(tcp->seq);
	segment->ack = ntohl(tcp->ack_seq);
	segment->slot = ntohs(tcp->urg_ptr);
	segment->flags = tcp_flag_byte(tcp);
	return (segment->ipv6 ? read_ipv6(network, segment) : read_ipv4(network, segment)) &&
	       !tcp_checksum(network, tcp, segment->ipv6);
}
