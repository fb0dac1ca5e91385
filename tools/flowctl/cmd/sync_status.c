// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "lib/replace.h"
#include "netlink/state.h"
#include "netlink/sync.h"
#include "sync/ready.h"

struct report {
	struct sync_board board;
	bool running;
	const char *obstacle;	/* to a takeover, or NULL */
	bool has_lag;
	u64 lag_ms;
};

struct count {
	const char *name;
	size_t offset;
	const char *help;
};

static const char *const phases[] = { "down", "copying", "live" };

static const struct count counts[] = {
	{ "flows_sent", offsetof(struct sync_board, out.flows), "flows and ends sent to the peer" },
	{ "flows_received", offsetof(struct sync_board, in.flows), "flows and ends from the peer" },
	{ "copies_sent", offsetof(struct sync_board, out.copies), "full copies sent" },
	{ "copies_received", offsetof(struct sync_board, in.copies), "full copies received" },
	{ "lost_events", offsetof(struct sync_board, lost_events), "events lost" },
	{ "no_room", offsetof(struct sync_board, no_room), "the peer's flows that found no room" },
	{ "refused", offsetof(struct sync_board, refused), "connections refused" },
};

static u64 value_of(const struct report *report, const struct count *count)
{
	return *(const u64 *)((const u8 *)&report->board + count->offset);
}

static const char *phase_of(const struct sync_progress *progress)
{
	return phases[min_t(u32, progress->phase, SYNC_LIVE)];
}

static const char *state_of(const struct sync_board *board)
{
	if (!board->in.phase != !board->out.phase)
		return "one-way";
	return phase_of(board->in.phase < board->out.phase ? &board->in : &board->out);
}

static const char *find_obstacle(const struct sync_board *board, bool running)
{
	struct client *client;
	u32 notes;

	if (!running)
		return "'flowctl sync' is not running";
	if (state_is_closed())
		return "the box is closed for a start or an upgrade";
	client = command_try_connect();
	if (!client || sync_note(client, 0, 0, &notes))
		return "the module does not track";
	return sync_obstacle(board, notes);
}

static int gather(struct report *report)
{
	int running = sync_board_read(&report->board);
	u64 in_step_at = min(report->board.in.in_step_at, report->board.out.in_step_at);
	u64 now = clock_ms(CLOCK_MONOTONIC);

	if (running < 0)
		return -1;
	report->running = running;
	report->has_lag = in_step_at;
	report->lag_ms = now - min(now, in_step_at);
	report->obstacle = find_obstacle(&report->board, running);
	return 0;
}

static void json_progress(const char *key, const char *error_key,
			  const struct sync_progress *progress)
{
	json_string(key, phase_of(progress));
	json_string(error_key, *progress->error.text ? progress->error.text : NULL);
}

static void print_json(const struct report *report)
{
	json_object(NULL);
	json_bool("ready", !report->obstacle);
	json_bool("running", report->running);
	json_string("peer", report->running ? report->board.peer : NULL);
	json_string("state", state_of(&report->board));
	if (report->has_lag)
		json_seconds("lag", report->lag_ms);
	else
		json_string("lag", NULL);
	json_progress("sending", "send_error", &report->board.out);
	json_progress("receiving", "receive_error", &report->board.in);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++)
		json_number(counts[i].name, value_of(report, &counts[i]));
	json_end();
}

static void print_progress(const char *name, const struct sync_progress *progress)
{
	printf("%s: %s%s", name, phase_of(progress), *progress->error.text ? ": " : "");
	print_text(stdout, progress->error.text);
	putchar('\n');
}

static void print_summary(const struct report *report)
{
	printf("%s%s\n", report->obstacle ? "not ready: " : "ready to take over",
	       report->obstacle ?: "");
	if (!report->running)
		return;
	printf("peer %s: %s", report->board.peer, state_of(&report->board));
	if (report->has_lag)
		printf(", lag %.3f s", (double)report->lag_ms / 1000);
	putchar('\n');
	print_progress("sending", &report->board.out);
	print_progress("receiving", &report->board.in);
	putchar('\n');
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++)
		printf("%12llu  %s\n", value_of(report, &counts[i]), counts[i].help);
}

static void print_metric(FILE *to, const char *name, bool counter, const char *help, double value)
{
	char full[64];

	snprintf(full, sizeof(full), "cuckooflow_sync_%s%s", name, counter ? "_total" : "");
	fprintf(to, "# HELP %s %s\n# TYPE %s %s\n%s %.15g\n", full, help, full,
		counter ? "counter" : "gauge", full, value);
}

static int print_metrics(FILE *to, const struct report *report)
{
	print_metric(to, "ready", false, "whether this box can take over", !report->obstacle);
	print_metric(to, "running", false, "whether flowctl sync runs", report->running);
	print_metric(to, "sending", false, "0 down, 1 copying, 2 live", report->board.out.phase);
	print_metric(to, "receiving", false, "0 down, 1 copying, 2 live", report->board.in.phase);
	if (report->has_lag)
		print_metric(to, "lag_seconds", false, "since both tables were last in step",
			     (double)report->lag_ms / 1000);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++)
		print_metric(to, counts[i].name, true, counts[i].help,
			     (double)value_of(report, &counts[i]));
	return 0;
}

static int status(struct args *args)
{
	const char *textfile = args_option(args, "--textfile");
	bool prometheus = args_flag(args, "--prometheus") || textfile;
	struct replacement output;
	struct report report;

	args_end(args);
	if (prometheus && json_wanted)
		usage_error("choose one of --json and --prometheus");
	if (gather(&report))
		return -1;
	if (textfile) {
		if (replace_begin(&output, textfile, 0644) ?:
		    replace_end(&output, print_metrics(output.file, &report)))
			return -1;
	} else if (prometheus) {
		print_metrics(stdout, &report);
	} else {
		(json_wanted ? print_json : print_summary)(&report);
	}
	return report.obstacle ? -1 : 0;
}

static const struct command commands[] = {
	{ "sync status", "[--prometheus] [--textfile FILE]",
	  "Show the peer's state and the lag. It exits 0 if this box is ready to take over.", status },
};
COMMANDS(commands)
