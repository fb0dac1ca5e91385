// SPDX-License-Identifier: GPL-2.0
/* A capture as a trace. */
#include <linux/random.h>

#include "lib/memory.h"
#include "lib/message.h"
#include "read/capture/capture.h"
#include "trace.h"

/* From a key to its flow's number plus one, by linear probing. */
struct flow_index {
	struct lab_hasher hashers[CF_FAMILIES];
	u32 *places;
	size_t size;
};

/* Says too whether @tuple runs against the flow that it finds. */
static u32 *find(struct flow_index *index, const struct lab_trace *trace,
		 const struct cf_tuple *tuple, bool *reply)
{
	struct lab_key key, held;

	*reply = false;
	lab_key_init(&key, tuple);
	for (u64 at = lab_hash(&index->hashers[tuple->family], key.word); ; at++) {
		u32 *place = &index->places[at & (index->size - 1)];

		if (!*place)
			return place;
		if (trace->flows[*place - 1].tuple.family != tuple->family)
			continue;
		lab_key_init(&held, &trace->flows[*place - 1].tuple);
		if (lab_key_equal(tuple->family, key.word, held.word)) {
			*reply = key.reversed != held.reversed;
			return place;
		}
	}
}

static void make_room(struct flow_index *index, const struct lab_trace *trace)
{
	bool reply;

	if (2 * trace->n_flows < index->size)
		return;
	free(index->places);
	index->size = 2 * index->size ?: 1024;
	index->places = xcalloc(index->size, sizeof(u32));
	for (u32 i = 0; i < trace->n_flows; i++)
		*find(index, trace, &trace->flows[i].tuple, &reply) = i + 1;
}

/* These do not name a flow by their own headers. */
static bool is_flowless(const struct cf_packet *packet)
{
	return packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG | CF_PACKET_ICMP_ERROR);
}

static int read_packets(struct lab_trace *trace, struct capture *capture, struct flow_index *index,
			u64 limit)
{
	struct capture_packet frame;
	struct cf_packet packet;
	int got = 0;

	while (trace->packets < limit && (got = capture_next(capture, &frame)) > 0) {
		bool reply;
		u32 *place;

		if (!frame.ip || !cf_packet_parse(&packet, frame.ip, frame.ip_avail, frame.ip_len) ||
		    is_flowless(&packet))
			continue;
		make_room(index, trace);
		place = find(index, trace, &packet.tuple, &reply);
		if (trace->packets == LAB_MAX_PACKETS || (!*place && trace->n_flows == LAB_MAX_FLOWS))
			return fail("the limit is %u packets and %u flows; --packets %llu fits",
				    LAB_MAX_PACKETS, LAB_MAX_FLOWS, trace->packets);
		if (!*place)
			*place = lab_trace_flow(trace, &packet.tuple) + 1;
		lab_trace_packet(trace, *place - 1, frame.time_ns / 1000000, packet.bytes, reply);
	}
	return got < 0 ? -1 : 0;
}

int lab_trace_read(struct lab_trace *trace, const char *path, u64 limit)
{
	struct capture *capture = capture_open(path);
	struct flow_index index = {};
	u64 secret;
	int err;

	if (!capture)
		return -1;
	get_random_bytes(&secret, sizeof(secret));
	for (int family = 0; family < CF_FAMILIES; family++)
		lab_hasher_init(&index.hashers[family], LAB_HASH_SIPHASH, family, &secret);
	err = read_packets(trace, capture, &index, limit);
	lab_trace_finish(trace);

	for (int family = 0; family < CF_FAMILIES; family++)
		lab_hasher_exit(&index.hashers[family]);
	free(index.places);
	capture_close(capture);
	return err;
}
