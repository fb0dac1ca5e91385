// SPDX-License-Identifier: GPL-2.0
/* The table on the kernel's own locks, RCU and vmalloc, where lockdep and KASAN watch. */
#include <kunit/test.h>
#include <linux/kthread.h>

#include "rig.h"

#define CAPACITY	1000
#define LASTING	900

struct reader {
	struct cf_tracker *tracker;
	struct completion started;
	u64 sent;
};

static u64 packets_of_lasting(struct cf_tracker *tracker, u32 *found)
{
	struct cf_walk walk = {};
	struct cf_flow flow;
	u64 packets = 0;

	*found = 0;
	while (cf_walk_next(&walk, tracker, RIG_START, &flow) > 0) {
		if (rig_number(&flow.tuple) < LASTING) {
			packets += flow.packets[CF_ORIGINAL];
			++*found;
		}
	}
	cf_walk_end(&walk);
	return packets;
}

static void flood_spares_two_way_flows(struct kunit *test)
{
	struct cf_tracker *tracker = test->priv;
	u32 n, found;

	for (n = LASTING; n < 5 * CAPACITY; n++)
		KUNIT_ASSERT_FALSE(test, rig_send(tracker, rig_tuple(CF_IPV4, n), 0, RIG_START).drop);
	KUNIT_EXPECT_EQ(test, packets_of_lasting(tracker, &found), LASTING);
	KUNIT_EXPECT_EQ(test, rig_usage(tracker, CF_IPV4).flows, CAPACITY);
	KUNIT_EXPECT_EQ(test, rig_counter(tracker, EVICTIONS) + rig_counter(tracker, UNTRACKED),
			4 * CAPACITY);
}

static int read_on(void *data)
{
	struct reader *reader = data;

	complete(&reader->started);
	while (!kthread_should_stop()) {
		rig_send(reader->tracker, rig_tuple(CF_IPV4, (u32)reader->sent++ % LASTING), 0,
			 RIG_START);
		cond_resched();
	}
	return 0;
}

static void reader_races_evictions_and_new_splits(struct kunit *test)
{
	struct reader reader = { test->priv };
	struct cf_tracker *tracker = test->priv;
	struct task_struct *thread;
	u32 round, n, found;

	init_completion(&reader.started);
	thread = kthread_run(read_on, &reader, "cuckooflow-test");
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, thread);
	wait_for_completion(&reader.started);

	for (round = 1; round <= 6; round++) {
		for (n = 0; n < 300; n++)
			rig_send(tracker, rig_tuple(CF_IPV4, round * CAPACITY + n), 0, RIG_START);
		KUNIT_EXPECT_EQ(test, rig_split(tracker, 4 - round % 2, 2, RIG_START), 0);
		packets_of_lasting(tracker, &found);
		KUNIT_EXPECT_EQ(test, found, LASTING);
	}
	kthread_stop(thread);

	KUNIT_EXPECT_EQ(test, packets_of_lasting(tracker, &found), LASTING + reader.sent);
	KUNIT_EXPECT_EQ(test, rig_counter(tracker, MISSES), LASTING + 6 * 300);
	KUNIT_EXPECT_EQ(test, rig_counter(tracker, RESIZES), 6 * CF_FAMILIES);
}

static void policy_reaches_known_flows(struct kunit *test)
{
	struct cf_tuple reply = rig_reverse(rig_tuple(CF_IPV4, 1));
	struct cf_tracker *tracker = test->priv;

	KUNIT_ASSERT_EQ(test, rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_DROP,
					RIG_START), 0);
	KUNIT_EXPECT_TRUE(test, rig_send(tracker, reply, 0, RIG_START).drop);
	KUNIT_ASSERT_EQ(test, rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_PASS,
					RIG_START), 0);
	KUNIT_EXPECT_FALSE(test, rig_send(tracker, reply, 0, RIG_START).drop);
	KUNIT_EXPECT_EQ(test, rig_usage(tracker, CF_IPV4).flows, LASTING - 1);
}

static int set_up(struct kunit *test)
{
	test->priv = rig_create(CAPACITY, CAPACITY);
	if (!test->priv)
		return -ENOMEM;
	rig_answer(test->priv, 0, LASTING, RIG_START);
	return 0;
}

static void tear_down(struct kunit *test)
{
	cf_tracker_free(test->priv);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(flood_spares_two_way_flows),
	KUNIT_CASE(reader_races_evictions_and_new_splits),
	KUNIT_CASE(policy_reaches_known_flows),
	{}
};

static struct kunit_suite suite = {
	.name = "cuckooflow-table",
	.init = set_up,
	.exit = tear_down,
	.test_cases = cases,
};
kunit_test_suite(suite);
