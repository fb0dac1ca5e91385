// SPDX-License-Identifier: GPL-2.0
#include "flow/flow.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "replay/replay.h"

/* Flows are printed as they end, this many at a time in the order of their starts. */
#define BATCH (1U << 17)

struct listing {
	struct terms filter;
	struct cf_flow *flow;
	size_t count;
	size_t capacity;
	u64 printed;
};

static int earlier_first(const void *left, const void *right)
{
	const struct cf_flow *a = left, *b = right;

	if (a->first != b->first)
		return a->first < b->first ? -1 : 1;
	return (a->last > b->last) - (a->last < b->last);
}

static void print_batch(struct listing *listing)
{
	if (listing->count)
		qsort(listing->flow, listing->count, sizeof(*listing->flow), earlier_first);
	for (size_t i = 0; i < listing->count; i++) {
		if (!listing->printed++)
			flow_print_heading();
		flow_print(&listing->flow[i]);
	}
	listing->count = 0;
}

static void keep_flow(struct replay *replay, const struct cf_flow *flow,
		      enum cuckooflow_event event)
{
	struct listing *listing = replay->data;

	if (event == CUCKOOFLOW_EVENT_START ||
	    !cf_filter_match(listing->filter.term, listing->filter.count, flow))
		return;
	listing->flow = xgrow(listing->flow, &listing->capacity, listing->count + 1, sizeof(*flow));
	listing->flow[listing->count++] = *flow;
	if (listing->count == BATCH)
		print_batch(listing);
}

static void print_summary(const struct replay *replay, const struct listing *listing)
{
	const u64 *counter = replay->stats.counter;

	printf("\n%llu flows; %llu IP packets, of which %llu dropped; %llu other frames\n",
	       listing->printed, counter[CF_COUNTER(PACKETS)], counter[CF_COUNTER(DROPPED)],
	       replay->not_ip);
}

static int run(struct args *args)
{
	bool only_stats = args_flag(args, "--stats");
	struct listing listing = {};
	struct replay replay;
	const char *path;
	int err;

	replay_take_options(args, &replay);
	path = args_need(args, "the capture file");
	terms_take_filter(args, &listing.filter);
	replay.listener = only_stats ? NULL : keep_flow;
	replay.data = &listing;

	err = replay_run(&replay, path);
	print_batch(&listing);
	if (!err && only_stats)
		stats_print(&replay.stats);
	else if (!err && !json_wanted)
		print_summary(&replay, &listing);
	if (!err && replay.document && (only_stats || !json_wanted)) {
		fputs(json_wanted ? "" : "\n", stdout);
		rules_print(&replay.document->rules);
	}

	replay_free(&replay);
	terms_free(&listing.filter);
	free(listing.flow);
	return err;
}

static void details(FILE *to)
{
	fputs("        FILE is pcap or pcapng, gzipped or not, or - for standard input.\n"
	      "        --policy FILE      judge the packets by this policy, and show each rule's hits\n"
	      "        --in, --out DEV    the devices that its rules see\n"
	      "        --outside ADDRESS  the address that masquerade gives; one for each family\n"
	      "        --stats            show the counters, not the flows\n"
	      "        --NAME VALUE       any setting of 'flowctl help config'\n", to);
}

static const struct command commands[] = {
	{ "replay", "FILE [FILTER] [--policy FILE] [--stats]",
	  "List a capture's flows, by the module's own core. It needs no root and no module.", run,
	  details },
};
COMMANDS(commands)
