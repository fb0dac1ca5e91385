// SPDX-License-Identifier: GPL-2.0
/* The exact and approximate classifiers and the prefilter, against a naive matcher. */
#include "core/selector/plan.h"
#include "selector_model.h"

#define MANY 20000

static struct cf_rect rules[MANY];

static u32 crowded_rules(u32 n)
{
	for (u32 i = 0; i < n; i++)
		rules[i] = crowded_rule();
	return sort_rules(rules, n);
}

static void sparse_rules(u32 n)
{
	for (u32 i = 0; i < n; i++)
		rules[i] = ipv4_rule(random64(), 32, random64(), 24);
	assert_int_equal(sort_rules(rules, n), n);
}

static u32 unwanted_selected(const struct cf_selector *selector, u32 n)
{
	u32 selected = 0;

	while (n--)
		selected += selects(selector, ipv4_tuple(random64(), random64(), 80));
	return selected;
}

static void assert_refused(struct cf_selector_spec spec, u32 n, int code, const char *words)
{
	struct cf_error error;

	spec.name = "test";
	assert_int_equal(PTR_ERR(cf_selector_build(&spec, rules, n, &error)), code);
	if (!strstr(error.text, words))
		fail_msg("'%s' lacks '%s'", error.text, words);
}

static void exact_agrees_with_the_model(void **state)
{
	u32 answers[2] = {};

	for (u32 round = 0; round < 120; round++) {
		u32 n = crowded_rules(1 + below(2 << round % 9));
		struct cf_selector *selector = must_build(rules, n, 0, 0);

		assert_false(selector->object.approximate);
		for (int i = 0; i < 300; i++) {
			struct cf_tuple tuple = crowded_tuple();
			struct cf_rect rect = crowded_rule();

			assert_int_equal(selects(selector, tuple), naive_match(rules, n, tuple));
			assert_int_equal(cf_exact_overlaps(selector->base->exact, &rect),
					 naive_overlaps(rules, n, rect));
			assert_true(cf_exact_covers(selector->base->exact, &rules[below(n)]));
			answers[selects(selector, tuple)]++;
		}
		cf_object_put(&selector->object);
	}
	assert_true(answers[false] > 3000 && answers[true] > 3000);
}

static void approximate_never_misses_and_keeps_its_budget(void **state)
{
	for (u32 round = 0; round < 40; round++) {
		u32 n = crowded_rules(1 + below(2 << round % 11));
		u32 budget = cf_selector_least_budget(n, CF_PREFILTER_DEFAULT) << round % 3;
		struct cf_selector *selector = must_build(rules, n, budget, CF_PREFILTER_DEFAULT);

		assert_true(selector->object.approximate);
		assert_in_range(cf_selector_memory(selector), 1, budget);
		assert_in_range(cf_approx_info(selector->base->approx).probes, 1, CF_MAX_PROBES);
		for (u32 i = 0; i < n + 500; i++) {
			struct cf_tuple tuple = i < n ? cf_rect_corner(&rules[i]) : crowded_tuple();

			assert_true(selects(selector, tuple) || !naive_match(rules, n, tuple));
		}
		cf_object_put(&selector->object);
	}
}

static void each_bit_halves_the_false_positives(void **state)
{
	u32 least = cf_selector_least_budget(MANY, 0) - CF_MAX_PROBES * sizeof(struct cf_shape_probe);

	sparse_rules(MANY);
	for (u32 bits = 7; bits <= 11; bits += 2) {
		struct cf_selector *selector = must_build(rules, MANY, least * bits / 6 + 64, 0);
		u32 expected = 100000 * 8 >> bits;

		assert_in_range(unwanted_selected(selector, 100000), expected * 3 / 4,
				expected * 5 / 4);
		cf_object_put(&selector->object);
	}
}

static void a_generous_budget_tells_neighbours_and_ports_apart(void **state)
{
	struct cf_selector *selector;

	rules[0] = ipv4_rule(0x0a010200, 24, 0xc0000207, 32);
	rules[1] = ipv4_rule(0x0a070000, 23, 0xc0000207, 32);
	rules[1].dport = (struct cf_interval){ 80, 80 };
	rules[2] = ipv4_rule(0x0a090000, 16, 0xc0000200, 24);
	rules[2].dport = (struct cf_interval){ 1024, U16_MAX };
	selector = must_build(rules, 3, 10000, 0);
	assert_true(selects(selector, ipv4_tuple(0x0a0102ff, 0xc0000207, 22)));
	assert_false(selects(selector, ipv4_tuple(0x0a010300, 0xc0000207, 22)));
	assert_true(selects(selector, ipv4_tuple(0x0a070101, 0xc0000207, 80)));
	assert_false(selects(selector, ipv4_tuple(0x0a070101, 0xc0000207, 81)));
	assert_true(selects(selector, ipv4_tuple(0x0a090101, 0xc0000201, 1024)));
	assert_false(selects(selector, ipv4_tuple(0x0a090101, 0xc0000201, 1023)));
	cf_object_put(&selector->object);
}

static void two_builds_err_on_different_tuples(void **state)
{
	u32 budget = cf_selector_least_budget(MANY, 0), first = 0, both = 0;
	struct cf_selector *a, *b;

	sparse_rules(MANY);
	a = must_build(rules, MANY, budget, 0);
	b = must_build(rules, MANY, budget, 0);
	for (int i = 0; i < 10000; i++) {
		struct cf_tuple tuple = ipv4_tuple(random64(), random64(), 80);

		first += selects(a, tuple);
		both += selects(a, tuple) && selects(b, tuple);
	}
	assert_true(first > 500 && both < first / 4);
	cf_object_put(&a->object);
	cf_object_put(&b->object);
}

static void the_smallest_budget_is_named_and_works(void **state)
{
	static const u32 prefilters[] = { 0, 3000, CF_PREFILTER_DEFAULT };
	char number[16];

	sparse_rules(MANY);
	for (u32 i = 0; i < ARRAY_SIZE(prefilters); i++) {
		u32 least = cf_selector_least_budget(MANY, prefilters[i]);

		sprintf(number, "is %u", least);
		assert_refused((struct cf_selector_spec){ .budget = least - 1,
							  .prefilter = prefilters[i] },
			       MANY, -ENOSPC, number);
		cf_object_put(&must_build(rules, MANY, least, prefilters[i])->object);
	}
}

static void bad_rules_and_sizes_are_refused(void **state)
{
	const struct cf_selector_spec exact = {};

	sparse_rules(1);
	assert_refused(exact, 0, -EINVAL, "at least one");
	assert_refused(exact, CF_SELECTOR_MAX_RULES + 1, -E2BIG, "at most");
	assert_refused((struct cf_selector_spec){ .prefilter = 5000 }, 1, -EINVAL, "approximate");
	assert_refused((struct cf_selector_spec){ .budget = 9000, .prefilter = 9 }, 1, -EINVAL,
		       "not 9");
	rules[0].dport = (struct cf_interval){ 2, 1 };
	assert_refused(exact, 1, -EINVAL, "port range");
	rules[0] = ipv4_rule(1, 32, 1, 32);
	rules[0].src_len = 33;
	assert_refused(exact, 1, -EINVAL, "above 32");
	rules[0].src_len = 31;
	assert_refused(exact, 1, -EINVAL, "past its length");
	sparse_rules(2);
	swap(rules[0], rules[1]);
	assert_refused(exact, 2, -EINVAL, "out of order");
}

static void a_set_that_would_make_lookups_long_is_refused(void **state)
{
	for (u32 i = 0; i < MANY; i++) {
		rules[i] = ipv4_rule(0, 0, 0, 0);
		rules[i].dport = (struct cf_interval){ i, 2 * MANY + i };
	}
	assert_refused((struct cf_selector_spec){}, MANY, -E2BIG, "overlap too much");
	for (u32 i = 0; i < MANY; i++)
		rules[i].dport = (struct cf_interval){ 2 * i, 2 * i };
	cf_object_put(&must_build(rules, MANY, 0, 0)->object);
}

static struct cf_prekey host_key(u32 src, bool white)
{
	return (struct cf_prekey){ ipv4_tuple(src, 1, 80), { CF_IPV4, 32, 32 }, white };
}

/* Its filter passes everything, so only the prefilter decides. */
static struct cf_selector *open_selector(void)
{
	rules[0] = ipv4_rule(0, 0, 0, 0);
	return must_build(rules, 1, 10000, 3000);
}

static void the_oldest_key_leaves_a_full_prefilter(void **state)
{
	struct cf_selector *selector = open_selector();
	u32 capacity = cf_prefilter_info(selector->prefilter).capacity;

	assert_in_range(cf_prefilter_info(selector->prefilter).memory, 2950, 3000);
	for (u32 added = 0; added < 2 * capacity; added++) {
		struct cf_prekey key = host_key(added, false);

		must_learn(&selector, &key, 1);
		for (u32 i = 0; i <= added + 1; i++)
			assert_int_equal(selects(selector, ipv4_tuple(i, 1, 443)),
					 i > added || added - i >= capacity);
	}
	assert_int_equal(cf_prefilter_info(selector->prefilter).keys, capacity);
	cf_object_put(&selector->object);
}

static void of_too_many_keys_the_heaviest_stay(void **state)
{
	struct cf_selector *selector = open_selector();
	u32 capacity = cf_prefilter_info(selector->prefilter).capacity;
	struct cf_prekey keys[1000];

	for (u32 i = 0; i < ARRAY_SIZE(keys); i++)
		keys[i] = host_key(i / 2, false);
	must_learn(&selector, keys, ARRAY_SIZE(keys));
	for (u32 i = 0; i < ARRAY_SIZE(keys) / 2; i++)
		assert_int_equal(selects(selector, ipv4_tuple(i, 1, 80)), i >= capacity);
	cf_object_put(&selector->object);
}

static void a_whitekey_overrules_a_blackkey_and_old_versions_last(void **state)
{
	struct cf_prekey black = { ipv4_tuple(5, 1, 80), { CF_IPV4, 24, 0 } };
	struct cf_prekey white = host_key(7, true);
	struct cf_selector *first = open_selector(), *selector = first;

	cf_object_get(&first->object);
	must_learn(&selector, &black, 1);
	assert_false(selects(selector, white.tuple));
	must_learn(&selector, &white, 1);
	assert_true(selects(selector, white.tuple));
	assert_false(selects(selector, black.tuple));
	assert_int_equal(cf_prefilter_info(selector->prefilter).whitekeys, 1);
	assert_ptr_equal(first->base, selector->base);
	cf_object_put(&selector->object);
	assert_true(selects(first, black.tuple));
	cf_object_put(&first->object);
}

static void keys_for_other_rules_are_refused(void **state)
{
	struct cf_selector *selector = open_selector();
	struct cf_prekey key = host_key(1, false);
	struct cf_error error;
	u64 digest;

	rules[0].dport.high--;
	digest = cf_rects_digest(rules, 1);
	assert_int_equal(PTR_ERR(cf_selector_learn(selector, digest, &key, 1, &error)), -ESTALE);
	key.shape.src_len = 33;
	digest = selector->base->digest;
	assert_int_equal(PTR_ERR(cf_selector_learn(selector, digest, &key, 1, &error)), -EINVAL);
	cf_object_put(&selector->object);
}

/* Returns false once the allocation that should fail is past the last. ASan reports any leak. */
static bool survives_failure(u32 budget, unsigned long nth)
{
	struct cf_selector_spec spec = { "test", .budget = budget, .prefilter = budget / 8 };
	struct cf_selector *selector, *next = NULL;
	struct cf_prekey key = { cf_rect_corner(&rules[0]), { CF_IPV4, 32, 32 } };
	struct cf_error error = {};
	bool failed;

	shim_fail_countdown = nth;
	selector = cf_selector_build(&spec, rules, 100, &error);
	if (!IS_ERR(selector) && budget)
		next = cf_selector_learn(selector, selector->base->digest, &key, 1, &error);
	failed = !shim_fail_countdown;
	shim_fail_countdown = 0;

	assert_int_equal(PTR_ERR(selector) == -ENOMEM || PTR_ERR(next) == -ENOMEM, failed);
	assert_int_equal(!!error.text[0], failed);
	if (next && !IS_ERR(next))
		cf_object_put(&next->object);
	if (!IS_ERR(selector))
		cf_object_put(&selector->object);
	return failed;
}

static void any_allocation_may_fail(void **state)
{
	for (u32 budget = 0; budget <= 10000; budget += 10000) {
		unsigned long nth = 1;

		sparse_rules(100);
		while (survives_failure(budget, nth))
			nth++;
		assert_true(nth > 4);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(exact_agrees_with_the_model),
		cmocka_unit_test(approximate_never_misses_and_keeps_its_budget),
		cmocka_unit_test(each_bit_halves_the_false_positives),
		cmocka_unit_test(a_generous_budget_tells_neighbours_and_ports_apart),
		cmocka_unit_test(two_builds_err_on_different_tuples),
		cmocka_unit_test(the_smallest_budget_is_named_and_works),
		cmocka_unit_test(bad_rules_and_sizes_are_refused),
		cmocka_unit_test(a_set_that_would_make_lookups_long_is_refused),
		cmocka_unit_test(the_oldest_key_leaves_a_full_prefilter),
		cmocka_unit_test(of_too_many_keys_the_heaviest_stay),
		cmocka_unit_test(a_whitekey_overrules_a_blackkey_and_old_versions_last),
		cmocka_unit_test(keys_for_other_rules_are_refused),
		cmocka_unit_test(any_allocation_may_fail),
	};

	shim_random_seed(1);
	cmocka_set_message_output(CM_OUTPUT_TAP);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
