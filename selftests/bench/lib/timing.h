/* SPDX-License-Identifier: GPL-2.0 */
/* Timing the core in userspace, the way module/bench.c times the hooks. */
#ifndef BENCH_TIMING_H
#define BENCH_TIMING_H

#include <time.h>

#include "tests/rig.h"

static inline u64 clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

static inline void speculation_barrier(void)
{
#if defined(__x86_64__)
	__builtin_ia32_lfence();
#else
	smp_mb(); /* has no partner: it is here to stall */
#endif
}

/* The ith of a random sequence of numbers below @n. */
static inline u32 pick(u64 i, u32 n)
{
	return reciprocal_scale(cf_mix64(i), n);
}

/* Without the names of devices that rig_send() looks at. The caller holds RCU if need be. */
static inline struct cf_result send_packet(struct cf_tracker *tracker, struct cf_packet *packet,
					   u64 now)
{
	struct cf_devs devs = {};
	struct cf_result result;

	cf_tracker_packet(tracker, packet, &devs, now, &result);
	speculation_barrier();
	return result;
}

static inline struct cf_result send_flow(struct cf_tracker *tracker, enum cf_family family, u32 n,
					 u64 now)
{
	struct cf_packet packet;

	packet.tuple = rig_tuple(family, n);
	packet.packets = 1;
	packet.bytes = 100;
	packet.flags = 0;
	packet.tcp_flags = 0;
	packet.icmp_type = 0;
	packet.icmp_code = 0;
	return send_packet(tracker, &packet, now);
}

/* A tracker at its limit, which is 95% load, with the flows 0 to @flows - 1. */
static inline struct cf_tracker *filled(u32 flows)
{
	struct cf_tracker *tracker = rig_create(flows, flows);

	for (u32 n = 0; n < flows; n++)
		send_flow(tracker, CF_IPV4, n, RIG_START);
	return tracker;
}

#endif
