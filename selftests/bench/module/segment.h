/* SPDX-License-Identifier: GPL-2.0 */
/* A TCP segment, to and from an Ethernet frame. */
#ifndef CF_BENCH_SEGMENT_H
#define CF_BENCH_SEGMENT_H

#include <net/tcp.h>

#define SEGMENT_DATA	16	/* bytes in one with PSH */

/* It has no padding, so two can be compared as bytes. */
struct segment {
	u32 addr[2];	/* source and destination; of IPv6, the last 32 bits */
	u16 port[2];
	u32 seq;
	u32 ack;
	u8 slot;	/* its place in its list, which travels as the urgent pointer */
	u8 flags;
	u8 ttl;
	bool ipv6;
};

struct sk_buff *segment_build(struct net_device *dev, const struct segment *segment);
bool segment_read(const struct sk_buff *skb, struct segment *segment);

#endif
