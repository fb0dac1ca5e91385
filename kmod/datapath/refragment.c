// SPDX-License-Identifier: GPL-2.0
/* The kernel's own fragmentation needs a route, which a copy does not have. */
#include <net/ip.h>
#include <net/ipv6.h>

#include "refragment.h"

/* The largest fragment that @skb was made of, or 0 if it came whole. */
u32 cf_refragment_size(const struct sk_buff *skb, enum cf_family family)
{
	u32 size = family == CF_IPV4 ? IPCB(skb)->frag_max_size : IP6CB(skb)->frag_max_size;

	return size && size < skb->len ? max_t(u32, size, IPV4_MIN_MTU) : 0;
}

static void mend_ipv4(struct sk_buff *piece, u32 offset, bool more)
{
	struct iphdr *header = ip_hdr(piece);

	header->tot_len = htons(piece->len - ETH_HLEN);
	header->frag_off = htons(offset / 8 | (more ? IP_MF : 0));
	ip_send_check(header);
}

static void mend_ipv6(struct sk_buff *piece, u32 offset, bool more, u32 id)
{
	struct ipv6hdr *header = ipv6_hdr(piece);

	*(struct frag_hdr *)(header + 1) = (struct frag_hdr){
		.nexthdr = header->nexthdr,
		.frag_off = htons(offset | (more ? IP6_MF : 0)),
		.identification = htonl(id),
	};
	header->nexthdr = NEXTHDR_FRAGMENT;
	header->payload_len = htons(piece->len - ETH_HLEN - sizeof(*header));
}

/* Returns a list of Ethernet frames, each with at most @size bytes of IP; or NULL. */
struct sk_buff *cf_refragment(const struct sk_buff *frame, u32 size, u32 id)
{
	bool ipv4 = frame->protocol == htons(ETH_P_IP);
	u32 kept = ETH_HLEN + (ipv4 ? ip_hdrlen(frame) : sizeof(struct ipv6hdr));
	u32 header = kept + (ipv4 ? 0 : sizeof(struct frag_hdr)), total = frame->len - kept;
	u32 step = round_down(size + ETH_HLEN - header, 8), offset;
	struct sk_buff *first = NULL, **link = &first;

	for (offset = 0; offset < total; offset += step) {
		u32 len = min(step, total - offset), room = LL_RESERVED_SPACE(frame->dev);
		struct sk_buff *piece = netdev_alloc_skb_ip_align(frame->dev, room + header + len);

		*link = piece;
		if (piece)
			skb_reserve(piece, room);
		if (!piece || skb_copy_bits(frame, 0, skb_put(piece, header), kept) ||
		    skb_copy_bits(frame, kept + offset, skb_put(piece, len), len)) {
			kfree_skb_list(first);
			return NULL;
		}
		skb_reset_mac_header(piece);
		skb_set_network_header(piece, ETH_HLEN);
		if (ipv4)
			mend_ipv4(piece, offset, offset + len < total);
		else
			mend_ipv6(piece, offset, offset + len < total, id);
		link = &piece->next;
	}
	return first;
}
