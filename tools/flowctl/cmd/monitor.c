// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "lib/stop.h"
#include "netlink/events.h"
#include "watch/drops.h"

struct monitor {
	struct listener listener;
	struct terms filter;
	bool starts;
	bool ends;
	bool blocks;
	struct known_rules known;
	u64 limit;
	u64 shown;
};

static const char *const event_names[] = {
	[CUCKOOFLOW_EVENT_START] = "start",
	[CUCKOOFLOW_EVENT_TIMEOUT] = "timeout",
	[CUCKOOFLOW_EVENT_CLOSED] = "closed",
	[CUCKOOFLOW_EVENT_EVICTED] = "evicted",
	[CUCKOOFLOW_EVENT_DELETED] = "deleted",
};

/* A million events can come at once, so the text is made only once a second. */
static void print_time(u64 unix_ms)
{
	static char text[sizeof("23:59:59 ")];
	static time_t made_for = -1;
	time_t seconds = unix_ms / CF_MSEC_PER_SEC;
	struct tm local;

	if (seconds != made_for && localtime_r(&seconds, &local))
		strftime(text, sizeof(text), "%T ", &local);
	made_for = seconds;
	fputs_unlocked(text, stdout);
}

static int print_event(struct listener *listener, const struct cf_flow *flow,
		       enum cuckooflow_event event)
{
	struct monitor *monitor = container_of(listener, struct monitor, listener);
	const char *name = event < ARRAY_SIZE(event_names) ? event_names[event] : "unknown";
	bool start = event == CUCKOOFLOW_EVENT_START;
	u64 now = clock_ms(CLOCK_REALTIME_COARSE);

	if (!(start ? monitor->starts : monitor->ends) || monitor->shown == monitor->limit ||
	    !cf_filter_match(monitor->filter.term, monitor->filter.count, flow))
		return 0;
	monitor->shown++;
	if (json_wanted) {
		json_object(NULL);
		json_string("event", start ? "start" : "end");
		json_string("reason", start ? NULL : name);
		json_seconds("time", now);
		flow_json_members(flow);
		json_end();
		return 0;
	}
	print_time(now);
	fputs_unlocked(name, stdout);
	for (size_t len = strlen(name); len < strlen("EVENT   "); len++)
		putchar_unlocked(' ');
	flow_print(flow);
	return 0;
}

/* To a filter, a block is a flow from its inside host to its outside address. */
static int print_block(struct listener *listener, const struct cf_block *block)
{
	struct monitor *monitor = container_of(listener, struct monitor, listener);
	const struct cf_flow flow = { .tuple = { block->inside, block->outside, .family = block->family } };
	const char *name = block->taken ? "block-taken" : "block-freed";
	char inside[PREFIX_TEXT], outside[PREFIX_TEXT];

	if (!monitor->blocks || monitor->shown == monitor->limit ||
	    !cf_filter_match(monitor->filter.term, monitor->filter.count, &flow))
		return 0;
	monitor->shown++;
	format_addr(inside, block->family, block->inside);
	format_addr(outside, block->family, block->outside);
	if (!json_wanted) {
		print_time(block->time);
		printf("%s %s at %s ports %u-%u\n", name, inside, outside, block->low, block->high);
		return 0;
	}
	json_object(NULL);
	json_string("event", name);
	json_string("src", inside);
	json_string("nat_src", outside);
	json_number("low", block->low);
	json_number("high", block->high);
	json_seconds("time", block->time);
	if (block->zone)
		json_number("vrf_table", block->zone);
	json_end();
	return 0;
}

static int print_drop(struct listener *listener, const struct drop *drop)
{
	struct monitor *monitor = container_of(listener, struct monitor, listener);
	struct cf_flow packet = drop->packet;

	strscpy(packet.path.name[CF_DEV_IN], drop->in, CF_IFNAMSIZ);
	if (monitor->shown == monitor->limit ||
	    !cf_filter_match(monitor->filter.term, monitor->filter.count, &packet))
		return 0;
	monitor->shown++;
	return drop_print(drop, listener->client, &monitor->known);
}

static int print_loss(struct listener *listener, u64 count)
{
	if (json_wanted) {
		json_object(NULL);
		json_string("event", "lost");
		json_number("lost", count);
		json_end();
	} else {
		print_time(clock_ms(CLOCK_REALTIME_COARSE));
		printf("lost    %llu events\n", count);
	}
	return 0;
}

static int follow(struct monitor *monitor)
{
	struct listener *listener = &monitor->listener;
	int err = 0;

	complain("listening for events");
	if (listener->drop) {
		drop_print_heading();
	} else if (!json_wanted) {
		fputs("TIME     EVENT   ", stdout);
		flow_print_heading();
	}
	while (!err && !stop_wanted() && monitor->shown < monitor->limit)
		err = fflush(stdout) ?: events_wait(listener, U64_MAX);
	if (!err && stop_wanted())
		err = events_catch_up(listener);
	fflush(stdout);
	complain("%llu events received, %llu lost", listener->received, listener->lost);
	return err;
}

static int run(struct args *args)
{
	bool starts = args_flag(args, "--starts"), ends = args_flag(args, "--ends");
	bool blocks = args_flag(args, "--blocks"), all = !starts && !ends && !blocks;
	bool drops = args_flag(args, "--drops");
	u64 buffer = events_take_buffer(args);
	struct monitor monitor = {
		.listener = { print_event, print_loss, print_block, drops ? print_drop : NULL },
		.starts = starts || all,
		.ends = ends || all,
		.blocks = blocks || all,
		.limit = args_option_number(args, "--limit", 1, U64_MAX, U64_MAX),
	};
	int err;

	if (drops && !all)
		usage_error("--drops shows packets, and goes with no kind of event");
	terms_take_filter(args, &monitor.filter);
	stop_on_signals();
	err = events_open(&monitor.listener, command_connect(args), buffer) ?: follow(&monitor);
	events_close(&monitor.listener);
	terms_free(&monitor.filter);
	rules_free(&monitor.known.rules);
	return err;
}

static void details(FILE *to)
{
	terms_filter_help(to);
	fputs("        --starts, --ends   only these events\n"
	      "        --blocks           only NAT's blocks of ports, as they are taken and freed\n"
	      "        --drops            dropped packets instead, each with its rule\n"
	      "        --limit N          stop after N events\n"
	      "        --buffer SIZE      kernel memory that unread events may fill (256MiB)\n", to);
}

static const struct command commands[] = {
	{ "monitor", "[FILTER] [--starts] [--ends] [--blocks] [--drops] [--limit N]",
	  "Print flows as they start and end, and how many events were lost.", run, details },
};
COMMANDS(commands)
