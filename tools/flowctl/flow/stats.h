/* SPDX-License-Identifier: GPL-2.0 */
/* The state of a tracker, in the module or in a replay. */
#ifndef FLOWCTL_FLOW_STATS_H
#define FLOWCTL_FLOW_STATS_H

#include "core/tracker.h"

struct stats {
	bool started;
	char release[32];
	u32 conntrack;		/* enum cuckooflow_conntrack */
	u64 event_sequence;
	u64 counter[CF_COUNTER_END];
	struct cf_table_usage table[CF_FAMILIES];
};

struct counter_info {
	const char *name;	/* NULL where an attribute is no counter */
	const char *help;
};

extern const struct counter_info counter_info[CF_COUNTER_END];
extern const char *const family_names[CF_FAMILIES];

/* The share of a table's cells that are in use. */
double stats_load(const struct cf_table_usage *table);

void stats_of_tracker(struct cf_tracker *tracker, struct stats *stats);
void stats_json_tables(const struct stats *stats);
void stats_print_tables(const struct stats *stats);
void stats_print(const struct stats *stats);

#endif
