// SPDX-License-Identifier: GPL-2.0
/* Each of the core's allocations fails in turn. LeakSanitizer sees what is left behind. */
#include "core.h"
#include "core/policy/list_edit.h"

#define HELD 50

static int resize(struct cf_tracker *tracker)
{
	return rig_set(tracker, CF_SETTING(FLOWS), 5000, RIG_START);
}

static int reserve(struct cf_tracker *tracker)
{
	struct cf_error error;

	return cf_tracker_reserve(tracker, (u32[]){ 3000, 3000 }, &error);
}

static int apply(struct cf_tracker *tracker)
{
	return rig_apply(tracker, balancing_policy(3, true), CUCKOOFLOW_ACTION_DROP, RIG_START);
}

static int load(struct cf_tracker *unused)
{
	struct cf_tracker *tracker = rig_create(100, 100);

	cf_tracker_free(tracker);
	return tracker ? 0 : -ENOMEM;
}

static int combine_lists(struct cf_tracker *unused)
{
	struct cf_error error;
	struct cf_list *both, *list = cf_list_create("test", (u32[]){ 1, 1 }, &error);

	if (IS_ERR(list))
		return (int)PTR_ERR(list);
	cf_list_append(list, &(struct cf_prefix){ .family = CF_IPV4 }, &error);
	cf_list_append(list, &(struct cf_prefix){ .family = CF_IPV6 }, &error);
	both = cf_list_combine(&(struct cf_list){}, list, true, &error);
	cf_object_put(&list->object);
	if (IS_ERR(both))
		return (int)PTR_ERR(both);
	cf_object_put(&both->object);
	return 0;
}

static void check_unchanged(struct cf_tracker *tracker)
{
	assert_int_equal(cf_setting(&tracker->shared.settings, FLOWS), 100);
	assert_int_equal(cf_tracker_policy(tracker)->generation, 0);
	for (int family = 0; family < CF_FAMILIES; family++) {
		assert_int_equal(rig_usage(tracker, family).capacity, 100);
		assert_int_equal(tracker->table[family].limit, 10000);
	}
	rig_answer(tracker, 0, HELD, RIG_START);
	assert_int_equal(rig_counter(tracker, INSERTS), HELD);
}

static void fail_each_allocation(void **state)
{
	int (*change)(struct cf_tracker *tracker) = *state;
	struct cf_tracker *tracker = rig_create(100, 10000);
	unsigned long nth = 0;
	bool failed;

	rig_answer(tracker, 0, HELD, RIG_START);
	do {
		int err;

		check_unchanged(tracker);
		shim_fail_countdown = ++nth;
		err = change(tracker);
		failed = !shim_fail_countdown;
		shim_fail_countdown = 0;
		assert_int_equal(err, failed ? -ENOMEM : 0);
	} while (failed);
	assert_true(nth > 5);
	cf_tracker_free(tracker);
}

/* Whichever allocation of a packet's fails, only that packet goes untracked. */
static void a_table_that_cannot_grow_goes_on(void **state)
{
	struct cf_tracker *tracker = rig_create(1, 100000);
	u64 failures;

	for (u32 n = 0; n < 60000; n++) {
		shim_fail_countdown = roll(8) ? 0 : 1 + roll(3);
		assert_false(rig_send(tracker, rig_tuple(CF_IPV4, n), 0, RIG_START).drop);
	}
	shim_fail_countdown = 0;
	failures = rig_counter(tracker, RESIZE_FAILURES);
	assert_in_range(failures, 20, 500);
	assert_int_equal(rig_counter(tracker, UNTRACKED), failures);
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows + rig_counter(tracker, EVICTIONS) + failures, 60000);

	while (!cf_table_wants_growth(&tracker->table[CF_IPV4]))
		rig_send(tracker, rig_tuple(CF_IPV4, ~roll(1 << 30)), 0, RIG_START);
	cf_shared_refill(&tracker->shared);
	shim_fail_countdown = 1;
	cf_tracker_autosize(tracker);
	assert_int_equal(rig_counter(tracker, RESIZE_FAILURES), failures + 1);
	assert_false(rig_send(tracker, rig_tuple(CF_IPV4, 70000), 0, RIG_START).grow);
	cf_tracker_autosize(tracker);
	assert_in_range(rig_usage(tracker, CF_IPV4).capacity, 62000, 66000);
	cf_tracker_free(tracker);
}

#define FAIL_IN(change) { "each allocation fails in " #change, fail_each_allocation, NULL, NULL, change }

int main(void)
{
	const struct CMUnitTest tests[] = {
		FAIL_IN(load),
		FAIL_IN(resize),
		FAIL_IN(reserve),
		FAIL_IN(apply),
		FAIL_IN(combine_lists),
		cmocka_unit_test(a_table_that_cannot_grow_goes_on),
	};

	return run_core_tests(tests);
}
