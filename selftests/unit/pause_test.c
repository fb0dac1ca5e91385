// SPDX-License-Identifier: GPL-2.0
/*
 * Deterministic races. A reader stops before its nth read of shared
 * memory, for every n, and a writer runs there until it is done or has to wait
 * for the reader.
 */
#include <pthread.h>
#include <semaphore.h>

#include "core.h"
#include "core/table/lookup.h"

#define CAPACITY	48
#define LASTING	40

static struct {
	struct cf_tracker *tracker;
	struct cf_tuple tuple;		/* the reader's flow */
	void (*write)(void);
	u32 steps;			/* until the pause */
	sem_t resume;
	pthread_t writer;
} race;

static void let_reader_go(void)
{
	shim_on_wait = NULL;
	sem_post(&race.resume);
}

static void *writer_main(void *unused)
{
	shim_cpu = 1;
	shim_on_wait = let_reader_go;
	urcu_memb_register_thread();
	race.write();
	urcu_memb_unregister_thread();
	shim_wait();
	return NULL;
}

static void step(void)
{
	if (race.steps--)
		return;
	shim_on_step = NULL;
	pthread_create(&race.writer, NULL, writer_main, NULL);
	sem_wait(&race.resume);
}

static u64 hash_of(struct cf_key *key)
{
	cf_key_init(key, &race.tuple);
	return cf_key_hash(key, &race.tracker->table[CF_IPV4].secret);
}

static bool find(struct cf_slot *slot)
{
	struct cf_key key;
	u64 hash = hash_of(&key);
	bool found;

	rcu_read_lock();
	found = cf_lookup_thorough(&race.tracker->table[CF_IPV4], &key, hash, RIG_START, slot);
	if (found)
		cf_entry_unlock(slot->entry);
	rcu_read_unlock();
	return found;
}

/* Other flows come and go until one of them has pushed the reader's to its other bucket. */
static void move(void)
{
	struct cf_slot before, after;

	find(&before);
	for (u32 n = LASTING; n < 3000 && find(&after) && after.idx == before.idx; n++) {
		struct cf_tuple old = rig_tuple(CF_IPV4, n);

		rig_send(race.tracker, rig_tuple(CF_IPV4, n + CAPACITY - LASTING - 1), 0, RIG_START);
		cf_manual_delete(race.tracker, &old, RIG_START);
	}
}

static void resize(void)
{
	rig_set(race.tracker, CF_SETTING(FLOWS), 4 * CAPACITY, RIG_START);
}

static void commit_policy(void)
{
	rig_apply(race.tracker, balancing_policy(3, false), CUCKOOFLOW_ACTION_DROP, RIG_START);
}

static void commit_flow(void)
{
	rig_send(race.tracker, race.tuple, 0, RIG_START);
}

/* Each reader returns how many packets it has added to the flow. */
static u32 look_up(void)
{
	struct cf_slot slot;

	assert_true(find(&slot));
	return 0;
}

/* The policy drops a reply that finds no flow. */
static u32 send_reply(void)
{
	struct cf_result result = rig_send(race.tracker, rig_reverse(race.tuple), 0, RIG_START);

	assert_false(result.drop);
	assert_int_not_equal(result.value, 0);
	return 1;
}

static u32 send_first(void)
{
	assert_false(rig_send(race.tracker, race.tuple, 0, RIG_START).drop);
	return 1;
}

static void set_up(u32 flow, bool compact)
{
	shim_random_seed(flow);
	race.tracker = rig_create(CAPACITY, CAPACITY);
	race.tuple = rig_tuple(CF_IPV4, flow);
	rig_set(race.tracker, CF_SETTING(RECENT_CACHE), flow % 2, RIG_START);
	rig_apply(race.tracker, balancing_policy(3, compact), CUCKOOFLOW_ACTION_DROP, RIG_START);
	rig_answer(race.tracker, 0, LASTING, RIG_START);
}

/* @others is the number of packets that the flow gets besides the reader's. */
static void at_each_step(u32 (*read)(void), void (*write)(void), u32 first, u32 flows, u32 others)
{
	sem_init(&race.resume, 0, 0);
	race.write = write;
	for (u32 n = first; n < first + flows; n++) {
		bool paused = true;

		for (u32 steps = 0; paused; steps++) {
			struct cf_flow flow;
			u32 sent;

			set_up(n, false);
			race.steps = steps;
			shim_on_step = step;
			sent = read();
			paused = !shim_on_step;
			shim_on_step = NULL;
			if (paused)
				pthread_join(race.writer, NULL);
			else
				write();
			flow = rig_get(race.tracker, race.tuple, RIG_START);
			assert_int_equal(flow.packets[CF_ORIGINAL] + flow.packets[CF_REPLY],
					 others + sent);
			assert_true(paused || steps > 5);
			cf_tracker_free(race.tracker);
		}
	}
}

static void a_move_at_any_step_hides_no_flow(void **state)
{
	at_each_step(look_up, move, 0, LASTING, 2);
	at_each_step(send_reply, move, 0, LASTING / 2, 2);
}

static void a_resize_at_any_step_hides_no_flow(void **state)
{
	at_each_step(look_up, resize, 0, 4, 2);
	at_each_step(send_reply, resize, 0, 4, 2);
	at_each_step(send_first, resize, 5000, 2, 0);
}

static void a_new_policy_at_any_step_keeps_the_flow(void **state)
{
	at_each_step(send_reply, commit_policy, 0, 2, 2);
	at_each_step(send_first, commit_policy, 5000, 2, 0);
}

static void the_same_new_flow_at_any_step_makes_one(void **state)
{
	at_each_step(send_first, commit_flow, 5000, 2, 1);
}

static void a_tag_follows_its_entry(void **state)
{
	u32 moved = 0;

	for (u32 n = 0; n < LASTING; n++) {
		struct cf_slot before, after;
		u32 value;

		set_up(n, true);
		value = rig_get(race.tracker, race.tuple, RIG_START).value;
		find(&before);
		move();
		find(&after);
		moved += after.idx != before.idx;
		assert_int_equal(cf_store_tag(after.store, after.idx) & CF_TAG_VALUE, value);
		resize();
		find(&after);
		assert_int_equal(cf_store_tag(after.store, after.idx) & CF_TAG_VALUE, value);
		cf_tracker_free(race.tracker);
	}
	assert_true(moved >= 5);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_move_at_any_step_hides_no_flow),
		cmocka_unit_test(a_resize_at_any_step_hides_no_flow),
		cmocka_unit_test(a_new_policy_at_any_step_keeps_the_flow),
		cmocka_unit_test(the_same_new_flow_at_any_step_makes_one),
		cmocka_unit_test(a_tag_follows_its_entry),
	};

	return run_core_tests(tests);
}
