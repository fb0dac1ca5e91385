// SPDX-License-Identifier: GPL-2.0
/* Figures of the core that need no kernel. Each prints numbers for cases/core.py. */
#include <pthread.h>

#include "core/table/lookup.h"
#include "lib/timing.h"
#include "read/capture/capture.h"
#include "lib/memory.h"

#define MILLION	1000000
#define PACKETS	4000000

/* Prints the filter's lowest and highest load while it grows from 100,000 flows to a million. */
static void load(char **arg)
{
	struct cf_tracker *tracker = rig_create(1, MILLION);
	double low = 100, high = 0;

	for (u32 n = 1; n <= MILLION; n++) {
		double share;

		send_flow(tracker, CF_IPV4, n, RIG_START);
		if (n < MILLION / 10 || n % 1000)
			continue;
		share = 100.0 * n / rig_usage(tracker, CF_IPV4).cells;
		low = min(low, share);
		high = max(high, share);
	}
	printf("%f %f\n", low, high);
}

static void comparisons(char **arg)
{
	struct cf_tracker *tracker = filled(8 * MILLION);
	u64 before = rig_counter(tracker, FALSE_POSITIVES);

	for (u32 n = 0; n < 8 * MILLION; n++)
		send_flow(tracker, CF_IPV4, n, RIG_START);
	printf("%.9f\n", 1 + (double)(rig_counter(tracker, FALSE_POSITIVES) - before) /
			     (double)rig_counter(tracker, HITS));
}

/* 1,000 rounds of the same absent keys. Once a round changes no cell, the rest would repeat it. */
static void strangers(char **arg)
{
	struct cf_tracker *tracker = rig_create(MILLION, MILLION);
	u64 total = 0, changes = 1, in_round = 0;

	rig_split(tracker, strtoul(arg[0], NULL, 10), strtoul(arg[1], NULL, 10), RIG_START);
	for (u32 n = 0; n < MILLION; n++)
		send_flow(tracker, CF_IPV4, n, RIG_START);
	rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_PASS, RIG_START);

	for (int round = 0; round < 1000; round++, total += in_round) {
		u64 found = rig_counter(tracker, FALSE_POSITIVES);
		u64 adapted = rig_counter(tracker, ADAPTATIONS);

		if (!changes)
			continue;
		for (u32 n = MILLION; n < 2 * MILLION; n++)
			send_flow(tracker, CF_IPV4, n, RIG_START + SECONDS(2 * round));
		in_round = rig_counter(tracker, FALSE_POSITIVES) - found;
		changes = rig_counter(tracker, ADAPTATIONS) - adapted;
	}
	printf("%llu\n", total);
}

struct sender {
	struct cf_tracker *tracker;
	pthread_t thread;
	unsigned int cpu;
	u32 flows;
};

static void *send_known(void *data)
{
	const struct sender *sender = data;

	shim_cpu = sender->cpu;
	for (u64 i = 0; i < PACKETS; i++)
		send_flow(sender->tracker, CF_IPV4, pick(i << 2 | shim_cpu, sender->flows), RIG_START);
	return NULL;
}

/* Wall-clock nanoseconds per packet. With @second, each tracker gets a thread. */
static double known_ns(struct cf_tracker *first, struct cf_tracker *second, u32 flows)
{
	unsigned int threads = second ? 2 : 1;
	struct sender sender[2];
	u64 start = clock_ns();

	for (unsigned int i = 0; i < threads; i++) {
		sender[i] = (struct sender){ i ? second : first, .cpu = i, .flows = flows };
		pthread_create(&sender[i].thread, NULL, send_known, &sender[i]);
	}
	for (unsigned int i = 0; i < threads; i++)
		pthread_join(sender[i].thread, NULL);
	return (double)(clock_ns() - start) / PACKETS / threads;
}

/*
 * A line for each round: 1M flows on one thread; on two that share them all; on
 * two that share nothing, which is the most that the machine allows; 8M on one.
 */
static void scaling(char **arg)
{
	struct cf_tracker *small = filled(MILLION), *twin = filled(MILLION);
	struct cf_tracker *large = filled(8 * MILLION);

	for (long round = strtol(arg[0], NULL, 10); round > 0; round--) {
		printf("%f ", known_ns(small, NULL, MILLION));
		printf("%f ", known_ns(small, small, MILLION));
		printf("%f ", known_ns(small, twin, MILLION));
		printf("%f\n", known_ns(large, NULL, 8 * MILLION));
	}
}

static size_t read_packets(const char *path, struct cf_packet **packets)
{
	struct capture *capture = capture_open(path);
	struct capture_packet frame;
	size_t count = 0, capacity = 0;

	while (capture && capture_next(capture, &frame) > 0) {
		*packets = xgrow(*packets, &capacity, count + 1, sizeof(**packets));
		count += frame.ip &&
			 cf_packet_parse(&(*packets)[count], frame.ip, frame.ip_avail, frame.ip_len);
	}
	if (!count)
		exit(1);
	capture_close(capture);
	return count;
}

/* A line for each round: a capture's cost without the cache and with it, and its share of hits. */
static void recent(char **arg)
{
	struct cf_tracker *tracker = rig_create(1 << 16, 1 << 16);
	struct cf_packet *packets = NULL;
	size_t count = read_packets(arg[1], &packets);
	u64 now = RIG_START;

	for (long turn = 0; turn < 2 * strtol(arg[0], NULL, 10); turn++) {
		u64 sent = 0, spent = 0, hits = rig_counter(tracker, RECENT_HITS);

		rig_set(tracker, CF_SETTING(RECENT_CACHE), turn % 2, now);
		for (; sent < MILLION / 2; sent += count) {
			u64 start = clock_ns();

			for (size_t i = 0; i < count; i++)
				send_packet(tracker, &packets[i], now);
			spent += clock_ns() - start;
			now += SECONDS(100000);
			cf_scrub(&tracker->table[CF_IPV4], U32_MAX, now);
			cf_scrub(&tracker->table[CF_IPV6], U32_MAX, now);
		}
		printf("%f ", (double)spent / (double)sent);
		if (turn % 2)
			printf("%f\n", (double)(rig_counter(tracker, RECENT_HITS) - hits) / (double)sent);
	}
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		int args;
		void (*run)(char **arg);
	} figures[] = {
		{ "load", 0, load }, { "comparisons", 0, comparisons }, { "strangers", 2, strangers },
		{ "scaling", 1, scaling }, { "recent", 2, recent },
	};

	urcu_memb_register_thread();
	for (size_t i = 0; i < ARRAY_SIZE(figures); i++) {
		if (argc == figures[i].args + 2 && !strcmp(argv[1], figures[i].name)) {
			figures[i].run(argv + 2);
			return 0;
		}
	}
	fputs("core: load, comparisons, strangers ADAPTIVE SELECTOR, scaling ROUNDS, or recent ROUNDS FILE\n",
	      stderr);
	return 2;
}
