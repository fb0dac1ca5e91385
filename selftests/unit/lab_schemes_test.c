// SPDX-License-Identifier: GPL-2.0
/* The papers' schemes, against a naive model and against worked examples. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <cmocka.h>

#include "lab/generate.h"
#include "lab/schemes/cucotrack.h"
#include "lab/schemes/schemes.h"

#define FLOWS 600

static struct lab_table *create(const char *name, struct lab_config config)
{
	struct lab_scheme scheme;

	assert_true(lab_scheme_find(name, &scheme));
	config.flows = 100 * FLOWS;
	return lab_table_create(&scheme, &config);
}

/* Returns how many keys the packet was compared with. */
static u64 offer(struct lab_table *table, u32 flow, bool stranger)
{
	static u32 now;
	struct lab_packet packet = { .stranger = stranger };
	u64 before = lab_tally(table)->reads;

	lab_make_packet(&packet, table->hasher.family, flow);
	packet.now = ++now;
	if (now % 3 == 0)
		cf_tuple_reverse(&packet.parsed.tuple);
	lab_track(table, &packet);
	return lab_tally(table)->reads - before;
}

static u64 end(struct lab_table *table, u32 flow)
{
	struct lab_packet packet = {};

	lab_make_packet(&packet, table->hasher.family, flow);
	return lab_remove(table, &packet);
}

/* An array of counts is the model. A full table may forget packets, but never invent one. */
static void churn(const char *name, struct lab_config config, bool roomy)
{
	struct lab_table *table = create(name, config);
	u64 model[FLOWS] = {}, random = 1, forgotten = 0;

	for (u32 step = 0; step < 6000 + FLOWS; step++) {
		u32 flow = step < 6000 ? lab_random_below(&random, FLOWS) : step - 6000;
		u32 choice = step < 6000 ? lab_random_below(&random, 10) : 0;

		if (!choice) {
			u64 counted = end(table, flow);

			assert_in_range(counted, 0, model[flow]);
			forgotten += model[flow] - counted;
			model[flow] = 0;
		} else if (choice < 3) {
			offer(table, FLOWS + flow, true);
		} else {
			offer(table, flow, false);
			model[flow]++;
		}
	}
	for (u32 flow = 0; flow < 2 * FLOWS; flow++)
		assert_int_equal(end(table, flow), 0);
	if (!table->scheme.ops->imaginary && !forgotten != roomy)
		fail_msg("%s forgot %llu packets", name, forgotten);
	lab_table_destroy(table);
}

static void every_scheme_counts_like_an_array(void **state)
{
	static const char *const unusual[] = {
		"cucotrack-6-0-0", "cucotrack-5-1-1", "cucotrack-7-4-4", "cuckooflow-6-5-5",
	};

	for (int family = 0; family < CF_FAMILIES; family++) {
		for (unsigned int i = 0; i < lab_n_schemes; i++) {
			bool arrays = lab_schemes[i].ops == &lab_predict_ops;

			churn(lab_schemes[i].name, lab_config_for(family, FLOWS << 2 * arrays), true);
		}
		for (unsigned int i = 0; i < ARRAY_SIZE(unusual); i++)
			churn(unusual[i], lab_config_for(family, FLOWS), true);
	}
}

static void every_hash_serves(void **state)
{
	struct lab_config config = lab_config_for(CF_IPV6, FLOWS);

	for (config.hash = 0; config.hash < LAB_HASHES; config.hash++) {
		churn("bloom", config, true);
		churn("swap-8", config, true);
	}
}

static void full_tables_lose_flows_but_stay_sound(void **state)
{
	struct lab_config config = lab_config_for(CF_IPV4, 2 * FLOWS / 3);

	config.buckets = 8;
	for (unsigned int i = 0; i < lab_n_schemes; i++)
		churn(lab_schemes[i].name, config, false);
}

/* Plays @flows in one chain. Each digit of @reads is what that letter's packet costs. */
static void one_chain(const char *name, const char *flows, const char *reads)
{
	struct lab_table *table = create(name, (struct lab_config){ .slots = 4096, .buckets = 1 });
	char got[64] = "";

	for (size_t i = 0; flows[i]; i++)
		got[i] = "0123456789abcdefg"[offer(table, flows[i], false)];
	assert_string_equal(got, reads);
	lab_table_destroy(table);
}

/* The interleaved sequence of section 2 of "Exploiting Traffic Localities". */
static void chains_keep_their_papers_orders(void **state)
{
	const char *flows = "ABAAABBBCCABCCC";

	one_chain("normal",		  flows, "012221112132111");
	one_chain("head",		  flows, "012221112132111");
	one_chain("tail",		  flows, "011112222312333");
	one_chain("move-to-front",	  flows, "011112112333311");
	one_chain("insert-move-to-front", flows, "012112112133311");
	one_chain("circular",		  flows, "012112112133311");
	one_chain("bloom",		  flows, "002221110132111");
	one_chain("oracle",		  flows, "001111110111111");
	/* Its figure 3: after a match, the flow before it in the ring is the last. */
	one_chain("circular",		  "ABCDCD", "012324");
	one_chain("insert-move-to-front", "ABCDCD", "012322");
}

static void chains_are_cut_as_their_papers_say(void **state)
{
	/* At ten, the last five go: the oldest here, the newest under move-to-front. */
	one_chain("normal",	   "ABCDEFGHIJKFE", "0123456789a66");
	one_chain("circular",	   "ABCDEFGHIJKFE", "0123456789a66");
	one_chain("move-to-front", "ABCDEFGHIJKEF", "0123456789a56");
	/* At sixteen, the stalest goes: B, since A has had another packet. */
	one_chain("tail", "ABCDEFGHIJKLMNOPAQACB", "0123456789abcdef1g12g");
	one_chain("head", "ABCDEFGHIJKLMNOPAQACB", "0123456789abcdefgggfg");
}

/* With one bucket, the secondary filters can rule nothing out: the paper's worst case. */
static void predictive_placement_takes_the_first_clear_position(void **state)
{
	struct lab_table *table = create("pred4", (struct lab_config){ .slots = 16 });

	for (u32 flow = 0; flow < 16; flow++)
		assert_int_equal(offer(table, flow, false), flow);
	assert_int_equal(offer(table, 0, false), 1);
	assert_int_equal(end(table, 4), 1);
	assert_int_equal(offer(table, 9, false), 9);
	assert_int_equal(offer(table, 20, false), 15);
	assert_int_equal(offer(table, 20, false), 5);

	assert_int_equal(offer(table, 21, false), 16);
	assert_int_equal(offer(table, 21, false), 2);
	assert_int_equal(end(table, 1), 0);
	assert_int_equal(end(table, 0), 2);
	lab_table_destroy(table);
}

/* What strangers cost once @kept of @added flows are left. */
static u64 strangers_errors(const char *name, u32 slots, u32 added, u32 kept, u32 repeats)
{
	struct lab_table *table = create(name, (struct lab_config){ .slots = slots });
	u64 errors;

	for (u32 flow = 0; flow < added; flow++)
		offer(table, flow, false);
	for (u32 flow = kept; flow < added; flow++)
		end(table, flow);
	errors = table->counts.false_positives;
	for (u32 flow = 0; flow < 4000 * repeats; flow++)
		offer(table, added + flow / repeats, true);
	errors = table->counts.false_positives - errors;
	lab_table_destroy(table);
	return errors;
}

static void each_secondary_filter_rules_out_more(void **state)
{
	u64 two = strangers_errors("pred2", 16384, 1024, 1024, 1);
	u64 three = strangers_errors("pred3", 16384, 1024, 1024, 1);
	u64 four = strangers_errors("pred4", 16384, 1024, 1024, 1);

	assert_in_range(two, 2 * three, 4000 / 2);
	assert_in_range(four, 1, three / 2);
}

static void the_bloom_filter_counts_down_again(void **state)
{
	/* Equation 1: (1 - exp(-3 * 2000 / 8192))^3 is 14.0%. */
	assert_in_range(strangers_errors("bloom", 4096, 4000, 2000, 1), 480, 640);
	assert_int_equal(strangers_errors("bloom", 4096, 4000, 0, 1), 0);
}

static void adaptive_filters_do_not_repeat_a_false_positive(void **state)
{
	static const char *const adaptive[] = { "selector1-8", "selector3-12", "swap-8" };
	static const char *const rigid[] = { "cuckoo-8", "cucotrack-6-2-3" };

	for (unsigned int i = 0; i < ARRAY_SIZE(adaptive); i++) {
		u64 once = strangers_errors(adaptive[i], 1024, 950, 950, 1);

		assert_in_range(strangers_errors(adaptive[i], 1024, 950, 950, 10), 10, 3 * once / 2);
	}
	for (unsigned int i = 0; i < ARRAY_SIZE(rigid); i++)
		assert_int_equal(strangers_errors(rigid[i], 1024, 950, 950, 10),
				 10 * strangers_errors(rigid[i], 1024, 950, 950, 1));
}

/* `make papers` skips the strangers that may_match() rules out. */
static void a_stranger_that_may_not_match_never_does(void **state)
{
	static const char *const names[] = { "cuckoo-8", "selector2-8", "swap-8" };

	for (unsigned int i = 0; i < ARRAY_SIZE(names); i++) {
		struct lab_table *table = create(names[i], (struct lab_config){ .slots = 64 });
		struct lab_packet packet = {};
		u32 ruled_out = 0;

		for (u32 flow = 0; flow < 56; flow++)
			offer(table, flow, false);
		for (u32 flow = 100; flow < 10100; flow++) {
			bool may;

			lab_make_packet(&packet, CF_IPV4, flow);
			may = table->scheme.ops->may_match(table, &packet);
			assert_true(!offer(table, flow, true) || may);
			ruled_out += !may;
		}
		assert_in_range(ruled_out, 7000, 9950);
		lab_table_destroy(table);
	}
}

static u32 example_print(u64 key, u32 selector)
{
	static const char *const by_selector[] = { "abb", "cac", "aab", "aaa" };

	return by_selector[selector][key];
}

/* The example in section 2 of the CuCoTrack paper. */
static void cucotrack_separates_the_papers_three_keys(void **state)
{
	struct lab_group group = {
		.n = 3, .hash = { 0, 1, 2 }, .selectors = 4, .print = example_print, .print_mask = 0xff,
	};

	assert_true(lab_group_separate(&group));
	assert_memory_equal(group.selector, ((u32[]){ 0, 1, 2 }), 3 * sizeof(u32));

	group.selectors = 2;
	group.selector[2] = 0;
	assert_false(lab_group_separate(&group));
}

/* A member reads only its own entry, unless a collision was counted. */
static void cucotrack_counts_the_collisions_that_stay(void **state)
{
	static const char *const names[] = { "cucotrack-6-3-5", "cucotrack-6-1-1" };

	for (int stays = 0; stays < 2; stays++) {
		struct lab_table *table = create(names[stays], (struct lab_config){ .slots = 8192 });
		u64 extra = 0;

		for (u32 flow = 0; flow < 7700; flow++)
			offer(table, flow, false);
		for (u32 flow = 0; flow < 7700; flow++)
			extra += offer(table, flow, false) - 1;
		assert_int_equal(table->counts.collisions > 0, stays);
		assert_in_range(extra, table->counts.collisions / 2, 2 * table->counts.collisions);
		lab_table_destroy(table);
	}
}

/* The definition in "Good Memories": the xor of one register for each bit that is set. */
static void h3_is_the_xor_of_its_registers(void **state)
{
	struct lab_hasher hasher;
	u64 random = 7, key[LAB_KEY_WORDS], sum = 0;

	lab_hasher_init(&hasher, LAB_HASH_H3, CF_IPV6, &random);
	for (unsigned int i = 0; i < LAB_KEY_WORDS; i++)
		key[i] = lab_random(&random) >> (i ? 0 : 64 - 8 * LAB_TAIL_BYTES);
	for (unsigned int bit = 0; bit < 64 * LAB_KEY_WORDS; bit++) {
		u64 unit[LAB_KEY_WORDS] = {};

		unit[bit / 64] = key[bit / 64] & BIT_ULL(bit % 64);
		assert_int_equal(!lab_hash(&hasher, unit), !unit[bit / 64]);
		sum ^= lab_hash(&hasher, unit);
	}
	assert_int_equal(lab_hash(&hasher, key), sum);
	assert_int_not_equal(lab_hash_more(&hasher, key, sum), sum);
	lab_hasher_exit(&hasher);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_scheme_counts_like_an_array),
		cmocka_unit_test(every_hash_serves),
		cmocka_unit_test(full_tables_lose_flows_but_stay_sound),
		cmocka_unit_test(chains_keep_their_papers_orders),
		cmocka_unit_test(chains_are_cut_as_their_papers_say),
		cmocka_unit_test(predictive_placement_takes_the_first_clear_position),
		cmocka_unit_test(each_secondary_filter_rules_out_more),
		cmocka_unit_test(the_bloom_filter_counts_down_again),
		cmocka_unit_test(adaptive_filters_do_not_repeat_a_false_positive),
		cmocka_unit_test(a_stranger_that_may_not_match_never_does),
		cmocka_unit_test(cucotrack_separates_the_papers_three_keys),
		cmocka_unit_test(cucotrack_counts_the_collisions_that_stay),
		cmocka_unit_test(h3_is_the_xor_of_its_registers),
	};

	cmocka_set_message_output(CM_OUTPUT_TAP);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
