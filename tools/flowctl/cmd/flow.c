// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "flow/top.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "lib/value.h"
#include "netlink/flows.h"

static int print_one(const struct cf_flow *flow, void *data)
{
	u64 *count = data;

	flow_print_time_left(clock_ms(CLOCK_REALTIME_COARSE));
	if (!(*count)++)
		flow_print_heading();
	flow_print(flow);
	return 0;
}

static int count_one(const struct cf_flow *flow, void *data)
{
	++*(u64 *)data;
	return 0;
}

static void print_count(const char *key, const char *format, u64 count)
{
	if (!json_wanted) {
		printf("%llu%s\n", count, format);
		return;
	}
	json_object(NULL);
	json_number(key, count);
	json_end();
}

static int show(struct args *args)
{
	struct top top = { .limit = args_option_number(args, "--top", 1, TOP_MAX, 0) };
	bool only_count = args_flag(args, "--count");
	struct terms filter = {};
	struct client *client;
	u64 count = 0;
	int err;

	terms_take_filter(args, &filter);
	client = command_connect(args);
	if (top.limit && !only_count)
		err = flows_dump(client, &filter, top_add, &top) ?: top_each(&top, print_one, &count);
	else
		err = flows_dump(client, &filter, only_count ? count_one : print_one, &count);
	if (!err && only_count)
		print_count("flows", "", count);
	top_free(&top);
	terms_free(&filter);
	return err;
}

/* Takes "TUPLE [vrf TABLE]", and returns the zone. */
static u32 take_key(struct args *args, struct cf_tuple *tuple)
{
	flow_take_tuple(args, tuple);
	return args_keyword(args, "vrf") ? args_number(args, "the VRF's table", 1, U32_MAX) : 0;
}

static int get(struct args *args)
{
	struct cf_tuple tuple;
	struct cf_flow flow;
	u64 count = 0;
	u32 zone = take_key(args, &tuple);
	int found = flows_get(command_connect(args), &tuple, zone, &flow);

	if (!found)
		return fail("there is no such flow");
	return found < 0 ? -1 : print_one(&flow, &count);
}

static int add(struct args *args)
{
	struct cf_flow flow = {};

	flow.path.zone[CF_DEV_IN] = take_key(args, &flow.tuple);
	for (;;) {
		if (args_keyword(args, "value")) {
			flow.value = args_number(args, "the value", 0, U32_MAX);
		} else if (args_keyword(args, "state")) {
			const char *name = args_need(args, "the state");

			flow.state = flow_state_parse(name);
			if (!flow.state)
				usage_error("unknown state '%s'", name);
		} else {
			return flows_add(command_connect(args), &flow);
		}
	}
}

static int flush(struct args *args)
{
	struct terms filter = {};
	struct cf_tuple tuple;
	bool one = args->count && parse_proto(args->word[0], &tuple.proto);
	u32 count, zone = 0;
	int err;

	if (one)
		zone = take_key(args, &tuple);
	else
		terms_take_filter(args, &filter);
	err = flows_delete(command_connect(args), one ? &tuple : NULL, zone, &filter, &count);
	if (!err)
		print_count("deleted", count == 1 ? " flow deleted" : " flows deleted", count);
	terms_free(&filter);
	return err;
}

static int delete(struct args *args)
{
	if (!args->count)
		usage_error("give a filter or a tuple; 'flowctl flow flush' deletes every flow");
	return flush(args);
}

static const struct command commands[] = {
	{ "flow show", "[FILTER] [--top N] [--count]",
	  "List flows: all that match, or the N with the most bytes.", show, terms_filter_help },
	{ "flow get", "TUPLE [vrf TABLE]", "Show one flow, by the tuple of either direction.", get,
	  flow_tuple_help },
	{ "flow add", "TUPLE [vrf TABLE] [value N] [state STATE]",
	  "Add a flow. It is never evicted, and its value marks its packets.", add },
	{ "flow delete", "FILTER | TUPLE [vrf TABLE]",
	  "Delete the flows that match, and count them.", delete },
	{ "flow flush", "", "Delete every flow.", flush },
};
COMMANDS(commands)
