// SPDX-License-Identifier: GPL-2.0
/* The sketch, the receiver and the controller, apart and in a loop with a selector. */
#include "feedback/controller.h"
#include "feedback/receiver.h"
#include "selector_model.h"

static struct overselection heaviest[SKETCH_CANDIDATES];

static struct controller *controller_of(struct cf_rect *rules, size_t n)
{
	struct ruleset set = { rules, sort_rules(rules, n) };
	struct controller *controller = controller_new();

	assert_int_equal(controller_load(controller, &set), 0);
	return controller;
}

static void report(struct controller *controller, struct cf_tuple tuple, u64 bytes)
{
	controller_take(controller, &(struct report){ REPORT_UNWANTED, { { tuple, bytes } } });
}

static void the_sketch_finds_heavy_pairs_among_many(void **state)
{
	struct sketch *sketch = sketch_new();

	for (u32 i = 0; i < 200000; i++) {
		struct cf_tuple heavy = ipv4_tuple(i / 100 % 10, 99, 80);

		if (i / 1000 % 2)
			cf_tuple_reverse(&heavy);
		if (!(i % 100))
			sketch_add(sketch, &heavy, 1000 * (10 - i / 100 % 10));
		heavy = ipv4_tuple(1000 + i, 99, 80);
		sketch_add(sketch, &heavy, 100);
	}
	assert_int_equal(sketch_drain(sketch, heaviest), SKETCH_CANDIDATES);
	for (u32 i = 0; i < 10; i++) {
		u64 bytes = 200 * 1000 * (10 - i);

		assert_int_equal(min(heaviest[i].tuple.src.hi, heaviest[i].tuple.dst.hi) >> 32, i);
		assert_in_range(heaviest[i].bytes, bytes, bytes + 2000);
	}
	assert_int_equal(sketch_drain(sketch, heaviest), 0);
	sketch_free(sketch);
}

static void a_blackkey_is_the_highest_free_ancestor(void **state)
{
	struct cf_rect rule = ipv4_rule(0x0a000000, 8, 0xc0000200, 24);
	struct controller *controller = controller_of(&rule, 1);
	struct update update;

	report(controller, ipv4_tuple(0x0a010203, 0xc6336407, 80), 1);
	update = controller_end_period(controller, 10);
	assert_int_equal(update.count, 2);
	assert_memory_equal(&update.keys[0].shape, (&(struct cf_mask){ CF_IPV4, 0, 6 }),
			    sizeof(struct cf_mask));
	assert_false(update.keys[0].white || update.keys[1].white);
	controller_free(controller);
}

static void a_key_names_a_port_only_where_it_must(void **state)
{
	struct cf_rect rule = ipv4_rule(0x0a000000, 8, 0xc0000200, 24);
	struct controller *controller;
	struct update update;

	rule.dport = (struct cf_interval){ 80, 80 };
	controller = controller_of(&rule, 1);
	report(controller, ipv4_tuple(0x0a010203, 0xc0000207, 22), 1);
	update = controller_end_period(controller, 10);
	assert_int_equal(update.keys[0].shape.dport_len, 16);
	assert_int_equal(update.keys[0].shape.sport_len, 0);
	assert_int_equal(update.keys[1].shape.proto_len, 0);
	controller_free(controller);
}

static void a_report_of_wanted_traffic_makes_a_whitekey(void **state)
{
	struct cf_rect rule = ipv4_rule(0x0a000000, 8, 0xc0000200, 24);
	struct controller *controller = controller_of(&rule, 1);
	struct update update;

	report(controller, ipv4_tuple(0xc0000207, 0x0a010203, 80), 1);
	update = controller_end_period(controller, 10);
	assert_int_equal(update.count, 1);
	assert_true(update.keys[0].white);
	assert_memory_equal(&update.keys[0].shape, (&(struct cf_mask){ CF_IPV4, 8, 24 }),
			    sizeof(struct cf_mask));
	controller_free(controller);
}

static void the_reports_of_several_receivers_add_up(void **state)
{
	struct report period = { REPORT_PERIOD, .period.traffic = { 100, 7 } };
	struct cf_rect rule = ipv4_rule(0x0a000000, 8, 0xc0000200, 24);
	struct controller *controller = controller_of(&rule, 1);
	struct cf_tuple shared = ipv4_tuple(1, 2, 80);
	struct update update;

	report(controller, shared, 600);
	for (u32 i = 0; i < 140000; i++)
		report(controller, ipv4_tuple(3, 4 + i, 80), i ? 10 : 1000);
	cf_tuple_reverse(&shared);
	report(controller, shared, 600);
	controller_take(controller, &period);
	controller_take(controller, &period);

	update = controller_end_period(controller, 2);
	assert_int_equal(update.count, 4);
	assert_int_equal(update.keys[0].tuple.src.hi >> 32, 1);
	assert_int_equal(update.keys[2].tuple.dst.hi >> 32, 4);
	assert_int_equal(update.traffic.wanted, 200);
	assert_int_equal(update.traffic.unwanted, 14);
	assert_int_equal(controller_end_period(controller, 2).count, 0);
	controller_free(controller);
}

/* Reports here are random, so many are wrong. */
static void no_report_hides_wanted_traffic(void **state)
{
	struct cf_rect rules[300];
	u32 stopped = 0;

	for (u32 round = 0; round < 30; round++) {
		u32 n = 1 + below(ARRAY_SIZE(rules));
		struct controller *controller;
		struct cf_selector *selector;

		for (u32 i = 0; i < n; i++)
			rules[i] = crowded_rule();
		n = sort_rules(rules, n);
		controller = controller_of(rules, n);
		selector = must_build(rules, n, cf_selector_least_budget(n, 3000), 3000);

		for (int i = 0; i < 150; i++) {
			struct cf_tuple tuple = crowded_tuple(), back = tuple;
			bool selected = selects(selector, tuple);
			bool wanted = naive_match(rules, n, tuple);
			struct update update;

			report(controller, tuple, 1);
			update = controller_end_period(controller, 1);
			for (size_t k = 0; k < update.count; k++) {
				const struct cf_prekey *key = &update.keys[k];
				struct cf_rect rect = cf_rect_around(&key->tuple, &key->shape);

				assert_int_equal(naive_overlaps(rules, n, rect), key->white);
			}
			must_learn(&selector, update.keys, update.count);

			cf_tuple_reverse(&back);
			if (wanted || !naive_match(rules, n, back))
				assert_int_equal(selects(selector, tuple), wanted);
			stopped += selected && !selects(selector, tuple);
		}
		cf_object_put(&selector->object);
		controller_free(controller);
	}
	assert_true(stopped > 300);
}

static void the_receiver_reports_its_share_above_its_target(void **state)
{
	struct cf_rect rule = ipv4_rule(0x0a000000, 8, 0xc0000200, 24);
	struct cf_selector *selector = must_build(&rule, 1, 0, 0);
	struct receiver *receiver = receiver_new(selector->base->exact, 25, 10);

	for (u32 wanted = 50499; wanted <= 50500; wanted++) {
		struct cf_packet packet = { ipv4_tuple(0xc0000207, 0x0a010203, 80), 1, wanted };
		struct feedback feedback;

		assert_true(receiver_take(receiver, &packet, 0));
		for (u32 i = 1; i <= 100; i++) {
			packet = (struct cf_packet){ ipv4_tuple(i, 1000, 80), 1, i };
			assert_false(receiver_take(receiver, &packet, 0));
		}
		feedback = receiver_end_period(receiver);
		assert_int_equal(feedback.traffic.unwanted, 5050);
		assert_int_equal(feedback.count, wanted < 50500 ? 25 : 0);
		for (size_t i = 0; i < feedback.count; i++)
			assert_int_equal(feedback.heaviest[i].bytes, 100 - i);
	}
	receiver_free(receiver);
	cf_object_put(&selector->object);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_sketch_finds_heavy_pairs_among_many),
		cmocka_unit_test(a_blackkey_is_the_highest_free_ancestor),
		cmocka_unit_test(a_key_names_a_port_only_where_it_must),
		cmocka_unit_test(a_report_of_wanted_traffic_makes_a_whitekey),
		cmocka_unit_test(the_reports_of_several_receivers_add_up),
		cmocka_unit_test(no_report_hides_wanted_traffic),
		cmocka_unit_test(the_receiver_reports_its_share_above_its_target),
	};

	shim_random_seed(1);
	cmocka_set_message_output(CM_OUTPUT_TAP);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
