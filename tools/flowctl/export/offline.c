// SPDX-License-Identifier: GPL-2.0
/*
 * A long capture can leave very many quiet flows in the table. So a scan visits
 * only the tuples of recent packets, until their traffic has been reported.
 */
#include "core/flow/manual.h"
#include "export.h"
#include "lib/memory.h"

struct offline {
	struct meter *meter;
	struct cf_tuple *busy;	/* in a repeatable order */
	size_t count;
	size_t capacity;
	struct ledger listed;	/* the same, as a set */
	u64 scanned_at;
	int err;
};

/* The messages carry the capture's time too. */
static u64 read_clock(const struct replay *replay, struct meter *meter)
{
	meter->now = replay->now + replay->clock_offset;
	meter->ipfix.time = meter->now / CF_MSEC_PER_SEC + 1;
	return meter->now;
}

static void hear_event(struct replay *replay, const struct cf_flow *flow,
		       enum cuckooflow_event event)
{
	struct offline *offline = replay->data;

	if (offline->err || event == CUCKOOFLOW_EVENT_START)
		return;
	read_clock(replay, offline->meter);
	offline->err = meter_end(offline->meter, flow, event);
}

/* Shows the meter one flow, as of the last scan. Returns whether it has more to report. */
static bool visit(struct replay *replay, const struct cf_tuple *tuple)
{
	struct offline *offline = replay->data;
	struct cf_flow flow;

	if (offline->err || cf_manual_get(replay->tracker, tuple, replay->now, &flow))
		return false;
	replay_present(replay, &flow);
	offline->meter->now = offline->scanned_at;
	offline->err = meter_scan(&flow, offline->meter);
	return meter_owes(offline->meter, &flow);
}

static void list_tuple(struct replay *replay, const struct cf_tuple *tuple)
{
	struct offline *offline = replay->data;

	if (ledger_find(&offline->listed, tuple, 0))
		return;
	ledger_open(&offline->listed, tuple, 0);
	offline->busy = xgrow(offline->busy, &offline->capacity, offline->count + 1,
			      sizeof(*tuple));
	offline->busy[offline->count++] = *tuple;
	/* Its next record then starts at the last scan, and not before its pause. */
	visit(replay, tuple);
}

static void scan(struct replay *replay)
{
	struct offline *offline = replay->data;
	u64 now = read_clock(replay, offline->meter);
	size_t kept = 0;

	if (now - offline->scanned_at < meter_period(offline->meter))
		return;
	offline->scanned_at = now;
	for (size_t i = 0; i < offline->count; i++) {
		const struct cf_tuple *tuple = &offline->busy[i];

		if (visit(replay, tuple))
			offline->busy[kept++] = *tuple;
		else
			ledger_close(&offline->listed, ledger_find(&offline->listed, tuple, 0));
	}
	offline->count = kept;
}

int export_capture(struct meter *meter, struct replay *replay, const char *path)
{
	struct offline offline = { meter };
	int err;

	replay->listener = hear_event;
	replay->each_second = scan;
	replay->before_packet = list_tuple;
	replay->data = &offline;
	err = replay_run(replay, path);
	replay->data = NULL;
	ledger_free(&offline.listed);
	free(offline.busy);
	return err ?: offline.err;
}
