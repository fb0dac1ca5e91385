// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <unistd.h>

#include "conntrack.h"
#include "lib/json.h"
#include "netlink/state.h"

#define CONNTRACK "/sys/module/nf_conntrack"

static int is_module(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

/* Each rule that needs a module holds it. */
static bool in_use(const char *module)
{
	char path[PATH_MAX];
	FILE *file;
	int digit;

	snprintf(path, sizeof(path), "/sys/module/%s/refcnt", module);
	file = fopen(path, "re");
	if (!file)
		return false;
	digit = fgetc(file);
	fclose(file);
	return digit > '0';
}

void conntrack_print_status(void)
{
	bool loaded = !access(CONNTRACK, F_OK);
	struct dirent **holders = NULL;
	int count = scandir(CONNTRACK "/holders", &holders, is_module, alphasort);

	if (json_wanted) {
		json_object("conntrack");
		json_bool("loaded", loaded);
		json_array("holders");
		for (int i = 0; i < count; i++)
			json_string(NULL, holders[i]->d_name);
		json_end();
		json_end();
	} else if (loaded) {
		fputs("conntrack: ", stdout);
		if (count < 0)
			fputs("built into the kernel", stdout);
		else if (!count)
			fputs("loaded, and no module holds it", stdout);
		for (int i = 0; i < count; i++)
			printf("%s%s", i ? ", " : "loaded, held by ", holders[i]->d_name);
		putchar('\n');
	}
	for (int i = 0; i < count; i++)
		free(holders[i]);
	free(holders);
}

static const char *translating_module(void)
{
	static const char *const modules[] = {
		"nft_masq", "nft_nat", "nft_redir", "xt_MASQUERADE", "xt_nat", "xt_NETMAP",
		"xt_REDIRECT",
	};

	for (size_t i = 0; i < ARRAY_SIZE(modules); i++)
		if (in_use(modules[i]))
			return modules[i];
	return NULL;
}

/* One that names an address on either side would have dropped the request as well. */
static bool may_drop_replies(const struct rule *rule)
{
	for (size_t i = 0; i < rule->terms.count; i++)
		if (rule->terms.term[i].field == CUCKOOFLOW_FIELD_ADDR && !rule->terms.term[i].negate)
			return false;
	return rule->action.kind == CUCKOOFLOW_ACTION_DROP;
}

void conntrack_doubt_nat(const struct document *document, struct client *client)
{
	const struct rules *rules = &document->rules;
	const char *module = translating_module();
	struct cf_settings settings;

	if (!module)
		return;
	if (document->nats.count) {
		warning("%s:%lu: conntrack translates addresses too (a rule uses %s), and a flow that both translate breaks; remove its NAT rules",
			document->path, document->nats.nat[0].line, module);
		return;
	}
	if (state_get_settings(client, &settings) ||
	    cf_setting(&settings, STAGE) != CUCKOOFLOW_STAGE_EARLY)
		return;
	for (size_t i = 0; i < rules->count; i++) {
		if (!may_drop_replies(&rules->rule[i]))
			continue;
		warning("%s:%lu: conntrack translates addresses (a rule uses %s), so at stage early its replies look like new flows, which this line may drop; add the line 'set stage filter', or use nat lines instead",
			document->path, rules->rule[i].line, module);
		return;
	}
}
