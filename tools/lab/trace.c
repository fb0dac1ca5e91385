// SPDX-License-Identifier: GPL-2.0
#include "lib/memory.h"
#include "trace.h"

u32 lab_trace_flow(struct lab_trace *trace, const struct cf_tuple *tuple)
{
	u32 draw = reciprocal_scale(lab_derive(~trace->seed, trace->n_flows), 100);

	trace->flows = xgrow(trace->flows, &trace->flows_capacity, trace->n_flows + 1,
			     sizeof(*trace->flows));
	trace->flows[trace->n_flows] = (struct lab_flow){
		.tuple = *tuple,
		.stranger = draw < trace->stranger_percent,
	};
	trace->seen[tuple->family] = true;
	return trace->n_flows++;
}

static void add_event(struct lab_trace *trace, u32 flow, u32 amount, enum lab_event_kind kind)
{
	trace->events = xgrow(trace->events, &trace->events_capacity, trace->n_events + 1,
			      sizeof(*trace->events));
	trace->events[trace->n_events++] = (struct lab_event){ flow, trace->now, amount, kind };
}

/* Ends the flows that have been idle for @idle or more. */
static void scrub(struct lab_trace *trace, u64 idle)
{
	size_t kept = 0;

	for (size_t i = 0; i < trace->n_live; i++) {
		struct lab_flow *flow = &trace->flows[trace->live[i]];

		if (trace->now - flow->last < idle) {
			trace->live[kept++] = trace->live[i];
			continue;
		}
		add_event(trace, trace->live[i], flow->packets, LAB_END);
		trace->alive[flow->tuple.family]--;
		flow->packets = 0;
	}
	trace->n_live = kept;
}

static void add_birth(struct lab_trace *trace, u32 flow, enum cf_family family)
{
	trace->live = xgrow(trace->live, &trace->live_capacity, trace->n_live + 1, sizeof(u32));
	trace->live[trace->n_live++] = flow;
	trace->births++;
	trace->alive[family]++;
	trace->peak[family] = max(trace->peak[family], trace->alive[family]);
}

void lab_trace_packet(struct lab_trace *trace, u32 number, u64 now, u32 bytes, bool reply)
{
	struct lab_flow *flow = &trace->flows[number];

	trace->now = max(trace->now, now);
	if (trace->timeout && trace->now >= trace->next_scrub) {
		scrub(trace, trace->timeout);
		trace->next_scrub = trace->now + trace->scrub_period;
	}
	if (!flow->packets++ && !flow->stranger)
		add_birth(trace, number, flow->tuple.family);
	flow->last = trace->now;
	trace->packets++;
	add_event(trace, number, bytes, reply ? LAB_REPLY : LAB_FORWARD);
}

void lab_trace_finish(struct lab_trace *trace)
{
	scrub(trace, 0);
}

void lab_trace_free(struct lab_trace *trace)
{
	free(trace->flows);
	free(trace->events);
	free(trace->live);
}
