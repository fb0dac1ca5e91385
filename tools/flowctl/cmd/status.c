// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "dropin/choice.h"
#include "lib/json.h"
#include "netlink/rules.h"
#include "netlink/state.h"
#include "policy/conntrack.h"

static void print_json(const struct stats *stats, const struct policy_state *policy,
		       const struct conntrack_advice *advice)
{
	json_object(NULL);
	json_bool("started", stats->started);
	json_string("release", stats->release);
	stats_json_tables(stats);
	json_number("packets", stats->counter[CF_COUNTER(PACKETS)]);
	json_number("rules", policy->rules);
	json_string("default", rule_action_name(policy->otherwise));
	json_number("confirm_within", policy->confirm_within);
	json_bool("closed", state_is_closed());
	choice_print();
	conntrack_print_status(stats->conntrack, advice);
	json_end();
}

static void print_summary(const struct stats *stats, const struct policy_state *policy,
			  const struct conntrack_advice *advice)
{
	printf("cuckooflow %s: %s\n", stats->release,
	       stats->started ? "tracking" : "stopped in this namespace ('flowctl start' begins)");
	printf("policy: %u rules, default %s\n", policy->rules, rule_action_name(policy->otherwise));
	if (policy->confirm_within)
		printf("        it goes in %u s, unless 'flowctl confirm' keeps it\n",
		       policy->confirm_within);
	printf("packets: %llu, of which %llu dropped and %llu untracked\n",
	       stats->counter[CF_COUNTER(PACKETS)], stats->counter[CF_COUNTER(DROPPED)],
	       stats->counter[CF_COUNTER(UNTRACKED)]);
	if (state_is_closed())
		puts("closed: cuckooflow_gate drops packets, for a start or an upgrade has not finished");
	choice_print();
	conntrack_print_status(stats->conntrack, advice);
	if (stats->started) {
		putchar('\n');
		stats_print_tables(stats);
	}
}

static int status(struct args *args)
{
	struct client *client = command_connect(args);
	struct conntrack_advice advice;
	struct policy_state policy;
	struct stats stats;

	if (state_get_stats(client, &stats) || rules_get_state(client, &policy))
		return -1;
	conntrack_get_advice(client, stats.conntrack, &advice);
	(json_wanted ? print_json : print_summary)(&stats, &policy, &advice);
	conntrack_advice_free(&advice);
	return 0;
}

static int start(struct args *args)
{
	return client_command(command_connect(args), CUCKOOFLOW_CMD_START);
}

static int stop(struct args *args)
{
	return client_command(command_connect(args), CUCKOOFLOW_CMD_STOP);
}

static const struct command commands[] = {
	{ "status", "", "Show whether this namespace tracks, and how full its tables are.", status },
	{ "start", "", "Begin tracking in this network namespace.", start },
	{ "stop", "", "Stop tracking and filtering, and forget the flows.", stop },
};
COMMANDS(commands)
