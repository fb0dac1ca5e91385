// SPDX-License-Identifier: GPL-2.0
/* flowctl compare: the papers' schemes and the module's core, on one workload. */
#include <math.h>
#include <string.h>

#include "lab/generate.h"
#include "lab/run.h"
#include "lib/cli.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"

#define FULL_LOAD	95
#define MAX_ROUNDS	99

static const char *const hash_names[LAB_HASHES] = {
	[LAB_HASH_PAPER] = "paper", [LAB_HASH_SIPHASH] = "siphash", [LAB_HASH_H3] = "h3",
	[LAB_HASH_SHIFT] = "shift", [LAB_HASH_MULTIPLY] = "multiply",
};

struct row {
	struct lab_scheme scheme;
	struct lab_result result;
	u64 ns[MAX_ROUNDS];
};

struct comparison {
	struct lab_trace trace;
	struct lab_config configs[CF_FAMILIES];
	struct row *rows;
	size_t n_rows, rows_capacity;
	unsigned int load, rounds;
	enum lab_hash hash;
	bool csv;
};

/* Key, heading (NULL to leave it out of the table for people), decimals. */
static const struct column {
	const char *key;
	const char *heading;
	int decimals;
} columns[] = {
	{ "packets" },
	{ "flows" },
	{ "peak_flows" },
	{ "memory" },
	{ "bytes_per_flow", "BYTES/FLOW", 1 },
	{ "reads_per_packet", "READS/PACKET", 4 },
	{ "false_positives", "FALSE-POS" },
	{ "collisions", "COLLISIONS" },
	{ "moves" },
	{ "flows_lost", "FLOWS-LOST" },
	{ "ns_per_packet", "NS/PACKET", 1 },
};

struct figures {
	double value[ARRAY_SIZE(columns)];	/* NAN where there is none */
};

static u64 peak_flows(const struct lab_trace *trace)
{
	return trace->peak[CF_IPV4] + trace->peak[CF_IPV6];
}

static int compare_times(const void *a, const void *b)
{
	return (*(const u64 *)a > *(const u64 *)b) - (*(const u64 *)a < *(const u64 *)b);
}

static struct figures figures_of(const struct comparison *comparison, struct row *row)
{
	const struct lab_trace *trace = &comparison->trace;
	const struct lab_result *result = &row->result;
	double packets = trace->packets, peak = peak_flows(trace);

	qsort(row->ns, comparison->rounds, sizeof(*row->ns), compare_times);
	return (struct figures){ {
		packets, trace->births, peak, result->memory, peak ? result->memory / peak : NAN,
		result->counts.reads / packets, result->counts.false_positives,
		result->counts.collisions, result->counts.moves, result->lost,
		row->scheme.ops->imaginary ? NAN : row->ns[comparison->rounds / 2] / packets,
	} };
}

static void print_json(const struct lab_scheme *scheme, const struct figures *figures)
{
	json_object(NULL);
	json_string("scheme", scheme->name);
	json_string("paper", scheme->paper);
	for (unsigned int i = 0; i < ARRAY_SIZE(columns); i++) {
		if (columns[i].decimals)
			json_real(columns[i].key, figures->value[i]);
		else
			json_number(columns[i].key, figures->value[i]);
	}
	json_end();
}

/* Without @scheme, these two print their headings. */
static void print_csv(const struct lab_scheme *scheme, const struct figures *figures)
{
	printf("%s,%s", scheme ? scheme->name : "scheme", scheme ? scheme->paper : "paper");
	for (unsigned int i = 0; i < ARRAY_SIZE(columns); i++) {
		putchar(',');
		if (!scheme)
			fputs(columns[i].key, stdout);
		else if (!isnan(figures->value[i]))
			printf(columns[i].decimals ? "%.9g" : "%.0f", figures->value[i]);
	}
	putchar('\n');
}

static void print_plain(const struct lab_scheme *scheme, const struct figures *figures)
{
	printf("%-20s", scheme ? scheme->name : "SCHEME");
	for (unsigned int i = 0; i < ARRAY_SIZE(columns); i++) {
		const char *heading = columns[i].heading;

		if (!heading)
			continue;
		if (!scheme || isnan(figures->value[i]))
			printf("  %*s", (int)strlen(heading), scheme ? "-" : heading);
		else
			printf("  %*.*f", (int)strlen(heading), columns[i].decimals,
			       figures->value[i]);
	}
	putchar('\n');
}

static void print_rows(const struct comparison *comparison)
{
	const struct lab_trace *trace = &comparison->trace;
	void (*print)(const struct lab_scheme *scheme, const struct figures *figures) =
		json_wanted ? print_json : comparison->csv ? print_csv : print_plain;
	u64 slots = 0;

	for (int family = 0; family < CF_FAMILIES; family++)
		slots += trace->seen[family] ? comparison->configs[family].slots : 0;
	if (print == print_plain)
		printf("%llu packets; %llu flows, at most %llu at once, in %llu entries\n\n",
		       trace->packets, trace->births, peak_flows(trace), slots);
	if (print != print_json)
		print(NULL, NULL);
	for (size_t i = 0; i < comparison->n_rows; i++) {
		struct figures figures = figures_of(comparison, &comparison->rows[i]);

		print(&comparison->rows[i].scheme, &figures);
	}
}

static void add_row(struct comparison *comparison, const struct lab_scheme *scheme)
{
	comparison->rows = xgrow(comparison->rows, &comparison->rows_capacity,
				 comparison->n_rows + 1, sizeof(*comparison->rows));
	comparison->rows[comparison->n_rows++] = (struct row){ *scheme };
}

/* Adds the schemes of a paper, or of all papers if @paper is NULL. */
static bool add_paper(struct comparison *comparison, const char *paper)
{
	size_t before = comparison->n_rows;

	for (unsigned int i = 0; i < lab_n_schemes; i++)
		if (!paper || !strcmp(paper, lab_schemes[i].paper))
			add_row(comparison, &lab_schemes[i]);
	return comparison->n_rows > before;
}

static void add_schemes(struct comparison *comparison, const char *list)
{
	char *copy = xstrdup(list), *rest = copy, *name;
	struct lab_scheme scheme;

	while ((name = strsep(&rest, ","))) {
		if (lab_scheme_find(name, &scheme))
			add_row(comparison, &scheme);
		else if (!add_paper(comparison, name))
			usage_error("'%s' is no scheme or paper; 'flowctl help compare' lists them",
				    name);
	}
	free(copy);
}

static enum lab_hash take_hash(struct args *args)
{
	const char *name = args_option(args, "--hash") ?: hash_names[LAB_HASH_PAPER];

	for (enum lab_hash hash = 0; hash < LAB_HASHES; hash++)
		if (!strcmp(name, hash_names[hash]))
			return hash;
	usage_error("--hash must be paper, siphash, h3, shift or multiply, not '%s'", name);
}

static double take_skew(struct args *args)
{
	const char *text = args_option(args, "--skew") ?: "0";
	char *end;
	double skew = strtod(text, &end);

	if (end == text || *end || !(skew >= 0 && skew <= 4))
		usage_error("--skew must be a number from 0 to 4, not '%s'", text);
	return skew;
}

static void generate(struct args *args, struct lab_trace *trace)
{
	struct lab_steady steady = {
		.family = args_flag(args, "--ipv6") ? CF_IPV6 : CF_IPV4,
		.flows = args_option_number(args, "--flows", 1, LAB_MAX_FLOWS, 100000),
		.skew = take_skew(args),
		.burst = args_option_number(args, "--burst", 1, 1000000, 1),
	};

	steady.packets = args_option_number(args, "--packets", steady.flows, LAB_MAX_PACKETS,
					    min_t(u64, LAB_MAX_PACKETS,
						  LAB_FLOW_PACKETS * steady.flows));
	args_end(args);
	lab_generate_steady(trace, &steady);
}

static int read_file(struct args *args, struct lab_trace *trace)
{
	u64 limit = args_option_number(args, "--packets", 1, LAB_MAX_PACKETS, U64_MAX), seconds;
	const char *timeout = args_option(args, "--timeout") ?: "60", *path;

	if (!parse_duration(timeout, &seconds) || !seconds || seconds > U32_MAX / 1000)
		usage_error("--timeout must be from 1s to 49d, not '%s'", timeout);
	path = args_need(args, "a capture, or --synthetic,");
	args_end(args);

	trace->timeout = 1000 * seconds;
	trace->scrub_period = trace->timeout / 16;
	if (lab_trace_read(trace, path, limit))
		return -1;
	return trace->packets ? 0 : fail("%s has no packet of an IP flow", path);
}

static int size_tables(struct comparison *comparison)
{
	const struct lab_trace *trace = &comparison->trace;

	for (int family = 0; family < CF_FAMILIES; family++) {
		struct lab_config *config = &comparison->configs[family];
		u64 capacity = (u64)trace->peak[family] * FULL_LOAD / comparison->load;

		if (capacity > LAB_MAX_FLOWS)
			return fail("a load of %u%% needs room for %llu flows; the limit is %u",
				    comparison->load, capacity, LAB_MAX_FLOWS);
		*config = lab_config_for(family, capacity);
		config->flows = trace->n_flows;
		config->hash = comparison->hash;
		config->seed = trace->seed;
	}
	return 0;
}

/* The schemes take turns, so that a busy spell of the machine costs them alike. */
static void run_rounds(struct comparison *comparison)
{
	if (!comparison->rounds)
		comparison->rounds = comparison->trace.packets <= 1000000 ? 3 : 1;
	for (unsigned int round = 0; round < comparison->rounds; round++) {
		for (size_t i = 0; i < comparison->n_rows; i++) {
			struct row *row = &comparison->rows[i];

			row->result = lab_run(&comparison->trace, &row->scheme, comparison->configs);
			row->ns[round] = row->result.ns;
		}
	}
	progress_end();
}

static int compare(struct args *args)
{
	const char *schemes = args_option(args, "--schemes");
	struct comparison comparison = {
		.trace.seed = args_option_number(args, "--seed", 0, U64_MAX, 1),
		.trace.stranger_percent = args_option_number(args, "--strangers", 0, 99, 0),
		.load = args_option_number(args, "--load", 1, 200, FULL_LOAD),
		.rounds = args_option_number(args, "--rounds", 1, MAX_ROUNDS, 0),
		.hash = take_hash(args),
		.csv = args_flag(args, "--csv"),
	};
	int err = 0;

	if (comparison.csv && json_wanted)
		usage_error("--csv and --json do not go together");
	if (schemes)
		add_schemes(&comparison, schemes);
	else
		add_paper(&comparison, NULL);
	if (args_flag(args, "--synthetic"))
		generate(args, &comparison.trace);
	else
		err = read_file(args, &comparison.trace);

	err = err ?: size_tables(&comparison);
	if (!err) {
		run_rounds(&comparison);
		print_rows(&comparison);
	}
	lab_trace_free(&comparison.trace);
	free(comparison.rows);
	return err;
}

static void details(FILE *to)
{
	fputs("        --schemes A,B,...    schemes or papers; all of them by default\n"
	      "        --load PERCENT       of the entries are in use at the peak (95)\n"
	      "        --strangers PERCENT  of the flows are looked up but never added (0)\n"
	      "        --hash NAME          for all but ours: paper, siphash, h3, shift, multiply\n"
	      "        --packets N          the first N of a file, or N in all (17 a flow)\n"
	      "        --seed N             for hashes and workloads (1)\n"
	      "        --rounds N           the time is the median of N runs\n"
	      "        --csv                as --json, but comma-separated\n"
	      "        With FILE:           --timeout DURATION (60s)\n"
	      "        With --synthetic:    --flows N (100k), --skew S (0), --burst N (1), --ipv6\n",
	      to);
	for (unsigned int i = 0, column = 0; i < lab_n_schemes; i++) {
		if (!i || strcmp(lab_schemes[i].paper, lab_schemes[i - 1].paper)) {
			fprintf(to, "\n        %s:", lab_schemes[i].paper);
			column = 0;
		}
		fprintf(to, "%s%s", column++ % 5 ? " " : "\n          ", lab_schemes[i].name);
	}
	fputs("\n\n        cucotrack-F-A-S takes any fixed, adaptive and selector bits, up to 16 in all;\n"
	      "        a selector needs adaptive bits. cuckooflow-F-A-S takes what the module does.\n",
	      to);
}

static const struct command commands[] = {
	{ "compare", "FILE|--synthetic [OPTION...]",
	  "Run the papers' flow tables and our own on the same packets.", compare, details },
};
COMMANDS(commands)
