/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A workload in memory: packets, and the ends of flows. The trace decides when a
 * flow has expired, so every scheme is asked to hold the same flows at any time.
 */
#ifndef LAB_TRACE_H
#define LAB_TRACE_H

#include "scheme.h"

#define LAB_MAX_PACKETS	200000000
#define LAB_MAX_FLOWS	32000000

struct lab_flow {
	struct cf_tuple tuple;
	u64 last;		/* milliseconds */
	u32 packets;		/* since it last expired */
	bool stranger;
};

enum lab_event_kind {
	LAB_FORWARD,
	LAB_REPLY,
	LAB_END,
};

struct lab_event {
	u32 flow;
	u32 now;
	u32 amount;		/* a packet's bytes, or at a flow's end its packets */
	u8 kind;
};

struct lab_trace {
	/* The creator sets these, and zeroes the rest. */
	u64 timeout;		/* milliseconds; 0 for none */
	u64 scrub_period;
	u32 stranger_percent;	/* of the flows: no table is to add them */
	u64 seed;

	struct lab_flow *flows;
	struct lab_event *events;
	u32 *live;		/* flows' numbers */
	size_t n_flows, n_events, n_live;
	size_t flows_capacity, events_capacity, live_capacity;
	u64 now, next_scrub;
	u64 packets;
	u64 births;		/* a flow that comes back after it expired counts again */
	u32 alive[CF_FAMILIES], peak[CF_FAMILIES];
	bool seen[CF_FAMILIES];
};

/* Returns the flow's number. */
u32 lab_trace_flow(struct lab_trace *trace, const struct cf_tuple *tuple);
void lab_trace_packet(struct lab_trace *trace, u32 flow, u64 now, u32 bytes, bool reply);
/* Ends the flows that are still alive. */
void lab_trace_finish(struct lab_trace *trace);
void lab_trace_free(struct lab_trace *trace);

/* Reads up to @limit packets of a capture. Returns 0, or -1 once it has said why. */
int lab_trace_read(struct lab_trace *trace, const char *path, u64 limit);

static inline void lab_trace_expand(const struct lab_trace *trace, const struct lab_event *event,
				    struct lab_packet *packet)
{
	const struct lab_flow *flow = &trace->flows[event->flow];

	packet->parsed.tuple = flow->tuple;
	if (event->kind == LAB_REPLY)
		cf_tuple_reverse(&packet->parsed.tuple);
	packet->parsed.packets = 1;
	packet->parsed.bytes = event->amount;
	packet->now = event->now;
	packet->flow = event->flow;
	packet->stranger = flow->stranger;
}

#endif
