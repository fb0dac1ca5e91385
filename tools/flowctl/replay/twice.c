// SPDX-License-Identifier: GPL-2.0
/*
 * Copies are not left out, since behind NAT neither one is the right one to
 * keep: a reply comes in with the address that its request went out with.
 */
#include <netinet/in.h>
#include <netpacket/packet.h>
#include <pcap/dlt.h>

#include "core/hash.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "twice.h"

#define RECENT		4096
#define NSEC_PER_SEC	1000000000ULL

struct hint {
	u64 digest;
	u64 time_ns;
	u64 place;
	struct cf_addr src;
	u8 ttl;
};

/* The packet's direction, and in the newer header the device. */
static u64 place_of(const struct capture_packet *frame)
{
	if (frame->link_type == DLT_LINUX_SLL)
		return frame->frame[1] == PACKET_OUTGOING;
	return (u64)get_unaligned_be32(frame->frame + 4) << 1 | (frame->frame[10] == PACKET_OUTGOING);
}

/* Of what neither routing nor NAT changes: lengths, IPv4's id or the flow label, and TCP's numbers. */
static u64 digest_of(const struct capture_packet *frame, const struct cf_packet *packet)
{
	bool ipv4 = packet->tuple.family == CF_IPV4;
	u32 transport = ipv4 ? (frame->ip[0] & 0xf) * 4 : 40;
	u32 from = transport + (packet->tuple.proto == IPPROTO_TCP ? 4 : 8);
	u64 digest = (u64)packet->bytes << 24 | packet->tuple.proto << 16 |
		     get_unaligned_be16(frame->ip + (ipv4 ? 4 : 2));

	for (u32 at = from; at < min(from + 8, frame->ip_avail); at++)
		digest = cf_mix64(digest) + frame->ip[at];
	return cf_mix64(digest);
}

void twice_look(struct twice *twice, const struct capture_packet *frame,
		const struct cf_packet *packet)
{
	struct hint now, *before;

	if (frame->link_type != DLT_LINUX_SLL && frame->link_type != DLT_LINUX_SLL2)
		return;
	if (!twice->recent)
		twice->recent = xcalloc(RECENT, sizeof(*twice->recent));
	now = (struct hint){ digest_of(frame, packet), frame->time_ns, place_of(frame),
			     packet->tuple.src, frame->ip[packet->tuple.family == CF_IPV4 ? 8 : 7] };
	before = &twice->recent[now.digest % RECENT];
	twice->copies += before->digest == now.digest && before->place != now.place &&
			 now.time_ns - before->time_ns < NSEC_PER_SEC &&
			 (before->ttl == now.ttl + 1 || cf_addr_equal(before->src, now.src));
	*before = now;
}

void twice_end(struct twice *twice)
{
	if (twice->copies)
		warning("%llu packets count twice: the capture has them on each device that they crossed, as 'tcpdump -i any' does. Capture on one device",
			twice->copies);
	free(twice->recent);
}
