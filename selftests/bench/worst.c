// SPDX-License-Identifier: GPL-2.0
/* The core's worst cases, for someone who knows a table's secret. For cases/worst.py. */
#include <pthread.h>

#include "core/table/lookup.h"
#include "lib/timing.h"

#define FLOWS		1000
#define CHOSEN		64
#define PACKETS		1000000
#define LARGE		1000000

static struct cf_probe probe_of(struct cf_tracker *tracker, u32 n)
{
	struct cf_tuple tuple = rig_tuple(CF_IPV4, n);
	struct cf_table *table = &tracker->table[CF_IPV4];
	struct cf_probe probe;
	struct cf_key key;

	cf_key_init(&key, &tuple);
	cf_filter_probe(&table->filter, cf_table_hash(table, &key), &probe);
	return probe;
}

/* Flows with the buckets and the fixed fingerprint of flow 0. */
static void choose_siblings(struct cf_tracker *tracker, u32 chosen[CHOSEN])
{
	struct cf_probe target = probe_of(tracker, 0);

	for (u32 n = FLOWS, found = 0; found < CHOSEN; n++) {
		struct cf_probe probe = probe_of(tracker, n);

		if (probe.shard == target.shard && probe.fixed == target.fixed && probe.bucket[0] == target.bucket[0])
			chosen[found++] = n;
	}
}

/* At a million packets a second. */
static double cycle_ns(struct cf_tracker *tracker, const u32 *flows)
{
	u64 start = clock_ns();

	for (u32 i = 0; i < PACKETS; i++)
		send_flow(tracker, CF_IPV4, flows[i % CHOSEN], RIG_START + i / 1000);
	return (double)(clock_ns() - start) / PACKETS;
}

/* Times a known flow, colliding new flows, and packets with no flow. */
static void collisions(void)
{
	struct cf_tracker *tracker = rig_create(FLOWS, FLOWS);
	u32 chosen[CHOSEN], plain[CHOSEN];
	u64 adaptations;

	choose_siblings(tracker, chosen);
	rig_answer(tracker, 0, FLOWS * 9 / 10, RIG_START);
	for (u32 i = 0; i < CHOSEN; i++)
		plain[i] = i;
	printf("%f ", cycle_ns(tracker, plain));
	printf("%f ", cycle_ns(tracker, chosen));

	for (u32 i = 0; i < CHOSEN; i++)
		if (rig_get(tracker, rig_tuple(CF_IPV4, chosen[i]), RIG_START).state)
			chosen[i] = chosen[CHOSEN - 1 - i % 32];
	rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_DROP, RIG_START);
	this_cpu_ptr(tracker->shared.cpu)->adapt_used = 0;
	adaptations = rig_counter(tracker, ADAPTATIONS);
	printf("%f ", cycle_ns(tracker, chosen));
	printf("%llu\n", rig_counter(tracker, ADAPTATIONS) - adaptations);
}

struct disturbance {
	struct cf_tracker *tracker;
	void (*run)(struct cf_tracker *tracker);
	bool over;
};

static void wait_a_while(struct cf_tracker *tracker)
{
	for (u64 start = clock_ns(); clock_ns() - start < 500000000;)
		;
}

static void change_split(struct cf_tracker *tracker)
{
	rig_split(tracker, 3, 5, RIG_START);
}

static void swap_policies(struct cf_tracker *tracker)
{
	for (u64 start = clock_ns(); clock_ns() - start < 500000000;)
		rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_TRACK, RIG_START);
}

static void *disturb(void *data)
{
	struct disturbance *disturbance = data;

	shim_cpu = 1;
	urcu_memb_register_thread();
	disturbance->run(disturbance->tracker);
	urcu_memb_unregister_thread();
	WRITE_ONCE(disturbance->over, true);
	return NULL;
}

/* The longest that a packet took meanwhile. One in sixteen starts a flow. */
static void longest_pause(void (*run)(struct cf_tracker *tracker))
{
	struct disturbance disturbance = { rig_create(2 * LARGE, 4 * LARGE), run };
	u64 longest = 0, before;
	pthread_t thread;

	for (u32 n = 0; n < LARGE; n++)
		send_flow(disturbance.tracker, CF_IPV4, n, RIG_START);
	pthread_create(&thread, NULL, disturb, &disturbance);
	before = clock_ns();
	for (u32 i = 0; !READ_ONCE(disturbance.over); i++) {
		u64 after;

		rcu_read_lock();
		send_flow(disturbance.tracker, CF_IPV4, i % 16 ? pick(i, LARGE) : LARGE + i / 16,
			  RIG_START);
		rcu_read_unlock();
		after = clock_ns();
		longest = max(longest, after - before);
		before = after;
	}
	pthread_join(thread, NULL);
	cf_tracker_free(disturbance.tracker);
	printf("%llu ", longest);
}

int main(int argc, char **argv)
{
	urcu_memb_register_thread();
	if (argc == 2 && !strcmp(argv[1], "collisions")) {
		collisions();
	} else if (argc == 2 && !strcmp(argv[1], "pauses")) {
		longest_pause(wait_a_while);
		longest_pause(change_split);
		longest_pause(swap_policies);
		putchar('\n');
	} else {
		fputs("worst: collisions or pauses\n", stderr);
		return 2;
	}
	return 0;
}
