// SPDX-License-Identifier: GPL-2.0
#include "lib/memory.h"
#include "netlink/lists.h"
#include "netlink/pools.h"
#include "netlink/rules.h"
#include "netlink/state.h"
#include "prometheus.h"

/* The format wants each metric's samples together, so what a dump gives is kept first. */
struct objects {
	struct list_info list[CF_MAX_OBJECTS];
	size_t lists;
	struct {
		char name[CF_NAME_SIZE];
		struct backends backends;
	} pool[CF_MAX_OBJECTS];
	size_t pools;
};

static void describe(FILE *to, const char *name, bool counter, const char *help)
{
	const char *total = counter ? "_total" : "";

	fprintf(to, "# HELP cuckooflow_%s%s %s\n# TYPE cuckooflow_%s%s %s\n", name, total, help,
		name, total, counter ? "counter" : "gauge");
}

static void print_label(FILE *to, const char *name, const char *text)
{
	fprintf(to, "%s=\"", name);
	while (*text) {
		size_t len = printable_len(text);

		if (*text == '"' || *text == '\\')
			fputc('\\', to);
		if (len)
			fwrite(text, 1, len, to);
		else
			fprintf(to, "\\\\x%02x", (u8)*text);
		text += len ?: 1;
	}
	fputc('"', to);
}

static void print_by_family(FILE *to, const char *name, const char *help, u64 v4, u64 v6)
{
	describe(to, name, false, help);
	for (int family = 0; family < CF_FAMILIES; family++)
		fprintf(to, "cuckooflow_%s{family=\"%s\"} %llu\n", name, family_names[family],
			family == CF_IPV4 ? v4 : v6);
}

static void print_stats(FILE *to, const struct stats *stats)
{
	const struct cf_table_usage *v4 = &stats->table[CF_IPV4], *v6 = &stats->table[CF_IPV6];

	describe(to, "info", false, "the module's release");
	fputs("cuckooflow_info{", to);
	print_label(to, "release", stats->release);
	fputs("} 1\n", to);
	describe(to, "started", false, "whether this namespace tracks");
	fprintf(to, "cuckooflow_started %d\n", stats->started);

	print_by_family(to, "flows", "flows in the table", v4->flows, v6->flows);
	print_by_family(to, "room", "flows that fit without growth", v4->capacity, v6->capacity);
	print_by_family(to, "cells", "cells of the filter", v4->cells, v6->cells);
	print_by_family(to, "memory_bytes", "memory of filter and table", v4->bytes, v6->bytes);

	for (int id = 0; id < CF_COUNTER_END; id++) {
		const struct counter_info *info = &counter_info[id];

		if (!info->name)
			continue;
		describe(to, info->name, true,
			 id == CF_COUNTER(PACKETS) ? "packets seen" : info->help);
		fprintf(to, "cuckooflow_%s_total %llu\n", info->name, stats->counter[id]);
	}
}

static void print_rules(FILE *to, const struct rules *rules)
{
	describe(to, "rule_hits", true, "packets that a rule decided since it was applied");
	for (size_t i = 0; i < rules->count; i++) {
		bool is_default = i == rules->count - 1;
		char *text = rule_text(&rules->rule[i], is_default);

		if (is_default)
			fputs("cuckooflow_rule_hits_total{number=\"default\",", to);
		else
			fprintf(to, "cuckooflow_rule_hits_total{number=\"%zu\",", i + 1);
		print_label(to, "action", rule_action_name(rules->rule[i].action.kind));
		fputc(',', to);
		print_label(to, "rule", text);
		fprintf(to, "} %llu\n", rules->rule[i].hits);
		free(text);
	}
}

static void print_lists(FILE *to, const struct objects *objects)
{
	if (objects->lists)
		describe(to, "list_prefixes", false, "entries of a list");
	for (size_t i = 0; i < objects->lists; i++) {
		for (int family = 0; family < CF_FAMILIES; family++) {
			fputs("cuckooflow_list_prefixes{", to);
			print_label(to, "list", objects->list[i].name);
			fprintf(to, ",family=\"%s\"} %u\n", family_names[family],
				objects->list[i].count[family]);
		}
	}
}

static void print_backends(FILE *to, const struct objects *objects)
{
	static const char *const metrics[][2] = {
		{ "backend_flows", "flows that a backend has" },
		{ "backend_weight", "a backend's weight" },
		{ "backend_draining", "whether a backend gets no new flows" },
	};

	for (size_t m = 0; m < ARRAY_SIZE(metrics) && objects->pools; m++) {
		describe(to, metrics[m][0], false, metrics[m][1]);
		for (size_t p = 0; p < objects->pools; p++) {
			const struct backends *all = &objects->pool[p].backends;

			for (u32 i = 0; i < all->count; i++) {
				const struct cf_backend *backend = &all->backend[i];
				u32 value[] = { all->flows[i], backend->weight, backend->draining };
				char text[ENDPOINT_TEXT];

				fprintf(to, "cuckooflow_%s{", metrics[m][0]);
				print_label(to, "pool", objects->pool[p].name);
				fprintf(to, ",backend=\"%s\"} %u\n", backends_format(text, all, i),
					value[m]);
			}
		}
	}
}

static void keep_list(const struct list_info *info, void *data)
{
	struct objects *objects = data;

	if (objects->lists < CF_MAX_OBJECTS)
		objects->list[objects->lists++] = *info;
}

static void keep_pool(const char *name, const struct backends *backends, void *data)
{
	struct objects *objects = data;

	if (objects->pools == CF_MAX_OBJECTS)
		return;
	strscpy(objects->pool[objects->pools].name, name, CF_NAME_SIZE);
	objects->pool[objects->pools++].backends = *backends;
}

int prometheus_print(FILE *to, struct client *client)
{
	struct objects *objects = xcalloc(1, sizeof(*objects));
	struct cf_settings settings;
	struct rules rules = {};
	struct stats stats;
	int err = state_get_stats(client, &stats) ?: state_get_settings(client, &settings) ?:
		  rules_dump(client, &rules) ?:
		  lists_dump(client, NULL, &(struct list_reader){ keep_list, NULL, objects }) ?:
		  pools_dump(client, true, keep_pool, objects);

	if (!err) {
		print_stats(to, &stats);
		describe(to, "max_flows", false, "flows that each family's table may grow to");
		fprintf(to, "cuckooflow_max_flows %u\n", cf_setting(&settings, MAX_FLOWS));
		print_rules(to, &rules);
		print_lists(to, objects);
		print_backends(to, objects);
	}
	rules_free(&rules);
	free(objects);
	return err;
}
