// SPDX-License-Identifier: GPL-2.0
/* Repeats the evaluation of CO2 with the product's own code, and prints tab-separated tables. */
#include <err.h>
#include <math.h>
#include <linux/random.h>

#include "core/hash.h"
#include "feedback/options.h"
#include "feedback/receiver.h"
#include "lib/address.h"
#include "simulate.h"

#define PAPER_RULES	500000
#define PAPER_MEMORY	710000
#define GOAL		0.01

static const char usage[] =
	"Usage: co2 TABLE [OPTION...] [RULE-FILE...]\n"
	"\n"
	"  figure4   overselection by memory, with the filter alone and with feedback\n"
	"  figure5   the share of rules within each relative byte error\n"
	"  figure7   overselection by prefilter size and share of reports sent\n"
	"  summary   one row: the memory for 1% overselection, and the figures at one budget\n"
	"  pairs     the prefix pairs that ipset and nftables accept too, shuffled\n"
	"\n"
	"  --rules N       generate so many, where no file is named (500k)\n"
	"  --min-bits N    drop rules whose two prefix lengths add up to less (0)\n"
	"  --near          strangers go to the rules' own destinations\n"
	"  --minutes N     of traffic (60)\n"
	"  --memory BYTES  the one budget (710000 for each 500k rules, and at least the least)\n"
	"  --prefilter N   its bytes, but for figure7 (a selector's default)\n"
	"  --seed N        (1)\n";

static u32 budget, prefilter_size;
static u64 missed;

static struct outcome run(struct trial *trial, double share)
{
	struct outcome outcome = trial_run(trial, share);

	missed += outcome.missed;
	return outcome;
}

static double overselection(struct workload *load, u32 memory, u32 prefilter)
{
	struct trial *trial = trial_new(load, memory, prefilter);
	struct outcome outcome = run(trial, RECEIVER_DEFAULT_SHARE);

	trial_free(trial);
	return outcome.overselection;
}

static void figure4(struct workload *load)
{
	u32 least = cf_selector_least_budget(load->rules.count, prefilter_size);

	puts("memory\tcuckoo_only\tco2");
	for (u32 step = 0; step <= 8; step++) {
		u32 memory = least + step * (least / 8);

		printf("%u\t%.6g", memory, overselection(load, memory, 0));
		printf("\t%.6g\n", overselection(load, memory, prefilter_size));
	}
}

static double share_within(const double *errors, size_t n, double limit)
{
	size_t within = 0;

	while (within < n && errors[within] <= limit)
		within++;
	return (double)within / n;
}

static void figure5(struct workload *load)
{
	static const double limits[] = { 0, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 10 };
	double *errors[2];

	for (int feedback = 0; feedback < 2; feedback++) {
		struct trial *trial = trial_new(load, budget, feedback ? prefilter_size : 0);

		run(trial, RECEIVER_DEFAULT_SHARE);
		errors[feedback] = trial_rule_errors(trial);
		trial_free(trial);
	}
	puts("relative_error\tcuckoo_only\tco2");
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
		printf("%g\t%.6f\t%.6f\n", limits[i],
		       share_within(errors[0], load->rules.count, limits[i]),
		       share_within(errors[1], load->rules.count, limits[i]));
	free(errors[0]);
	free(errors[1]);
}

static void figure7(struct workload *load)
{
	static const u32 sizes[] = { 3000, 5000, 10000, 15000, 20000 };
	static const u32 shares[] = { 1, 5, 10, 20, 30, 40 };

	puts("prefilter\tshare\toverselection");
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct trial *trial = trial_new(load, budget, sizes[i]);

		for (size_t j = 0; j < ARRAY_SIZE(shares); j++)
			printf("%u\t%u\t%.6g\n", sizes[i], shares[j],
			       run(trial, shares[j]).overselection);
		trial_free(trial);
	}
}

/*
 * Goes down from @memory, or up, by a bit for each rule until the goal is
 * crossed, and interpolates. It stops at the least budget, or at 32 bits.
 */
static u32 memory_for_goal(struct workload *load, u32 memory, u32 prefilter)
{
	u32 least = cf_selector_least_budget(load->rules.count, prefilter);
	u32 step = load->rules.count / 8 + 1, last;
	double rate, last_rate;
	bool down;

	memory = max(memory, least);
	rate = overselection(load, memory, prefilter);
	down = rate <= GOAL;
	do {
		if (down ? memory == least : memory > least + 32 * step)
			return down ? least : 0;
		last = memory;
		last_rate = fmax(rate, 1e-9);
		memory = down ? max(memory, least + step) - step : memory + step;
		rate = fmax(overselection(load, memory, prefilter), 1e-9);
	} while ((rate <= GOAL) == down);
	return last + ((double)memory - last) * log(GOAL / last_rate) / log(rate / last_rate);
}

static void summary(struct workload *load)
{
	struct trial *trial = trial_new(load, budget, prefilter_size);
	struct outcome outcome = run(trial, RECEIVER_DEFAULT_SHARE);
	double *errors = trial_rule_errors(trial);
	u32 alone = memory_for_goal(load, budget, 0);
	u32 co2 = memory_for_goal(load, alone - alone / 4, prefilter_size);

	puts("rules\tmemory\tprobes\tfalse_positives\toverselection\trules_within_1%\tcuckoo_only_memory\tco2_memory\tmissed");
	printf("%zu\t%u\t%u\t%.6g\t%.6g\t%.6f\t%u\t%u\t%llu\n", load->rules.count, budget,
	       cf_approx_info(trial_selector(trial)->base->approx).probes, outcome.false_positives,
	       outcome.overselection, share_within(errors, load->rules.count, GOAL), alone, co2,
	       missed);
	free(errors);
	trial_free(trial);
}

static bool nested(struct cf_addr a, u8 a_len, struct cf_addr b, u8 b_len)
{
	return cf_addr_equal(cf_addr_mask(a, b_len), cf_addr_mask(b, a_len));
}

/* An nftables set refuses overlaps, so of two pairs that overlap, the earlier and wider goes. */
static void drop_overlaps(struct ruleset *set)
{
	size_t kept = 0, open = 0;	/* the rules before @open end before the present source */

	for (size_t i = 0; i < set->count; i++) {
		const struct cf_rect rule = set->rule[i];
		size_t to;

		while (open < kept &&
		       !nested(set->rule[open].src, set->rule[open].src_len,
			       rule.src, rule.src_len))
			open++;
		to = open;
		for (const struct cf_rect *old = set->rule + open; old < set->rule + kept; old++)
			if (!nested(old->src, old->src_len, rule.src, rule.src_len) ||
			    !nested(old->dst, old->dst_len, rule.dst, rule.dst_len))
				set->rule[to++] = *old;
		set->rule[to] = rule;
		kept = to + 1;
	}
	set->count = kept;
}

static void print_pairs(struct workload *load)
{
	struct ruleset *set = &load->rules;
	char src[PREFIX_TEXT], dst[PREFIX_TEXT];

	drop_overlaps(set);
	for (; set->count; set->count--) {
		struct cf_rect *rule = &set->rule[cf_mix64(set->count) % set->count];

		format_prefix(src, &(struct cf_prefix){ rule->src, rule->src_len, rule->family });
		format_prefix(dst, &(struct cf_prefix){ rule->dst, rule->dst_len, rule->family });
		if (rule->src_len && rule->dst_len)
			printf("%s %s\n", src, dst);
		*rule = set->rule[set->count - 1];
	}
}

static const struct {
	const char *name;
	void (*print)(struct workload *load);
} tables[] = {
	{ "figure4", figure4 }, { "figure5", figure5 }, { "figure7", figure7 },
	{ "summary", summary }, { "pairs", print_pairs },
};

static void take_workload(struct args *args, struct workload *load)
{
	u32 n = args_option_number(args, "--rules", 1, CF_SELECTOR_MAX_RULES, PAPER_RULES);
	u32 min_bits = args_option_number(args, "--min-bits", 0, 256, 0);
	size_t len;
	char *files;

	load->strangers = args_flag(args, "--near") ? STRANGERS_NEAR : STRANGERS_APART;
	load->seconds = 60 * args_option_number(args, "--minutes", 1, 600, 60);
	load->seed = args_option_number(args, "--seed", 0, U32_MAX, 1);
	budget = args_option_number(args, "--memory", 1, CF_SELECTOR_MAX_MEMORY, 0);
	prefilter_size = args_option_number(args, "--prefilter", CF_PREFILTER_MIN_SIZE,
					    CF_PREFILTER_MAX_SIZE, CF_PREFILTER_DEFAULT);
	files = option_files(args, &len);

	shim_random_seed(load->seed);
	if (!files)
		workload_generate_rules(load, n);
	else if (ruleset_read(&load->rules, files, len))
		exit(1);
	free(files);
	workload_drop_short_rules(load, min_bits);
	workload_prepare(load);
	n = load->rules.count;
	budget = budget ?: max_t(u32, (u64)PAPER_MEMORY * n / PAPER_RULES,
				 cf_selector_least_budget(n, prefilter_size));
}

int main(int argc, char **argv)
{
	struct args args = { argc - 1, argv + 1 };
	static struct workload load;

	for (size_t i = 0; i < ARRAY_SIZE(tables); i++) {
		if (!args_keyword(&args, tables[i].name))
			continue;
		take_workload(&args, &load);
		tables[i].print(&load);
		if (missed)
			errx(1, "%llu wanted pairs were missed", missed);
		return 0;
	}
	fputs(usage, stderr);
	return 2;
}
