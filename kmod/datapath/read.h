/* SPDX-License-Identifier: GPL-2.0 */
/* From an sk_buff to the core's description of a packet. Bottom halves are off. */
#ifndef CF_READ_H
#define CF_READ_H

#include <linux/netfilter.h>
#include <linux/skbuff.h>

#include "core/packet/parse.h"

int cf_read_init(void);
void cf_read_exit(void);
bool cf_read_any(const struct sk_buff *skb, struct cf_packet *packet);
void cf_read_segments(const struct sk_buff *skb, struct cf_packet *packet);

/* It works on a copy of what cf_read_segments() reads, so that @packet can stay in registers. */
static __always_inline void cf_read_offload(const struct sk_buff *skb, struct cf_packet *packet)
{
	struct cf_packet copy __uninitialized;

	if (likely(!skb_is_gso(skb)))
		return;
	copy.tuple.family = packet->tuple.family;
	copy.tuple.proto = packet->tuple.proto;
	copy.header_len = packet->header_len;
	copy.packets = packet->packets;
	cf_read_segments(skb, &copy);
	packet->packets = copy.packets;
	packet->bytes = copy.bytes;
}

/* It fails on all but plain TCP and UDP, and takes segments that are joined for one packet. */
static __always_inline bool cf_read_plain(const struct sk_buff *skb, enum cf_family family,
					  struct cf_packet *packet)
{
	u32 offset = skb_network_offset(skb);

	return cf_parse_plain(packet, family, skb_network_header(skb), skb_headlen(skb) - offset,
			      skb->len - offset);
}

/* The stack has checked what arrives, so only a raw socket's packet can fail here. */
static __always_inline bool cf_read(const struct sk_buff *skb, enum cf_family family,
				    struct cf_packet *packet)
{
	if (unlikely(!cf_read_plain(skb, family, packet)) &&
	    (!cf_read_any(skb, packet) || packet->tuple.family != family))
		return false;
	cf_read_offload(skb, packet);
	return true;
}

/* cf_read(), where the family is no constant. */
static inline bool cf_read_as(const struct sk_buff *skb, const struct nf_hook_state *state,
			      struct cf_packet *packet)
{
	return state->pf == NFPROTO_IPV4 ? cf_read(skb, CF_IPV4, packet) : cf_read(skb, CF_IPV6, packet);
}

#endif
