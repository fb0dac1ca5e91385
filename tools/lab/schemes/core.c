// SPDX-License-Identifier: GPL-2.0
/*
 * The module's own core, by its whole packet path. So unlike the other schemes it
 * also pays for the entry's lock, timeouts, TCP state, rules and statistics.
 *
 * Its timeouts are at their longest, since the trace ends the flows. A stranger
 * comes in by a device for which a rule says "pass".
 */
#include <linux/random.h>

#include "core/flow/manual.h"
#include "core/flow/steps.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "schemes.h"

#define STRANGE_LINK "strangers"

struct core {
	struct lab_table table;
	struct cf_tracker *tracker;
	struct cf_named_devs devs[2];		/* a member's, and a stranger's */
};

static struct core *core_of(struct lab_table *table)
{
	return container_of(table, struct core, table);
}

static void track(struct lab_table *table, const struct lab_packet *packet)
{
	struct core *core = core_of(table);
	struct cf_result result;

	/* It writes only to fragments, and a trace has none. */
	rcu_read_lock();
	cf_tracker_packet(core->tracker, (struct cf_packet *)&packet->parsed,
			  &core->devs[packet->stranger].devs, CF_TIME_START + packet->now,
			  &result);
	rcu_read_unlock();
}

static u64 remove_flow(struct lab_table *table, const struct lab_packet *packet)
{
	struct cf_tracker *tracker = core_of(table)->tracker;
	u64 now = CF_TIME_START + packet->now;
	struct cf_flow flow;

	if (cf_manual_get(tracker, &packet->parsed.tuple, now, &flow) ||
	    cf_manual_delete(tracker, &packet->parsed.tuple, now))
		return 0;
	return flow.packets[CF_ORIGINAL] + flow.packets[CF_REPLY];
}

static void tally(struct lab_table *table)
{
	u64 counter[CF_COUNTER_END];

	cf_shared_counters(&core_of(table)->tracker->shared, counter);
	table->counts = (struct lab_counts){
		.reads = counter[CF_COUNTER(HITS)] + counter[CF_COUNTER(FALSE_POSITIVES)],
		.false_positives = counter[CF_COUNTER(FALSE_POSITIVES)],
		.collisions = counter[CF_COUNTER(STUCK_COLLISIONS)],
		.moves = counter[CF_COUNTER(MOVES)],
	};
}

static int set_split(struct cf_settings *settings, struct lab_split split)
{
	const struct cf_settings change = { {
		[CF_SETTING(FIXED_BITS)] = split.fixed,
		[CF_SETTING(ADAPTIVE_BITS)] = split.adaptive,
		[CF_SETTING(SELECTOR_BITS)] = split.selector,
	} };
	struct cf_error error;

	return cf_settings_change(settings, &change,
				  BIT_ULL(CF_SETTING(FIXED_BITS)) | BIT_ULL(CF_SETTING(ADAPTIVE_BITS)) |
				  BIT_ULL(CF_SETTING(SELECTOR_BITS)), &error);
}

bool lab_core_takes(struct lab_split split)
{
	struct cf_settings settings;

	cf_settings_init(&settings);
	return !set_split(&settings, split);
}

static int pass_strangers(struct cf_tracker *tracker, struct cf_error *error)
{
	const struct cf_term term = { .field = CUCKOOFLOW_FIELD_IN, .name = STRANGE_LINK };
	const struct cf_action pass = { .kind = CUCKOOFLOW_ACTION_PASS };
	struct cf_policy *policy = xcheck(cf_policy_create());
	int err;

	err = cf_policy_add_rule(policy, &pass, &term, 1, error) ?:
	      cf_policy_finish(policy, CUCKOOFLOW_ACTION_TRACK, error) ?:
	      cf_tracker_set_policy(tracker, policy, CF_TIME_START, error);
	cf_policy_put(policy);
	return err;
}

static void init(struct lab_table *table, const struct lab_config *config)
{
	struct core *core = core_of(table);
	bool cache = table->scheme.variant & LAB_RECENT_CACHE;
	struct cf_table_usage usage;
	struct cf_settings settings;
	struct cf_error error;

	cf_settings_init(&settings);
	for (unsigned int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		if (cf_setting_info[id].high == CF_MAX_TIMEOUT)
			settings.value[id] = CF_MAX_TIMEOUT;
	settings.value[CF_SETTING(FLOWS)] = config->capacity;
	settings.value[CF_SETTING(MAX_FLOWS)] = config->capacity;
	settings.value[CF_SETTING(RECENT_CACHE)] = cache;
	if (table->scheme.split.fixed)
		set_split(&settings, table->scheme.split);

	shim_random_seed(config->seed);
	core->tracker = xcheck(cf_tracker_create(&settings));
	if (cf_tracker_start(core->tracker, &error) || pass_strangers(core->tracker, &error)) {
		complain("%s", error.text);
		exit(EXIT_FAILURE);
	}
	cf_named_devs_init(&core->devs[false], "members", NULL);
	cf_named_devs_init(&core->devs[true], STRANGE_LINK, NULL);
	cf_tracker_usage(core->tracker, config->family, &usage);
	table->memory = usage.bytes + cache * sizeof(struct cf_recent);
}

static void exit_table(struct lab_table *table)
{
	cf_tracker_free(core_of(table)->tracker);
}

const struct lab_ops lab_core_ops = {
	.size = sizeof(struct core),
	.init = init,
	.track = track,
	.remove = remove_flow,
	.tally = tally,
	.exit = exit_table,
};
