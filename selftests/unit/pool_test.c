// SPDX-License-Identifier: GPL-2.0
/* Pools, and the flows that they balance. */
#include "core.h"

#define FLOWS 20000

static u32 choose(const struct cf_pool *pool, u32 n)
{
	struct cf_tuple tuple = rig_tuple(n % 2, n);
	struct cf_key key;

	cf_key_init(&key, &tuple);
	return cf_pool_choose(pool, &key);
}

static struct cf_pool *changed(const struct cf_pool *pool, struct cf_backend backend)
{
	struct cf_pool *copy = cf_pool_copy(pool);
	struct cf_error error;

	if (backend.weight)
		assert_int_equal(cf_pool_set(copy, &backend, &error), 0);
	else
		cf_pool_remove(copy, cf_pool_find(copy, backend.value));
	cf_pool_seal(copy);
	return copy;
}

static void shares_follow_weights_and_only_the_changed_backend_moves(void **state)
{
	struct cf_pool *even = make_pool("web", 3);
	struct cf_pool *heavy = changed(even, (struct cf_backend){ 4, 5 });
	struct cf_pool *drained = changed(heavy, (struct cf_backend){ 4, 5, true });
	u32 share[5] = {};

	for (u32 n = 0; n < FLOWS; n++) {
		share[choose(heavy, n)]++;
		assert_true(choose(heavy, n) == 4 || choose(heavy, n) == choose(even, n));
		assert_int_equal(choose(drained, n), choose(even, n));
	}
	for (int value = 1; value <= 3; value++)
		assert_in_range(share[value], FLOWS / 8 - 250, FLOWS / 8 + 250);
	cf_object_put(&even->object);
	cf_object_put(&heavy->object);
	cf_object_put(&drained->object);
}

/* Balancers of different releases and architectures must choose the same backends. */
static void the_choice_never_changes(void **state)
{
	struct cf_pool *even = make_pool("web", 3);
	struct cf_pool *pool = changed(even, (struct cf_backend){ 7, 2 });
	char choices[33] = "";

	for (u32 n = 0; n < 32; n++)
		choices[n] = (char)('0' + choose(pool, n));
	assert_string_equal(choices, "27737117277237777373773137717727");
	cf_object_put(&even->object);
	cf_object_put(&pool->object);
}

static void change_pool(struct cf_tracker *tracker, struct cf_backend backend, u64 now)
{
	struct cf_policy *policy = cf_policy_copy(cf_tracker_policy(tracker));
	struct cf_pool *pool = changed(cf_pool_of(policy->object[0]), backend);
	struct cf_error error;

	assert_int_equal(cf_policy_set_object(policy, &pool->object, &error), 0);
	assert_int_equal(cf_tracker_set_policy(tracker, policy, now, &error), 0);
	cf_object_put(&pool->object);
	cf_policy_put(policy);
}

static void check_flows_keep_their_backends(bool compact)
{
	struct cf_tracker *tracker = rig_create(2000, 2000);
	u32 value[2000];

	rig_apply(tracker, balancing_policy(3, compact), CUCKOOFLOW_ACTION_DROP, RIG_START);
	for (u32 n = 0; n < 2000; n++) {
		/* A new flow with a false positive would borrow a backend, and get no entry. */
		struct cf_tuple tuple = rig_tuple(CF_IPV4, n);

		tuple.proto = IPPROTO_TCP;
		value[n] = rig_send(tracker, tuple, CF_TCP_SYN, RIG_START).value;
		rig_send(tracker, tuple, CF_TCP_ACK, RIG_START);
	}
	change_pool(tracker, (struct cf_backend){ 4, 9 }, RIG_START);
	change_pool(tracker, (struct cf_backend){ 1, 1, true }, RIG_START);
	change_pool(tracker, (struct cf_backend){ 2, 0 }, RIG_START);
	assert_int_equal(rig_split(tracker, 3, 5, RIG_START), 0);
	for (u32 n = 0; n < 2000; n++) {
		struct cf_tuple tuple = rig_tuple(CF_IPV4, n);
		u32 got;

		tuple.proto = IPPROTO_TCP;
		got = rig_send(tracker, tuple, CF_TCP_ACK, RIG_START).value;
		assert_true(value[n] == 2 ? got == 3 || got == 4 : got == value[n]);
	}
	assert_int_equal(rig_counter(tracker, COMPACT) > 1000, compact);
	cf_tracker_free(tracker);
}

static void flows_keep_their_backends(void **state)
{
	check_flows_keep_their_backends(false);
	check_flows_keep_their_backends(true);
}

static void a_compact_flow_lives_on_without_its_entry(void **state)
{
	struct cf_tracker *tracker = rig_create(100, 100);
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 1);
	u64 now = RIG_START;

	rig_apply(tracker, balancing_policy(3, true), CUCKOOFLOW_ACTION_DROP, now);
	for (int i = 0; i < 10; i++, now += SECONDS(20)) {
		rig_send(tracker, tuple, 0, now);
		cf_scrub(&tracker->table[CF_IPV4], U32_MAX, now + SECONDS(15));
	}
	assert_int_equal(rig_counter(tracker, INSERTS), 1);
	assert_int_equal(rig_counter(tracker, COMPACT), 9);
	assert_int_equal(rig_get(tracker, tuple, now).packets[CF_ORIGINAL], 1);
	cf_scrub(&tracker->table[CF_IPV4], U32_MAX, now + SECONDS(30));
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 0);
	cf_tracker_free(tracker);
}

static void a_compact_false_positive_admits_nothing(void **state)
{
	struct cf_tracker *tracker = rig_create(5000, 5000);

	rig_split(tracker, 5, 5, RIG_START);
	rig_apply(tracker, balancing_policy(3, true), CUCKOOFLOW_ACTION_DROP, RIG_START);
	rig_answer(tracker, 0, 5000, RIG_START);
	for (u32 n = 5000; n < 100000; n++)
		assert_true(rig_send(tracker, rig_reverse(rig_tuple(CF_IPV4, n)), 0, RIG_START).drop);
	assert_true(rig_counter(tracker, FALSE_POSITIVES) > 50);
	cf_tracker_free(tracker);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(shares_follow_weights_and_only_the_changed_backend_moves),
		cmocka_unit_test(the_choice_never_changes),
		cmocka_unit_test(flows_keep_their_backends),
		cmocka_unit_test(a_compact_flow_lives_on_without_its_entry),
		cmocka_unit_test(a_compact_false_positive_admits_nothing),
	};

	return run_core_tests(tests);
}
