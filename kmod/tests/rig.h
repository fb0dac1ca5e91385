/* SPDX-License-Identifier: GPL-2.0 */
/* A tracker to send packets to, for the KUnit suites and the tests in userspace alike. */
#ifndef CF_TESTS_RIG_H
#define CF_TESTS_RIG_H

#include "core/flow/manual.h"
#include "core/flow/steps.h"
#include "core/policy/eval.h"
#include "core/table/scrub.h"
#include "core/table/walk.h"

#define RIG_START	CF_TIME_START
#define SECONDS(n)	((n) * CF_MSEC_PER_SEC)

/* A started tracker, or NULL. */
static inline struct cf_tracker *rig_create(u32 flows, u32 max_flows)
{
	struct cf_settings settings;
	struct cf_tracker *tracker;
	struct cf_error error;

	cf_settings_init(&settings);
	settings.value[CF_SETTING(FLOWS)] = flows;
	settings.value[CF_SETTING(MAX_FLOWS)] = max_flows;
	tracker = cf_tracker_create(&settings);
	if (tracker && cf_tracker_start(tracker, &error)) {
		cf_tracker_free(tracker);
		return NULL;
	}
	return tracker;
}

static inline int rig_set(struct cf_tracker *tracker, unsigned int id, u32 value, u64 now)
{
	struct cf_settings change = {}, settings = tracker->shared.settings;
	struct cf_error error;

	change.value[id] = value;
	return cf_settings_change(&settings, &change, BIT_ULL(id), &error) ?:
	       cf_tracker_configure(tracker, &settings, &error);
}

static inline int rig_split(struct cf_tracker *tracker, u32 adaptive, u32 selector, u64 now)
{
	struct cf_settings settings = tracker->shared.settings;
	struct cf_error error;

	settings.value[CF_SETTING(FIXED_BITS)] = CF_CELL_BITS - adaptive - selector;
	settings.value[CF_SETTING(ADAPTIVE_BITS)] = adaptive;
	settings.value[CF_SETTING(SELECTOR_BITS)] = selector;
	return cf_tracker_configure(tracker, &settings, &error);
}

/* UDP flow number @n. Its source is the lower end for some and the higher for others. */
static inline struct cf_tuple rig_tuple(enum cf_family family, u32 n)
{
	struct cf_tuple tuple = {
		.src = cf_addr_from_ipv4(n * 0x9e3779b1U),
		.dst = cf_addr_from_ipv4(0x80000001),
		.sport = 1024 + n % 7,
		.dport = 443,
		.proto = IPPROTO_UDP,
		.family = family,
	};

	if (family == CF_IPV6)
		tuple.src.lo = n;
	return tuple;
}

static inline u32 rig_number(const struct cf_tuple *tuple)
{
	return (u32)(tuple->src.hi >> 32) * 0x0e8b2f51U;	/* the multiplier's inverse */
}

static inline struct cf_tuple rig_reverse(struct cf_tuple tuple)
{
	cf_tuple_reverse(&tuple);
	return tuple;
}

static inline struct cf_result rig_send_via(struct cf_tracker *tracker, struct cf_packet packet,
					    const char *in, const char *out, u64 now)
{
	struct cf_named_devs devs;
	struct cf_result result;

	packet.packets = 1;
	packet.bytes = packet.bytes ?: 100;
	if (packet.tcp_flags == (CF_TCP_SYN | CF_TCP_ACK))
		packet.flags |= CF_PACKET_ANSWER;
	if (packet.tcp_flags == CF_TCP_SYN)
		packet.flags |= CF_PACKET_OPENER;
	/* Unless it says otherwise, both sides begin at zero and send no data. */
	if (!packet.seq && !packet.ack) {
		packet.seq = !(packet.tcp_flags & CF_TCP_SYN);
		packet.ack = 1;
	}
	cf_named_devs_init(&devs, in, out);
	cf_enter();
	cf_tracker_packet(tracker, &packet, &devs.devs, now, &result);
	cf_exit();
	return result;
}

static inline struct cf_result rig_send(struct cf_tracker *tracker, struct cf_tuple tuple,
					u8 tcp_flags, u64 now)
{
	return rig_send_via(tracker, (struct cf_packet){ tuple, .tcp_flags = tcp_flags }, NULL, NULL,
			    now);
}

/* One packet each way, on each of @count IPv4 flows. */
static inline void rig_answer(struct cf_tracker *tracker, u32 first, u32 count, u64 now)
{
	for (; count--; first++) {
		rig_send(tracker, rig_tuple(CF_IPV4, first), 0, now);
		rig_send(tracker, rig_reverse(rig_tuple(CF_IPV4, first)), 0, now);
	}
}

/* Makes @count IPv4 flows that nothing can evict, with no packets yet. */
static inline void rig_pin(struct cf_tracker *tracker, u32 first, u32 count, u64 now)
{
	struct cf_flow flow = {
		.first = now,
		.last = now,
		.state = CUCKOOFLOW_STATE_ACTIVE,
		.flags = CUCKOOFLOW_FLOW_FLAGS_MANUAL,
	};

	for (; count--; first++) {
		flow.tuple = rig_tuple(CF_IPV4, first);
		cf_manual_add(tracker, &flow, now);
	}
}

/* All zeros if there is no such flow. */
static inline struct cf_flow rig_get(struct cf_tracker *tracker, struct cf_tuple tuple, u64 now)
{
	struct cf_flow flow = {};

	cf_manual_get(tracker, &tuple, now, &flow);
	return flow;
}

static inline u64 rig_counter_id(struct cf_tracker *tracker, unsigned int id)
{
	u64 counter[CF_COUNTER_END];

	cf_shared_counters(&tracker->shared, counter);
	return counter[id];
}

#define rig_counter(tracker, id) rig_counter_id(tracker, CF_COUNTER(id))

static inline struct cf_table_usage rig_usage(struct cf_tracker *tracker, enum cf_family family)
{
	struct cf_table_usage usage;

	cf_tracker_usage(tracker, family, &usage);
	return usage;
}

/* Finishes @policy, puts it in force and gives up the caller's reference. */
static inline int rig_apply(struct cf_tracker *tracker, struct cf_policy *policy,
			    enum cuckooflow_action otherwise, u64 now)
{
	struct cf_error error;
	int err;

	if (!policy)
		return -ENOMEM;
	err = cf_policy_finish(policy, otherwise, &error) ?:
	      cf_tracker_set_policy(tracker, policy, now, &error);
	cf_policy_put(policy);
	return err;
}

#endif
