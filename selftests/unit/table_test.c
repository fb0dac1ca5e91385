// SPDX-License-Identifier: GPL-2.0
/* The filter and the table, on one thread. */
#include "core.h"

#define MODEL_FLOWS 3000

struct model_flow {
	bool reversed;
	u64 packets[CF_DIRECTIONS];
	u64 bytes[CF_DIRECTIONS];
	u64 first;
	u64 last;
};

struct model {
	struct cf_tracker *tracker;
	struct model_flow flow[MODEL_FLOWS];
	u64 now;
};

static struct cf_tuple model_tuple(u32 n, bool reversed)
{
	struct cf_tuple tuple = rig_tuple(n % 2, n);

	return reversed ? rig_reverse(tuple) : tuple;
}

static bool model_live(const struct model *model, u32 n)
{
	const struct model_flow *flow = &model->flow[n];

	return flow->last && model->now <= flow->last + SECONDS(flow->packets[CF_REPLY] ? 180 : 30);
}

static void model_send(struct model *model, u32 n)
{
	struct model_flow *flow = &model->flow[n];
	bool reversed = !roll(4);
	struct cf_packet packet = { model_tuple(n, reversed), .bytes = 28 + roll(1400) };

	if (!model_live(model, n))
		*flow = (struct model_flow){ .reversed = reversed, .first = model->now };
	flow->packets[reversed != flow->reversed]++;
	flow->bytes[reversed != flow->reversed] += packet.bytes;
	flow->last = model->now;
	if (rig_send_via(model->tracker, packet, NULL, NULL, model->now).grow)
		cf_tracker_autosize(model->tracker);
}

static void model_compare(struct model *model)
{
	bool seen[MODEL_FLOWS] = {};
	struct cf_walk walk = {};
	struct cf_flow flow;

	while (cf_walk_next(&walk, model->tracker, model->now, &flow) > 0) {
		bool reversed = flow.tuple.sport == 443;
		struct cf_tuple tuple = reversed ? rig_reverse(flow.tuple) : flow.tuple;
		u32 n = rig_number(&tuple);
		const struct model_flow *want = &model->flow[n];

		assert_in_range(n, 0, MODEL_FLOWS - 1);
		assert_false(seen[n]);
		seen[n] = true;
		assert_int_equal(reversed, want->reversed);
		assert_memory_equal(flow.packets, want->packets, sizeof(flow.packets));
		assert_memory_equal(flow.bytes, want->bytes, sizeof(flow.bytes));
		assert_int_equal(flow.first, want->first);
		assert_int_equal(flow.last, want->last);
	}
	cf_walk_end(&walk);
	for (u32 n = 0; n < MODEL_FLOWS; n++)
		assert_int_equal(seen[n], model_live(model, n));
}

static void model_rare_step(struct model *model)
{
	static const u8 splits[][2] = { { 4, 2 }, { 3, 5 }, { 0, 0 }, { 5, 5 }, { 1, 1 } };
	const u8 *split = splits[roll(ARRAY_SIZE(splits))];

	switch (roll(4)) {
	case 0:
		assert_int_equal(rig_split(model->tracker, split[0], split[1], model->now), 0);
		break;
	case 1:
		assert_int_equal(rig_set(model->tracker, CF_SETTING(RECENT_CACHE), roll(2),
					 model->now), 0);
		break;
	default:
		model->now += SECONDS(roll(3) ? 10 : 170);
		cf_scrub(&model->tracker->table[roll(2)], roll(8000), model->now);
		cf_tracker_autosize(model->tracker);
	}
	model_compare(model);
}

static void agrees_with_a_naive_model(void **state)
{
	static struct model model = { .now = RIG_START };

	model.tracker = rig_create(16, 1 << 20);
	for (int step = 0; step < 300000; step++) {
		u32 n = roll(1 + roll(MODEL_FLOWS));
		struct cf_tuple tuple = model_tuple(n, roll(2));

		model.now += roll(8);
		if (!roll(1000)) {
			model_rare_step(&model);
		} else if (roll(10)) {
			model_send(&model, n);
		} else {
			assert_int_equal(cf_manual_delete(model.tracker, &tuple, model.now),
					 model_live(&model, n) ? 0 : -ENOENT);
			model.flow[n].last = 0;
		}
	}
	assert_true(rig_counter(model.tracker, RESIZES) > 20);
	assert_true(rig_counter(model.tracker, RECENT_HITS) > 1000);
	assert_int_equal(rig_counter(model.tracker, INSERTS),
			 rig_counter(model.tracker, EXPIRATIONS) +
			 rig_counter(model.tracker, DELETIONS) +
			 rig_usage(model.tracker, CF_IPV4).flows +
			 rig_usage(model.tracker, CF_IPV6).flows);
	cf_tracker_free(model.tracker);
}

/* No background work runs meanwhile. */
static void a_burst_up_to_the_limit_loses_no_flow(void **state)
{
	for (u32 limit = 1; limit < 300000; limit += 1 + limit / 2) {
		struct cf_tracker *tracker = rig_create(1, limit);
		enum cf_family family = limit % 2;

		for (u32 n = 0; n <= limit; n++)
			rig_send(tracker, rig_tuple(family, n), 0, RIG_START);
		assert_int_equal(rig_usage(tracker, family).flows, limit);
		assert_int_equal(rig_counter(tracker, EVICTIONS) + rig_counter(tracker, UNTRACKED), 1);
		assert_int_equal(rig_counter(tracker, RESIZE_FAILURES), 0);
		cf_tracker_free(tracker);
	}
}

static void count_event(struct cf_observer *observer, const struct cf_flow *flow,
			enum cuckooflow_event event);

static struct {
	struct cf_observer observer;
	u32 count[CUCKOOFLOW_EVENT_DELETED + 1];
	u32 evicted_from[3];
} heard = { { count_event } };

static void count_event(struct cf_observer *observer, const struct cf_flow *flow,
			enum cuckooflow_event event)
{
	heard.count[event]++;
	if (event == CUCKOOFLOW_EVENT_EVICTED)
		heard.evicted_from[min(rig_number(&flow->tuple) / 1000, 2U)]++;
}

static void send_range(struct cf_tracker *tracker, u32 first, u32 count, u64 now)
{
	while (count--)
		rig_send(tracker, rig_tuple(CF_IPV4, first++), 0, now);
}

/* Eviction sees a sample, so a few choices lack the best kind of victim. */
static void evicts_the_expired_and_then_the_oldest(void **state)
{
	struct cf_tracker *tracker = rig_create(2000, 2000);

	RCU_INIT_POINTER(tracker->shared.observer, &heard.observer);
	send_range(tracker, 0, 1000, RIG_START);
	send_range(tracker, 1000, 1000, RIG_START + SECONDS(10));
	send_range(tracker, 2000, 100, RIG_START + SECONDS(20));
	assert_int_equal(heard.count[CUCKOOFLOW_EVENT_EVICTED], 100);
	assert_in_range(heard.evicted_from[0], 93, 100);

	send_range(tracker, 3000, 100, RIG_START + SECONDS(31));
	assert_in_range(heard.count[CUCKOOFLOW_EVENT_TIMEOUT], 90, 100);
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 2000);
	cf_tracker_free(tracker);
}

static void a_new_flow_never_displaces_an_assured_one(void **state)
{
	struct cf_tracker *tracker = rig_create(500, 500);

	rig_pin(tracker, 0, 500, RIG_START);
	for (u32 n = 500; n < 5000; n++)
		assert_false(rig_send(tracker, rig_tuple(CF_IPV4, n), 0, RIG_START).drop);
	assert_int_equal(rig_counter(tracker, UNTRACKED), 4500);
	assert_int_equal(rig_counter(tracker, EVICTIONS), 0);
	assert_int_equal(rig_set(tracker, CF_SETTING(MAX_FLOWS), 499, RIG_START), -EBUSY);
	assert_int_equal(cf_setting(&tracker->shared.settings, MAX_FLOWS), 500);
	cf_tracker_free(tracker);
}

/* The answered flows may be forged, so some are evicted. But the flood mostly evicts its own. */
static void one_way_datagrams_take_little_of_a_table_of_answered_flows(void **state)
{
	struct cf_tracker *tracker = rig_create(2000, 2000);
	u32 kept = 0;

	rig_answer(tracker, 0, 2000, RIG_START);
	send_range(tracker, 2000, 50000, RIG_START);
	for (u32 n = 0; n < 2000; n++)
		kept += !!rig_get(tracker, rig_tuple(CF_IPV4, n), RIG_START).state;
	assert_in_range(kept, 1850, 1999);
	cf_tracker_free(tracker);
}

/* Through the entry's own line, its cold part, and a wide record; and through moves. */
static void counters_are_exact_at_any_size(void **state)
{
	struct cf_tracker *tracker = rig_create(64, 64);

	for (u32 n = 0; n < 48; n++) {
		struct cf_flow want = {
			.tuple = rig_tuple(n % 2, n),
			.packets = { BIT_ULL(n + 8) - 700, n },
			.bytes = { n, BIT_ULL(n + 15) - 30000 },
			.first = RIG_START - BIT_ULL(n % 39),
			.last = RIG_START,
			.state = CUCKOOFLOW_STATE_ACTIVE,
		}, got;

		want.packets[0] += n < 2 ? 700 : 0;
		assert_int_equal(cf_manual_add(tracker, &want, RIG_START), 0);
		for (u32 i = 0; i < 3000; i++) {
			bool reply = i % 2;
			struct cf_packet packet = { reply ? rig_reverse(want.tuple) : want.tuple,
						    .bytes = 1 + roll(i % 64 ? 9000 : 1 << 24) };

			rig_send_via(tracker, packet, NULL, NULL, RIG_START);
			want.packets[reply]++;
			want.bytes[reply] += packet.bytes;
		}
		assert_int_equal(rig_split(tracker, 3 + n % 2, 2, RIG_START), 0);
		got = rig_get(tracker, want.tuple, RIG_START);
		assert_memory_equal(got.packets, want.packets, sizeof(got.packets));
		assert_memory_equal(got.bytes, want.bytes, sizeof(got.bytes));
		assert_int_equal(got.first, want.first);
	}
	cf_tracker_free(tracker);
}

static void members_never_match_each_other(void **state)
{
	struct cf_tracker *tracker = rig_create(50000, 50000);
	u64 before;

	assert_int_equal(rig_split(tracker, 3, 5, RIG_START), 0);
	send_range(tracker, 0, 50000, RIG_START);
	assert_true(rig_counter(tracker, COLLISIONS) + rig_counter(tracker, ADAPTATIONS) > 20);
	before = rig_counter(tracker, FALSE_POSITIVES);
	send_range(tracker, 0, 50000, RIG_START);
	assert_int_equal(rig_counter(tracker, FALSE_POSITIVES), before);
	assert_int_equal(rig_counter(tracker, HITS), 50000);
	cf_tracker_free(tracker);
}

/* The false positives of the last of three rounds of the same absent keys. */
static u64 repeated_false_positives(u32 adapt_rate, u64 *adaptations)
{
	struct cf_tracker *tracker = rig_create(20000, 20000);
	u64 before = 0, after;

	rig_split(tracker, 3, 5, RIG_START);
	rig_set(tracker, CF_SETTING(ADAPT_RATE), 0, RIG_START);
	send_range(tracker, 0, 20000, RIG_START);
	rig_set(tracker, CF_SETTING(ADAPT_RATE), adapt_rate, RIG_START);
	rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_PASS, RIG_START);
	for (int round = 0; round < 3; round++) {
		before = rig_counter(tracker, FALSE_POSITIVES);
		send_range(tracker, 20000, 20000, RIG_START);
	}
	after = rig_counter(tracker, FALSE_POSITIVES);
	*adaptations = rig_counter(tracker, ADAPTATIONS);
	cf_tracker_free(tracker);
	return after - before;
}

static void a_false_positive_does_not_repeat(void **state)
{
	u64 adaptations;

	assert_in_range(repeated_false_positives(0, &adaptations), 20, 120);
	assert_int_equal(adaptations, 0);
	assert_in_range(repeated_false_positives(10000, &adaptations), 0, 1);
	repeated_false_positives(5, &adaptations);
	assert_int_equal(adaptations, 5);
}

static void grows_and_shrinks_between_its_limits(void **state)
{
	struct cf_tracker *tracker = rig_create(100, 20000);

	for (u32 n = 0; n < 20000; n++)
		if (rig_send(tracker, rig_tuple(CF_IPV4, n), 0, RIG_START).grow)
			cf_tracker_autosize(tracker);
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 20000);
	assert_int_equal(rig_usage(tracker, CF_IPV4).capacity, 20000);
	assert_int_equal(rig_usage(tracker, CF_IPV6).capacity, 100);

	rig_answer(tracker, 0, 10, RIG_START);
	cf_scrub(&tracker->table[CF_IPV4], U32_MAX, RIG_START + SECONDS(31));
	cf_tracker_autosize(tracker);
	assert_int_equal(rig_usage(tracker, CF_IPV4).capacity, 100);
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 10);
	cf_tracker_free(tracker);
}

static void a_walk_outlasts_resizes(void **state)
{
	static const u32 rooms[] = { 5000, 300000, 140000, 600000, 5000 };
	struct cf_tracker *tracker = rig_create(600000, 600000);
	struct cf_walk walk = {};
	static u8 seen[5000];
	struct cf_flow flow;

	send_range(tracker, 0, ARRAY_SIZE(seen), RIG_START);
	for (u32 i = 1; cf_walk_next(&walk, tracker, RIG_START, &flow) > 0; i++) {
		seen[rig_number(&flow.tuple)]++;
		if (!(i % 500))
			assert_int_equal(rig_set(tracker, CF_SETTING(FLOWS),
						 rooms[(i / 500 + 1) % ARRAY_SIZE(rooms)], RIG_START), 0);
	}
	cf_walk_end(&walk);
	for (size_t n = 0; n < ARRAY_SIZE(seen); n++)
		assert_int_equal(seen[n], 1);
	cf_tracker_free(tracker);
}

static void a_slow_walk_keeps_the_flows_that_were_alive(void **state)
{
	struct cf_tracker *tracker = rig_create(100, 100);
	struct cf_walk walk = {};
	struct cf_flow flow;
	u32 count = 0;

	send_range(tracker, 0, 100, RIG_START);
	while (cf_walk_next(&walk, tracker, RIG_START + SECONDS(count), &flow) > 0)
		count++;
	cf_walk_end(&walk);
	assert_int_equal(count, 100);
	cf_tracker_free(tracker);
}

static void reserved_room_stays_until_it_is_released(void **state)
{
	struct cf_tracker *tracker = rig_create(100, 20000);
	struct cf_error error;

	assert_int_equal(cf_tracker_reserve(tracker, (u32[]){ 4000, 0 }, &error), 0);
	cf_tracker_autosize(tracker);
	assert_in_range(rig_usage(tracker, CF_IPV4).capacity, 4000, 20000);
	cf_tracker_release(tracker);
	cf_tracker_autosize(tracker);
	assert_int_equal(rig_usage(tracker, CF_IPV4).capacity, 100);
	cf_tracker_free(tracker);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_a_naive_model),
		cmocka_unit_test(a_burst_up_to_the_limit_loses_no_flow),
		cmocka_unit_test(evicts_the_expired_and_then_the_oldest),
		cmocka_unit_test(a_new_flow_never_displaces_an_assured_one),
		cmocka_unit_test(one_way_datagrams_take_little_of_a_table_of_answered_flows),
		cmocka_unit_test(counters_are_exact_at_any_size),
		cmocka_unit_test(members_never_match_each_other),
		cmocka_unit_test(a_false_positive_does_not_repeat),
		cmocka_unit_test(grows_and_shrinks_between_its_limits),
		cmocka_unit_test(a_walk_outlasts_resizes),
		cmocka_unit_test(a_slow_walk_keeps_the_flows_that_were_alive),
		cmocka_unit_test(reserved_room_stays_until_it_is_released),
	};

	return run_core_tests(tests);
}
