/* SPDX-License-Identifier: GPL-2.0 */
/* From an sk_buff to the core's description of a packet. Bottom halves are off. */
#ifndef CF_READ_H
#define CF_READ_H

#include <linux/skbuff.h>

#include "core/packet/parse.h"

int cf_read_init(void);
void cf_read_exit(void);
bool cf_read_any(const struct sk_buff *skb, struct cf_packet *packet);
void cf_read_segments(const struct sk_buff *skb, struct cf_packet *packet);

/* The stack has checked what arrives, so only a raw socket's packet can fail here. */
static __always_inline bool cf_read(const struct sk_buff *skb, enum cf_family family,
				    struct cf_packet *packet)
{
	u32 offset = skb_network_offset(skb);

	if (unlikely(!cf_parse_plain(packet, family, skb_network_header(skb),
				     skb_headlen(skb) - offset, skb->len - offset)) &&
	    (!cf_read_any(skb, packet) || packet->tuple.family != family))
		return false;
	if (skb_is_gso(skb))
		cf_read_segments(skb, packet);
	return true;
}

#endif
