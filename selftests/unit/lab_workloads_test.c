// SPDX-License-Identifier: GPL-2.0
/* Traces, generators and the analytic models. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <cmocka.h>

#include "core/table/filter.h"
#include "lab/generate.h"
#include "lab/model.h"
#include "lab/run.h"
#include "lib/memory.h"

#define assert_near(value, wanted, share) near(value, wanted, share, #value)

static void near(double value, double wanted, double share, const char *what)
{
	if (!(fabs(value / wanted - 1) <= share))
		fail_msg("%s is %g, not within %g%% of %g", what, value, 100 * share, wanted);
}

static struct lab_result run(const struct lab_trace *trace, const char *name, u32 capacity)
{
	struct lab_config config = lab_config_for(CF_IPV4, capacity);
	struct lab_scheme scheme;

	assert_true(lab_scheme_find(name, &scheme));
	config.flows = trace->n_flows;
	return lab_run(trace, &scheme, &config);
}

static void an_idle_flow_ends_and_may_come_back(void **state)
{
	static const u32 packets[][2] = { { 0, 0 }, { 0, 50 }, { 1, 149 }, { 2, 150 }, { 0, 140 } };
	struct lab_trace trace = { .timeout = 100, .scrub_period = 1 };
	struct lab_packet packet;

	for (u32 flow = 0; flow < 3; flow++) {
		lab_make_packet(&packet, CF_IPV4, flow);
		lab_trace_flow(&trace, &packet.parsed.tuple);
	}
	for (unsigned int i = 0; i < ARRAY_SIZE(packets); i++)
		lab_trace_packet(&trace, packets[i][0], packets[i][1], 60, false);
	lab_trace_finish(&trace);

	assert_int_equal(trace.births, 4);
	assert_int_equal(trace.n_events, 5 + 4);
	assert_int_equal(trace.events[3].kind, LAB_END);
	assert_int_equal(trace.events[3].amount, 2);
	assert_int_equal(trace.events[5].now, 150);
	assert_int_equal(run(&trace, "oracle", 3).counts.reads, 1);
	assert_int_equal(run(&trace, "cuckooflow", 3).lost, 0);
	assert_int_not_equal(run(&trace, "cuckooflow", 1).lost, 0);
	lab_trace_free(&trace);
}

static int larger_first(const void *a, const void *b)
{
	return *(const int *)b - *(const int *)a;
}

static int *sizes_of(const struct lab_trace *trace)
{
	int *sizes = xcalloc(trace->n_flows, sizeof(int));

	for (size_t i = 0; i < trace->n_events; i++)
		sizes[trace->events[i].flow] += trace->events[i].kind != LAB_END;
	qsort(sizes, trace->n_flows, sizeof(int), larger_first);
	return sizes;
}

static void steady_flows_follow_zipf_in_bursts(void **state)
{
	struct lab_trace trace = { .seed = 3 };
	int *sizes;

	lab_generate_steady(&trace, &(struct lab_steady){ CF_IPV6, 100, 200100, 1, 4 });
	assert_int_equal(trace.packets, 200100);
	assert_int_equal(trace.peak[CF_IPV6], 100);
	for (size_t i = 100; i < trace.packets; i += 4)
		assert_int_equal(trace.events[i].flow, trace.events[i + 3].flow);
	sizes = sizes_of(&trace);
	/* The 100th harmonic number is 5.187. */
	assert_near(sizes[0], 200000 / 5.187, 0.03);
	assert_near(sizes[4], 200000 / 5.187 / 5, 0.07);
	free(sizes);
	lab_trace_free(&trace);
}

static void backbone_flows_have_the_statistics_asked_for(void **state)
{
	enum { FLOWS = 20000 };
	static u32 first[FLOWS], last[FLOWS];
	struct lab_trace trace = { .seed = 5 };
	double brief = 0, seconds = 0;
	int *sizes;

	lab_generate_backbone(&trace, &(struct lab_backbone){ FLOWS, 17 * FLOWS, 5000, 600, 5, 1, 1 });
	for (size_t i = trace.packets; i--;) {
		first[trace.events[i].flow] = trace.events[i].now;
		last[trace.events[i].flow] = max(last[trace.events[i].flow], trace.events[i].now);
	}
	for (u32 flow = 0; flow < FLOWS; flow++) {
		brief += last[flow] - first[flow] < 1000;
		seconds += (last[flow] - first[flow]) / 1000.0;
	}
	sizes = sizes_of(&trace);
	assert_int_equal(trace.births, FLOWS);
	assert_int_equal(sizes[0], 5000);
	assert_near(trace.packets, 17 * FLOWS, 0.005);
	assert_near(brief / FLOWS, 0.8, 0.02);
	assert_near(seconds / FLOWS, 5, 0.03);
	free(sizes);
	lab_trace_free(&trace);
}

static void models_give_the_papers_numbers(void **state)
{
	const struct lab_strangers once = { 1, 1 };

	assert_near(lab_model_selector((struct lab_split){ 0, 8, 0 }, 4, 0.95, once), 0.015, 0.02);
	assert_near(lab_model_selector((struct lab_split){ 10, 4, 2 }, 8, 0.95, once), 7.6 / 16384,
		    1e-9);
	/* CuCoTrack, section 4. */
	assert_near(lab_model_insert_collision((struct lab_split){ 7, 4, 3 }, 0.95), 3.8e-10, 0.1);
	/* With no adaptive bits, every pair collides: 3.8M members, each with 7.6 / 2^16 others. */
	assert_near(lab_model_collisions((struct lab_split){ 16, 0, 0 }, 0.95, 4e6),
		    3.8e6 * 7.6 / 65536 / 2, 0.001);
	/* "Good Memories", table 3. */
	assert_near(lab_model_bloom(427528, 1 << 24, 3), 1 - 0.9996, 0.02);
}

/* The paper's own sum over Z0 and Z1, for one selector bit. */
static double summed_model(double mean, double match, double packets)
{
	double errors = 0, chance = exp(-mean);

	for (int rivals = 1; rivals < 60; rivals++) {
		double p[61] = { pow(1 - match, rivals) }, cell;

		chance *= mean / rivals;
		for (int z = 0; z < rivals; z++)
			p[z + 1] = p[z] * (rivals - z) / (z + 1) * match / (1 - match);
		cell = (1 - p[0]) * p[0];
		for (int a = 1; a <= rivals; a++)
			for (int b = 1; b <= rivals; b++)
				cell += packets * p[a] * p[b] * 2 / (1.0 / a + 1.0 / b);
		errors += chance * cell;
	}
	return errors;
}

static void the_selector_models_integral_is_the_papers_sum(void **state)
{
	const struct lab_strangers strangers = { 4, 100 };

	assert_near(lab_model_selector((struct lab_split){ 0, 4, 1 }, 4, 0.95, strangers),
		    summed_model(4 * 0.95 * 4, 1.0 / 16, 100) / 4 / 100, 1e-6);
}

/* False positives a packet, in a table that is 95% full. The core sizes its filter by itself. */
static double measure(const char *name, u32 flows, struct lab_strangers strangers)
{
	struct lab_config config = lab_config_for(CF_IPV4, flows);
	u32 members = min_t(u32, config.capacity, 0.95 * config.slots);
	u32 others = members * strangers.per_member;
	struct lab_packet packet = {};
	struct lab_scheme scheme;
	struct lab_table *table;
	u64 random = 1, errors;

	assert_true(lab_scheme_find(name, &scheme));
	config.slots = members / 0.95;
	table = lab_table_create(&scheme, &config);
	for (u32 flow = 0; flow < members; flow++) {
		lab_make_packet(&packet, CF_IPV4, flow);
		lab_track(table, &packet);
	}
	errors = lab_tally(table)->false_positives;
	packet.stranger = true;
	for (u32 i = 0; i < others * strangers.packets; i++) {
		lab_make_packet(&packet, CF_IPV4, members + lab_random_below(&random, others));
		lab_track(table, &packet);
	}
	errors = lab_tally(table)->false_positives - errors;
	lab_table_destroy(table);
	return errors / (others * strangers.packets);
}

static void models_foretell_the_schemes(void **state)
{
	const struct lab_strangers strangers = { 10, 20 }, many = { 60, 4 };

	assert_near(measure("selector2-8", 3000, strangers),
		    lab_model_selector((struct lab_split){ 0, 6, 2 }, 4, 0.95, strangers), 0.1);
	assert_near(measure("swap-8", 3000, strangers), lab_model_swap(8, 0.95, strangers, 500000), 0.15);
	/* At this size each shard has one page. */
	assert_near(measure("cuckooflow-6-5-5", 16384, many),
		    lab_model_selector((struct lab_split){ 6, 5, 5 }, 8, 16384.0 / CF_SHARDS / CF_PAGE_CELLS, many), 0.15);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_idle_flow_ends_and_may_come_back),
		cmocka_unit_test(steady_flows_follow_zipf_in_bursts),
		cmocka_unit_test(backbone_flows_have_the_statistics_asked_for),
		cmocka_unit_test(models_give_the_papers_numbers),
		cmocka_unit_test(the_selector_models_integral_is_the_papers_sum),
		cmocka_unit_test(models_foretell_the_schemes),
	};

	cmocka_set_message_output(CM_OUTPUT_TAP);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
