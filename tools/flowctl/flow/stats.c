// SPDX-License-Identifier: GPL-2.0
#include "lib/json.h"
#include "lib/value.h"
#include "stats.h"

#define INFO(id, name, help) [CF_COUNTER(id)] = { name, help },

const struct counter_info counter_info[CF_COUNTER_END] = { CF_COUNTERS(INFO) };
const char *const family_names[CF_FAMILIES] = { "ipv4", "ipv6" };

double stats_load(const struct cf_table_usage *table)
{
	return table->cells ? (double)table->flows / table->cells : 0;
}

void stats_of_tracker(struct cf_tracker *tracker, struct stats *stats)
{
	*stats = (struct stats){ .started = cf_tracker_started(tracker) };
	cf_shared_counters(&tracker->shared, stats->counter);
	for (int family = 0; family < CF_FAMILIES; family++)
		cf_tracker_usage(tracker, family, &stats->table[family]);
}

void stats_json_tables(const struct stats *stats)
{
	const struct cf_table_usage *v4 = &stats->table[CF_IPV4], *v6 = &stats->table[CF_IPV6];

	json_number("flows", (u64)v4->flows + v6->flows);
	json_real("load", max(stats_load(v4), stats_load(v6)));
	json_number("memory", v4->bytes + v6->bytes);
	for (int family = 0; family < CF_FAMILIES; family++) {
		const struct cf_table_usage *table = &stats->table[family];

		json_object(family_names[family]);
		json_number("flows", table->flows);
		json_number("room", table->capacity);
		json_number("cells", table->cells);
		json_real("load", stats_load(table));
		json_number("memory", table->bytes);
		json_end();
	}
}

void stats_print_tables(const struct stats *stats)
{
	char memory[NUMBER_TEXT];

	printf("%-6s %10s %10s %7s %10s\n", "table", "flows", "room", "load", "memory");
	for (int family = 0; family < CF_FAMILIES; family++) {
		const struct cf_table_usage *table = &stats->table[family];

		printf("%-6s %10u %10u %6.1f%% %10s\n", family_names[family], table->flows,
		       table->capacity, 100 * stats_load(table), format_size(memory, table->bytes));
	}
}

void stats_print(const struct stats *stats)
{
	if (json_wanted) {
		json_object(NULL);
		stats_json_tables(stats);
	} else {
		stats_print_tables(stats);
		putchar('\n');
	}
	for (int id = 0; id < CF_COUNTER_END; id++) {
		const struct counter_info *info = &counter_info[id];

		if (info->name && json_wanted)
			json_number(info->name, stats->counter[id]);
		else if (info->name)
			printf("%-18s %14llu  %s\n", info->name, stats->counter[id], info->help);
	}
	if (json_wanted)
		json_end();
}
