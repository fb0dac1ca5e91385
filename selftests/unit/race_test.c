// SPDX-License-Identifier: GPL-2.0
/* Readers beside writers. Threads cannot assert, so they count what went wrong. */
#include <pthread.h>

#include "core.h"

#define READERS	2
#define LASTING	420
#define FLOWS	4096

struct race {
	struct cf_tracker *tracker;
	u32 flow[FLOWS];	/* numbers for rig_tuple(), the lasting ones first */
	bool over;
	pthread_barrier_t barrier;
};

struct racer {
	struct race *race;
	pthread_t thread;
	unsigned int cpu;
	void (*run)(struct racer *racer);
	u64 sent;
	u64 faults;
	u32 value[2000];
};

static void *racer_main(void *data)
{
	struct racer *racer = data;

	shim_cpu = racer->cpu;
	random_state = (u64)racer->cpu << 32;
	urcu_memb_register_thread();
	racer->run(racer);
	urcu_memb_unregister_thread();
	return NULL;
}

static void start(struct racer *racer, struct race *race, unsigned int cpu,
		  void (*run)(struct racer *racer))
{
	*racer = (struct racer){ race, .cpu = cpu, .run = run };
	assert_int_equal(pthread_create(&racer->thread, NULL, racer_main, racer), 0);
}

/* The policy drops a reply that finds no flow, so a false negative shows at once. */
static void send_replies(struct racer *racer)
{
	struct race *race = racer->race;

	for (; !READ_ONCE(race->over); racer->sent++) {
		struct cf_tuple reply = rig_reverse(rig_tuple(CF_IPV4, race->flow[roll(LASTING)]));
		struct cf_result result = rig_send(race->tracker, reply, 0, RIG_START);

		racer->faults += result.drop || !result.value;
	}
}

/* Sends keys that are not in the table. Their false positives make cells adapt. */
static void send_unknown_keys(struct racer *racer)
{
	for (; !READ_ONCE(racer->race->over); racer->sent++)
		racer->faults += !rig_send(racer->race->tracker,
					   rig_reverse(rig_tuple(CF_IPV4, ~roll(1 << 30))), 0,
					   RIG_START).drop;
}

static u32 walk_lasting(const struct race *race, u64 *replies)
{
	u8 *seen = calloc(race->flow[LASTING], 1);
	struct cf_walk walk = {};
	struct cf_flow flow;
	u32 once = 0;

	*replies = 0;
	while (cf_walk_next(&walk, race->tracker, RIG_START, &flow) > 0) {
		if (rig_number(&flow.tuple) < race->flow[LASTING]) {
			seen[rig_number(&flow.tuple)]++;
			*replies += flow.packets[CF_REPLY];
		}
	}
	cf_walk_end(&walk);
	for (u32 n = 0; n < race->flow[LASTING]; n++)
		once += seen[n] == 1;
	free(seen);
	return once;
}

static void walk_again_and_again(struct racer *racer)
{
	u64 replies;

	for (; !READ_ONCE(racer->race->over); racer->sent++)
		racer->faults += walk_lasting(racer->race, &replies) != LASTING;
}

static void reshape_again_and_again(struct racer *racer)
{
	struct cf_tracker *tracker = racer->race->tracker;

	for (; !READ_ONCE(racer->race->over); racer->sent++) {
		racer->faults += !!rig_set(tracker, CF_SETTING(FLOWS), 1 + roll(8000), RIG_START);
		racer->faults += !!rig_split(tracker, 3 + roll(3), 2 + roll(4), RIG_START);
		cf_tracker_autosize(tracker);
		if (!roll(8))
			racer->faults += !!rig_apply(tracker, balancing_policy(3, false),
						     CUCKOOFLOW_ACTION_DROP, RIG_START);
	}
}

/* This thread adds and removes @wave other flows at a time, which moves the lasting ones. */
static void race_against(void (*third)(struct racer *racer), u32 wave, u32 churn, bool recent)
{
	static struct racer racer[READERS + 1];
	static struct race race;
	u64 sent = LASTING, replies;

	race = (struct race){ rig_create(1, 10000) };
	choose_crowd(race.tracker, race.flow, FLOWS);
	rig_apply(race.tracker, balancing_policy(3, false), CUCKOOFLOW_ACTION_DROP, RIG_START);
	assert_int_equal(rig_set(race.tracker, CF_SETTING(RECENT_CACHE), recent, RIG_START), 0);
	/* The lasting flows lie far apart at first, so that a shrinking store has to relocate them. */
	for (u32 n = 0; n < LASTING; n++) {
		rig_pin(race.tracker, race.flow[n], 1, RIG_START);
		rig_answer(race.tracker, race.flow[n], 1, RIG_START);
		rig_answer(race.tracker, ~(8 * n + 8), 8, RIG_START);
	}
	for (u32 n = 1; n <= 8 * LASTING; n++)
		cf_manual_delete(race.tracker, (struct cf_tuple[]){ rig_tuple(CF_IPV4, ~n) }, RIG_START);
	for (int i = 0; i <= READERS; i++)
		start(&racer[i], &race, i + 1, i < READERS ? send_replies : third);

	for (u32 n = 0; n < churn || READ_ONCE(racer[READERS].sent) < 20; n++) {
		u32 turn = n / (2 * wave) * wave + n % wave;
		struct cf_tuple tuple = rig_tuple(CF_IPV4, race.flow[LASTING + turn % (FLOWS - LASTING)]);

		if (n / wave % 2)
			cf_manual_delete(race.tracker, &tuple, RIG_START);
		else
			rig_send(race.tracker, tuple, 0, RIG_START);
	}
	WRITE_ONCE(race.over, true);

	for (int i = 0; i <= READERS; i++)
		pthread_join(racer[i].thread, NULL);
	for (int i = 0; i <= READERS; i++) {
		assert_int_equal(racer[i].faults, 0);
		sent += i < READERS ? racer[i].sent : 0;
	}
	assert_int_equal(walk_lasting(&race, &replies), LASTING);
	assert_int_equal(replies, sent);
	assert_true(rig_counter(race.tracker, MOVES) > 0);
	cf_tracker_free(race.tracker);
}

static void moves_hide_no_flow_and_lose_no_count(void **state)
{
	race_against(send_unknown_keys, 20, 400000, false);
	race_against(send_unknown_keys, 20, 200000, true);
}

static void walks_see_each_flow_once_while_flows_move(void **state)
{
	race_against(walk_again_and_again, 1000, 200000, true);
}

static void resizes_hide_no_flow_and_lose_no_count(void **state)
{
	race_against(reshape_again_and_again, 2000, 100000, false);
	race_against(reshape_again_and_again, 2000, 50000, true);
}

static void send_in_step(struct racer *racer)
{
	for (u32 n = 0; n < ARRAY_SIZE(racer->value); n++) {
		if (!(n % 8))
			pthread_barrier_wait(&racer->race->barrier);
		racer->value[n] = rig_send(racer->race->tracker, rig_tuple(CF_IPV6, n), 0,
					   RIG_START).value;
	}
}

static void one_new_tuple_on_two_cpus_is_one_flow(void **state)
{
	struct race race = { rig_create(4000, 4000) };
	static struct racer racer[2];

	rig_apply(race.tracker, balancing_policy(3, false), CUCKOOFLOW_ACTION_DROP, RIG_START);
	pthread_barrier_init(&race.barrier, NULL, 2);
	for (int i = 0; i < 2; i++)
		start(&racer[i], &race, i + 1, send_in_step);
	for (int i = 0; i < 2; i++)
		pthread_join(racer[i].thread, NULL);

	assert_int_equal(rig_usage(race.tracker, CF_IPV6).flows, ARRAY_SIZE(racer->value));
	assert_memory_equal(racer[0].value, racer[1].value, sizeof(racer->value));
	for (u32 n = 0; n < ARRAY_SIZE(racer->value); n++)
		assert_int_equal(rig_get(race.tracker, rig_tuple(CF_IPV6, n), RIG_START).packets[0], 2);
	cf_tracker_free(race.tracker);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(moves_hide_no_flow_and_lose_no_count),
		cmocka_unit_test(walks_see_each_flow_once_while_flows_move),
		cmocka_unit_test(resizes_hide_no_flow_and_lose_no_count),
		cmocka_unit_test(one_new_tuple_on_two_cpus_is_one_flow),
	};

	return run_core_tests(tests);
}
