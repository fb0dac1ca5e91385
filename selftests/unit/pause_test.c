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
#include "core/table/split.h"

/* All of the flows are in one shard, whose one page they nearly fill. */
#define CAPACITY	2048
#define LASTING		440
#define READERS		24
#define FLOWS		1500

static struct {
	struct cf_tracker *tracker;
	struct cf_tuple tuple;		/* the reader's flow */
	u32 flow[FLOWS];		/* numbers for rig_tuple() */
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

static struct cf_table *table(void)
{
	return &race.tracker->table[CF_IPV4];
}

static struct cf_tuple tuple_of(u32 n)
{
	return rig_tuple(CF_IPV4, race.flow[n]);
}

static u64 hash_of(struct cf_tuple tuple, struct cf_key *key)
{
	cf_key_init(key, &tuple);
	return cf_table_hash(table(), key);
}

/* Where the reader's flow has its cell and its entry. */
static struct place {
	const struct cf_page *page;
	u32 at;
	u32 idx;
} place(void)
{
	struct cf_writer writer;
	struct cf_key key;

	cf_table_lock(table(), &key, hash_of(race.tuple, &key), &writer);
	cf_table_unlock(&writer);
	return (struct place){ writer.probe.page, writer.at, writer.slot.idx };
}

static void send_flows(u32 first, u32 end)
{
	while (first < end)
		rig_send(race.tracker, tuple_of(first++), 0, RIG_START);
}

static void delete_others(u32 first, u32 end)
{
	for (; first < end; first++) {
		struct cf_tuple tuple = tuple_of(first);

		if (!cf_tuple_equal(&tuple, &race.tuple))
			cf_manual_delete(race.tracker, &tuple, RIG_START);
	}
}

/* Other flows come and go until one of them has pushed the reader's cell to its other bucket. */
static void move(void)
{
	struct place before = place();

	for (u32 n = LASTING; n + 8 < FLOWS && place().at == before.at; n++) {
		send_flows(n + 7, n + 8);
		delete_others(n, n + 1);
	}
}

static void split_page(void)
{
	send_flows(LASTING, 2 * CF_PAGE_CELLS - 200);
}

static void convert_pages(void)
{
	rig_split(race.tracker, 3, 5, RIG_START);
	rig_split(race.tracker, 5, 3, RIG_START);
}

/* The store shrinks, and relocates the entries at its end. Then they are used again. */
static void relocate(void)
{
	delete_others(0, LASTING);
	cf_tracker_autosize(race.tracker);
	send_flows(LASTING, LASTING + 300);
}

static void join_pages(void)
{
	split_page();
	delete_others(0, 2 * CF_PAGE_CELLS);
	mutex_lock(&race.tracker->shared.mutex);
	cf_split_undo(table(), 0);
	mutex_unlock(&race.tracker->shared.mutex);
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
	struct cf_key key;
	u8 direction;

	cf_key_init(&key, &race.tuple);
	rcu_read_lock();
	assert_true(cf_find_flow(table(), &key, RIG_START, &slot, &direction));
	cf_entry_unlock(slot.entry);
	rcu_read_unlock();
	return 0;
}

static u32 look_up_quickly(void)
{
	struct cf_key key;
	u64 hash = hash_of(race.tuple, &key);
	u32 idx;

	rcu_read_lock();
	assert_int_not_equal(cf_lookup_quick(table(), hash, &idx), CF_ABSENT);
	rcu_read_unlock();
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
	shim_random_seed(1);
	race.tracker = rig_create(1, CAPACITY);
	if (!race.flow[0])
		choose_crowd(race.tracker, race.flow, FLOWS);
	race.tuple = tuple_of(flow);
	rig_set(race.tracker, CF_SETTING(RECENT_CACHE), flow % 2, RIG_START);
	rig_apply(race.tracker, balancing_policy(3, compact), CUCKOOFLOW_ACTION_DROP, RIG_START);
	for (u32 n = 0; n < LASTING; n++)
		rig_answer(race.tracker, race.flow[n], 1, RIG_START);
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

/* The last flows have the entries that a shrinking store relocates. */
static void no_flow_is_hidden(void **state)
{
	at_each_step(look_up_quickly, *state, LASTING - READERS, READERS, 2);
	at_each_step(look_up, *state, LASTING - READERS / 4, READERS / 4, 2);
	at_each_step(send_reply, *state, LASTING - 2, 2, 2);
}

static void a_new_flow_outlasts_a_split_at_any_step(void **state)
{
	at_each_step(send_first, split_page, FLOWS - 1, 1, 0);
}

static void a_new_policy_at_any_step_keeps_the_flow(void **state)
{
	at_each_step(send_reply, commit_policy, 0, 2, 2);
	at_each_step(send_first, commit_policy, FLOWS - 1, 1, 0);
}

static void the_same_new_flow_at_any_step_makes_one(void **state)
{
	at_each_step(send_first, commit_flow, FLOWS - 2, 2, 1);
}

/* It also shows that each writer does move some of the readers' flows. */
static void a_tag_follows_its_cell(void **state)
{
	void (*const write[])(void) = { move, split_page, convert_pages, relocate, join_pages };

	for (size_t i = 0; i < ARRAY_SIZE(write); i++) {
		u32 moved = 0;

		for (u32 n = LASTING - READERS; n < LASTING; n++) {
			struct place before, after;

			set_up(n, true);
			before = place();
			write[i]();
			after = place();
			moved += !!memcmp(&before, &after, sizeof(after));
			assert_int_equal(cf_page_tag(after.page, after.at),
					 rig_get(race.tracker, race.tuple, RIG_START).value);
			cf_tracker_free(race.tracker);
		}
		assert_in_range(moved, 5, READERS);
	}
}

#define HIDDEN_BY(write) { #write " at any step hides no flow", no_flow_is_hidden, NULL, NULL, write }

int main(void)
{
	const struct CMUnitTest tests[] = {
		HIDDEN_BY(move),
		HIDDEN_BY(split_page),
		HIDDEN_BY(convert_pages),
		HIDDEN_BY(relocate),
		HIDDEN_BY(join_pages),
		cmocka_unit_test(a_new_flow_outlasts_a_split_at_any_step),
		cmocka_unit_test(a_new_policy_at_any_step_keeps_the_flow),
		cmocka_unit_test(the_same_new_flow_at_any_step_makes_one),
		cmocka_unit_test(a_tag_follows_its_cell),
	};

	return run_core_tests(tests);
}
