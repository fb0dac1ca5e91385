// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <linux/err.h>

#include "feedback/receiver.h"
#include "lib/memory.h"
#include "simulate.h"

/* Wanted pairs tried against each version of the prefilter. The last meets one for every rule. */
#define CHECKS_PER_PERIOD 20

struct leak {
	struct transfer transfer;
	u32 cell;
	u64 mirrored;
};

struct trial {
	const struct workload *load;
	struct cf_selector *selector;
	struct leak *leak;	/* in the order in which they start */
	size_t n_leaks, leaks_capacity;
	u64 chance_pairs;	/* strangers that a rule happens to want */
	u64 chance_bytes;
	u64 chance_missed;
};

struct loop {
	struct cf_selector *selector;
	struct receiver *receiver;
	struct controller *controller;
	struct leak **active;
	size_t n_active;
};

static void find_leaks(struct trial *trial)
{
	const struct workload *load = trial->load;

	for (u32 i = 0; i < load->pairs; i++) {
		struct cf_tuple tuple = workload_stranger_tuple(load, i);
		u32 cell = cf_approx_find(trial->selector->base->approx, &tuple);

		if (cell == CF_APPROX_MISS) {
			trial->chance_missed += !(i % 64) && cf_exact_match(load->exact, &tuple);
			continue;
		}
		if (cf_exact_match(load->exact, &tuple)) {
			trial->chance_pairs++;
			trial->chance_bytes += workload_bytes(load, i);
			continue;
		}
		trial->leak = xgrow(trial->leak, &trial->leaks_capacity, trial->n_leaks + 1,
				    sizeof(*trial->leak));
		trial->leak[trial->n_leaks++] = (struct leak){ workload_stranger(load, i), cell };
	}
}

struct trial *trial_new(struct workload *load, u32 budget, u32 prefilter)
{
	struct cf_selector_spec spec = { "co2", .budget = budget, .prefilter = prefilter };
	struct trial *trial = xcalloc(1, sizeof(*trial));
	struct cf_error error;

	trial->load = load;
	trial->selector = cf_selector_build(&spec, load->rules.rule, load->rules.count, &error);
	if (IS_ERR(trial->selector))
		errx(1, "%s", error.text);
	find_leaks(trial);
	return trial;
}

void trial_free(struct trial *trial)
{
	cf_object_put(&trial->selector->object);
	free(trial->leak);
	free(trial);
}

const struct cf_selector *trial_selector(const struct trial *trial)
{
	return trial->selector;
}

static void mirror_second(struct loop *loop, u32 now)
{
	for (size_t i = loop->n_active; i--;) {
		struct leak *leak = loop->active[i];
		const struct transfer *transfer = &leak->transfer;
		struct cf_packet packet = { transfer->tuple, 1, transfer->rate };

		if (cf_selector_match(&loop->selector->object, &transfer->tuple)) {
			leak->mirrored += transfer->rate;
			receiver_take(loop->receiver, &packet, 0);
		}
		if (now + 1 == transfer->start + transfer->seconds)
			loop->active[i] = loop->active[--loop->n_active];
	}
}

static void feed_back(struct loop *loop)
{
	struct feedback feedback = receiver_end_period(loop->receiver);
	struct cf_selector *next;
	struct cf_error error;
	struct update update;

	for (size_t i = 0; i < feedback.count; i++)
		controller_take(loop->controller, &(struct report){
			REPORT_UNWANTED, .unwanted = feedback.heaviest[i]
		});
	update = controller_end_period(loop->controller,
				       cf_prefilter_info(loop->selector->prefilter).capacity);
	next = cf_selector_learn(loop->selector, update.digest, update.keys, update.count, &error);
	if (IS_ERR(next))
		errx(1, "%s", error.text);
	if (next) {
		cf_object_put(&loop->selector->object);
		loop->selector = next;
	}
}

static u64 count_missed(const struct workload *load, const struct cf_selector *selector, u32 first,
			u32 n)
{
	u64 missed = 0;

	for (u32 i = first; i < first + n; i++) {
		struct cf_tuple tuple = workload_wanted_tuple(load, i);

		missed += !cf_selector_match(&selector->object, &tuple);
	}
	return missed;
}

/* Returns how many wanted pairs were missed. */
static u64 run_loop(struct trial *trial, double share)
{
	const struct workload *load = trial->load;
	struct loop loop = {
		.selector = cf_selector_of(cf_object_get(&trial->selector->object)),
		.receiver = receiver_new(load->exact, share, 0),
		.controller = load->controller,
		.active = xcalloc(trial->n_leaks + 1, sizeof(*loop.active)),
	};
	u64 missed = 0;
	size_t next = 0;

	for (u32 now = 0; now < load->seconds; now++) {
		for (; next < trial->n_leaks && trial->leak[next].transfer.start == now; next++) {
			trial->leak[next].mirrored = 0;
			loop.active[loop.n_active++] = &trial->leak[next];
		}
		mirror_second(&loop, now);
		feed_back(&loop);
		missed += count_missed(load, loop.selector, now * 7919, CHECKS_PER_PERIOD);
	}
	missed += count_missed(load, loop.selector, 0, load->rules.count);

	cf_object_put(&loop.selector->object);
	receiver_free(loop.receiver);
	free(loop.active);
	return missed;
}

static u64 run_without_feedback(struct trial *trial)
{
	for (struct leak *leak = trial->leak; leak < trial->leak + trial->n_leaks; leak++)
		leak->mirrored = (u64)leak->transfer.rate * leak->transfer.seconds;
	return count_missed(trial->load, trial->selector, 0, trial->load->rules.count);
}

struct outcome trial_run(struct trial *trial, double share)
{
	const struct workload *load = trial->load;
	u64 missed = trial->selector->prefilter ? run_loop(trial, share) :
						  run_without_feedback(trial);
	u64 unwanted = 0, strangers = load->pairs - trial->chance_pairs;

	for (size_t i = 0; i < trial->n_leaks; i++)
		unwanted += trial->leak[i].mirrored;
	return (struct outcome){
		.overselection = (double)unwanted / (load->bytes + trial->chance_bytes),
		.false_positives = (double)trial->n_leaks / max(strangers, 1ULL),
		.missed = missed + trial->chance_missed,
	};
}

static int compare_doubles(const void *a, const void *b)
{
	const double *left = a, *right = b;

	return (*left > *right) - (*left < *right);
}

double *trial_rule_errors(const struct trial *trial)
{
	const struct cf_approx *approx = trial->selector->base->approx;
	const struct workload *load = trial->load;
	struct cf_selector_traffic *cells = xcalloc(cf_approx_info(approx).cells, sizeof(*cells));
	u32 *cell_of = xcalloc(load->rules.count, sizeof(*cell_of));
	double *errors = xcalloc(load->rules.count, sizeof(*errors));

	for (size_t i = 0; i < trial->n_leaks; i++)
		cells[trial->leak[i].cell].unwanted += trial->leak[i].mirrored;
	for (u32 rule = 0; rule < load->rules.count; rule++) {
		struct cf_tuple tuple = workload_wanted_tuple(load, rule);

		cell_of[rule] = cf_approx_find(approx, &tuple);
		for (u32 i = rule; i < load->pairs; i += load->rules.count)
			cells[cell_of[rule]].wanted += workload_bytes(load, i);
	}
	for (u32 rule = 0; rule < load->rules.count; rule++)
		errors[rule] = cells[cell_of[rule]].unwanted /
			       (cells[cell_of[rule]].wanted ?: 1e-9);
	qsort(errors, load->rules.count, sizeof(*errors), compare_doubles);
	free(cell_of);
	free(cells);
	return errors;
}
