// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "core/packet/fragment.h"
#include "lib/memory.h"
#include "receiver.h"

/* Short, since a fragment that is taken for another datagram's could be lost. */
#define FRAGMENT_MEMORY_NS 1000000000ULL

struct receiver {
	const struct cf_exact *rules;
	double share;
	double target;
	struct cf_selector_traffic traffic;
	struct sketch *sketch;
	struct cf_fragments fragments;
	struct overselection heaviest[SKETCH_CANDIDATES];
};

struct receiver *receiver_new(const struct cf_exact *rules, double share, double target)
{
	struct receiver *receiver = xcalloc(1, sizeof(*receiver));

	receiver->rules = rules;
	receiver->share = share;
	receiver->target = target;
	receiver->sketch = sketch_new();
	cf_fragments_init(&receiver->fragments);
	return receiver;
}

void receiver_free(struct receiver *receiver)
{
	if (receiver)
		sketch_free(receiver->sketch);
	free(receiver);
}

/* A copy does not say which end began its flow, so either may have. */
static bool flow_wanted(const struct receiver *receiver, struct cf_tuple tuple)
{
	if (cf_exact_match(receiver->rules, &tuple))
		return true;
	cf_tuple_reverse(&tuple);
	return cf_exact_match(receiver->rules, &tuple);
}

static bool addresses_wanted(const struct receiver *receiver, const struct cf_tuple *tuple)
{
	u8 bits = cf_addr_bits(tuple->family);
	struct cf_rect rect = cf_rect_around(tuple, &(struct cf_mask){ tuple->family, bits, bits });

	if (cf_exact_overlaps(receiver->rules, &rect))
		return true;
	cf_rect_reverse(&rect);
	return cf_exact_overlaps(receiver->rules, &rect);
}

/* Gives a later fragment its datagram's ports. Returns false if they are unknown. */
static bool complete_tuple(struct receiver *receiver, struct cf_packet *packet, u64 now)
{
	u64 since = now - min(now, FRAGMENT_MEMORY_NS);

	if (packet->flags & CF_PACKET_UNPARSED)
		return false;
	if (packet->flags & CF_PACKET_FIRST_FRAG)
		cf_fragments_remember(&receiver->fragments, packet, now);
	return !(packet->flags & CF_PACKET_LATER_FRAG) ||
	       cf_fragments_recall(&receiver->fragments, packet, since);
}

static bool is_wanted(struct receiver *receiver, struct cf_packet *packet, u64 now)
{
	bool icmp = packet->tuple.proto == cf_proto_icmp(packet->tuple.family);

	if (packet->flags & CF_PACKET_ICMP_ERROR)
		return flow_wanted(receiver, packet->quoted) ||
		       flow_wanted(receiver, packet->tuple);
	/* It may be an error from a router, whose quote the snap length cut off. */
	if (icmp && (packet->flags & CF_PACKET_CUT))
		return true;
	if (!complete_tuple(receiver, packet, now))
		return addresses_wanted(receiver, &packet->tuple);
	return flow_wanted(receiver, packet->tuple);
}

bool receiver_take(struct receiver *receiver, struct cf_packet *packet, u64 time_ns)
{
	struct cf_tuple flow;

	if (is_wanted(receiver, packet, time_ns)) {
		receiver->traffic.wanted += packet->bytes;
		return true;
	}
	receiver->traffic.unwanted += packet->bytes;
	flow = cf_selector_view(packet->flags & CF_PACKET_ICMP_ERROR ? &packet->quoted :
								       &packet->tuple);
	sketch_add(receiver->sketch, &flow, packet->bytes);
	return false;
}

struct feedback receiver_end_period(struct receiver *receiver)
{
	struct feedback feedback = { receiver->traffic, receiver->heaviest };
	size_t pairs = sketch_drain(receiver->sketch, receiver->heaviest);

	if (100.0 * feedback.traffic.unwanted > receiver->target * feedback.traffic.wanted)
		feedback.count = ceil(pairs * receiver->share / 100);
	receiver->traffic = (struct cf_selector_traffic){};
	return feedback;
}
