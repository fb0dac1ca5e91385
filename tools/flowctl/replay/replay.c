// SPDX-License-Identifier: GPL-2.0
#include <linux/random.h>

#include "core/flow/manual.h"
#include "core/flow/steps.h"
#include "core/table/scrub.h"
#include "core/table/walk.h"
#include "flow/settings.h"
#include "lib/memory.h"
#include "read/capture/capture.h"
#include "replay.h"
#include "twice.h"

#define NSEC_PER_MSEC	1000000
#define SCRUB_ENTRIES	(1U << 18)
#define VISITS_A_PACKET	16
#define STEP_PACKETS	1000

void replay_take_options(struct args *args, struct replay *replay)
{
	*replay = (struct replay){};
	replay->policy_path = args_option(args, "--policy");
	replay->in = args_option(args, "--in");
	replay->out = args_option(args, "--out");
	outside_take(args, &replay->outside);
	cf_settings_init(&replay->settings);
	replay->settings.value[CF_SETTING(MAX_FLOWS)] = CF_MAX_FLOWS;
	settings_take_options(args, &replay->settings);
}

void replay_present(const struct replay *replay, struct cf_flow *flow)
{
	flow->first += replay->clock_offset;
	flow->last += replay->clock_offset;
	/* Its devices have names at most, and the core made these up. */
	memset(flow->path.index, 0, sizeof(flow->path.index));
}

static void notify(struct cf_observer *observer, const struct cf_flow *flow,
		   enum cuckooflow_event event)
{
	struct replay *replay = container_of(observer, struct replay, observer);
	struct cf_flow copy = *flow;

	replay_present(replay, &copy);
	if (replay->listener)
		replay->listener(replay, &copy, event);
}

static void warn_of_links(const struct replay *replay)
{
	const struct rule *rule = rules_first_with_dev(&replay->document->rules);

	if (rule && !replay->in && !replay->out)
		warning("%s:%lu: a capture names no devices, so this rule needs --in or --out to match",
			replay->policy_path, rule->line);
}

static int load_policy(struct replay *replay)
{
	struct cf_policy *policy;
	struct cf_error error;
	int err;

	replay->document = document_read(replay->policy_path, false);
	if (!replay->document)
		return -1;
	policy = document_build(replay->document, cf_setting(&replay->settings, MARK_MASK));
	if (!policy)
		return -1;
	warn_of_links(replay);
	err = cf_policy_settings(policy, &replay->settings, &error) ?:
	      cf_tracker_change(replay->tracker, policy, &replay->settings, CF_TIME_START, &error);
	cf_policy_put(policy);
	return err ? fail("%s", error.text) : 0;
}

static int start(struct replay *replay)
{
	struct cf_error error;

	/* The same capture gives the same answers, in the same order. */
	shim_random_seed(0);
	replay->tracker = xcheck(cf_tracker_create(&replay->settings));
	replay->observer.notify = notify;
	RCU_INIT_POINTER(replay->tracker->shared.observer, &replay->observer);
	if (replay->policy_path && load_policy(replay))
		return -1;
	return cf_tracker_start(replay->tracker, &error) ? fail("%s", error.text) : 0;
}

/*
 * A scrub waits for a packet for every few flows that it will visit, or a long,
 * thin capture would cost its seconds times its flows. That changes no flow, since
 * a lookup takes an expired one for gone, and adds a sixteenth at most to their number.
 */
static void scrub(struct replay *replay)
{
	struct cf_table *table = replay->tracker->table;
	u64 visits = 0;

	for (int family = 0; family < CF_FAMILIES; family++)
		visits += (u64)cf_table_count(&table[family]) * SCRUB_ENTRIES /
			  max(cf_store_size(&table[family].store), SCRUB_ENTRIES);
	if (replay->since_scrub < visits / VISITS_A_PACKET) {
		replay->scrub_skipped = true;
		return;
	}
	replay->since_scrub = 0;
	for (int family = 0; family < CF_FAMILIES; family++)
		cf_scrub(&table[family], SCRUB_ENTRIES, replay->now);
}

/* So that the last figures count no expired flow. */
static void make_up_for_scrubs(struct replay *replay)
{
	for (int family = 0; family < CF_FAMILIES && replay->scrub_skipped; family++) {
		replay->tracker->table[family].scrub_at = 0;
		while (cf_scrub(&replay->tracker->table[family], SCRUB_ENTRIES, replay->now))
			;
	}
}

/* What the module's worker does each second. */
static void tick(struct replay *replay)
{
	scrub(replay);
	cf_tracker_autosize(replay->tracker);
	if (replay->each_second)
		replay->each_second(replay);
}

static bool is_loopback(const struct cf_tuple *tuple)
{
	if (tuple->family == CF_IPV4)
		return tuple->src.hi >> 56 == 127 && tuple->dst.hi >> 56 == 127;
	return !tuple->src.hi && tuple->src.lo == 1 && cf_addr_equal(tuple->src, tuple->dst);
}

static void track(struct replay *replay, struct cf_packet *packet)
{
	struct outside_devs devs;
	struct cf_result result;

	outside_devs_init(&devs, &replay->outside, replay->in, replay->out, packet->tuple.family);
	devs.named.devs.loopback |= is_loopback(&packet->tuple);
	cf_tracker_packet(replay->tracker, packet, &devs.named.devs, replay->now, &result);
	if (result.grow)
		cf_tracker_autosize(replay->tracker);
}

static int end_flows(struct replay *replay)
{
	struct cf_walk walk = { .with_expired = true };
	struct cf_flow flow;
	int got;

	while ((got = cf_walk_next(&walk, replay->tracker, replay->now, &flow)) > 0)
		cf_manual_end(replay->tracker, &flow, replay->now);
	cf_walk_end(&walk);
	return got ? fail("out of memory") : 0;
}

/*
 * The core's clock spans 34 years, around the first packet. A device that is in
 * 1970 until it learns the time jumps further than that. The flows from before
 * such a jump end, and the clock is set again.
 */
static int set_clock(struct replay *replay, u64 time_ns)
{
	s64 unix_ms = (s64)(time_ns / NSEC_PER_MSEC);
	int err = 0;

	if (!replay->now || (u64)(unix_ms - replay->clock_offset - 1) >= CF_TIME_MAX) {
		err = end_flows(replay);
		replay->clock_offset = unix_ms - (s64)CF_TIME_START;
	}
	replay->now = unix_ms - replay->clock_offset;
	return err;
}

struct ticker {
	u64 last;
	u32 behind;	/* packets in a row that are a second or more before @last */
};

/* A tick is costly, and interfaces' clocks may differ. So a step back must last to count. */
static bool tick_is_due(struct ticker *ticker, u64 now)
{
	ticker->behind = now + CF_MSEC_PER_SEC <= ticker->last ? ticker->behind + 1 : 0;
	if (now < ticker->last + CF_MSEC_PER_SEC && ticker->behind < STEP_PACKETS)
		return false;
	*ticker = (struct ticker){ now };
	return true;
}

static int read_packets(struct replay *replay, struct capture *capture)
{
	struct capture_packet frame;
	struct ticker ticker = {};
	struct twice twice = {};
	struct cf_packet packet;
	int got;

	while ((got = capture_next(capture, &frame)) > 0) {
		if (!frame.ip || !cf_packet_parse(&packet, frame.ip, frame.ip_avail, frame.ip_len)) {
			replay->not_ip++;
			continue;
		}
		got = set_clock(replay, frame.time_ns);
		if (got)
			break;
		twice_look(&twice, &frame, &packet);
		replay->since_scrub++;
		if (tick_is_due(&ticker, replay->now))
			tick(replay);
		if (replay->before_packet)
			replay->before_packet(replay, &packet.tuple);
		if (replay->before_packet && (packet.flags & CF_PACKET_ICMP_ERROR))
			replay->before_packet(replay, &packet.quoted);
		track(replay, &packet);
	}
	twice_end(&twice);
	make_up_for_scrubs(replay);
	return got;
}

int replay_run(struct replay *replay, const char *path)
{
	struct capture *capture = start(replay) ? NULL : capture_open(path);
	int err;

	if (!capture)
		return -1;
	err = read_packets(replay, capture);
	capture_close(capture);
	stats_of_tracker(replay->tracker, &replay->stats);
	err |= end_flows(replay);

	for (size_t i = 0; replay->document && i < replay->document->rules.count; i++)
		replay->document->rules.rule[i].hits =
			cf_policy_hits(cf_tracker_policy(replay->tracker), i);
	if (replay->stats.counter[CF_COUNTER(UNTRACKED)])
		warning("%llu packets found no room in the table",
			replay->stats.counter[CF_COUNTER(UNTRACKED)]);
	return err;
}

void replay_free(struct replay *replay)
{
	cf_tracker_free(replay->tracker);
	document_free(replay->document);
}
