// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <unistd.h>

#include "conntrack.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "netlink/nats.h"
#include "netlink/rules.h"
#include "netlink/state.h"

#define MODULE "/sys/module/nf_conntrack"

struct subject {
	const char *path;	/* or NULL, for a policy that was read from the module */
	const struct rules *rules;
	const struct nats *nats;
	u32 flags;
	u32 stage;
};

static char *place_of_rule(const struct subject *policy, const struct rule *rule)
{
	return policy->path ? xasprintf("%s:%lu", policy->path, rule->line) :
			      xasprintf("rule %zu", rule - policy->rules->rule + 1);
}

/* conntrack comes before the first hook then, and sees a reply before it is translated. */
static char *advise_stage(const struct subject *policy)
{
	if (policy->stage != CUCKOOFLOW_STAGE_FILTER || !policy->nats->count ||
	    !(policy->flags & CUCKOOFLOW_CONNTRACK_TRACKS))
		return NULL;
	return xasprintf("at stage filter conntrack takes the replies of the policy's NAT for new connections, so a rule with 'ct state' or '-m conntrack' may drop them; write 'set stage early'%s",
			 policy->flags & CUCKOOFLOW_CONNTRACK_NAT ?
			 ". First check the rules that accept: they will then see a published port by its outside address and port, not by the inside ones" : "");
}

static bool is_for_input_only(const struct rule *rule)
{
	bool input = false;

	for (size_t i = 0; i < rule->terms.count; i++) {
		const struct cf_term *term = &rule->terms.term[i];

		if (term->field != CUCKOOFLOW_FIELD_CHAIN || term->negate)
			continue;
		if (term->low == CUCKOOFLOW_CHAIN_FORWARD)
			return false;
		input |= term->low == CUCKOOFLOW_CHAIN_INPUT;
	}
	return input;
}

/* Is it a rule that closes a device or a chain, rather than some addresses or ports? */
static bool closes_all(const struct rule *rule)
{
	for (size_t i = 0; i < rule->terms.count; i++)
		if (!cf_field_is_dev(rule->terms.term[i].field) &&
		    rule->terms.term[i].field != CUCKOOFLOW_FIELD_CHAIN)
			return false;
	return !cf_action_is_limited(&rule->action);
}

/* @rule for the forward chain. Without a device it would cut off the containers' own flows. */
static char *forward_line(const struct rule *rule)
{
	struct rule twin = { .action = rule->action };
	bool has_device = false;
	char *text;

	for (size_t i = 0; i < rule->terms.count; i++) {
		const struct cf_term *term = &rule->terms.term[i];

		has_device |= term->field == CUCKOOFLOW_FIELD_IN;
		if (term->field != CUCKOOFLOW_FIELD_CHAIN)
			*terms_add(&twin.terms) = *term;
	}
	*terms_add(&twin.terms) = (struct cf_term){ CUCKOOFLOW_FIELD_CHAIN, .low = CUCKOOFLOW_CHAIN_FORWARD,
						    .high = CUCKOOFLOW_CHAIN_FORWARD };
	if (!has_device)
		*terms_add(&twin.terms) = (struct cf_term){ CUCKOOFLOW_FIELD_IN, .name = "DEVICE" };
	text = rule_text(&twin, false);
	terms_free(&twin.terms);
	return text;
}

/* A port that Docker or libvirt publishes has this host's address, but its packets are forwarded. */
static char *advise_chain(const struct subject *policy)
{
	const struct rule *rule = policy->rules->rule, *input = NULL;
	char *place, *line, *text;

	for (; rule < policy->rules->rule + policy->rules->count; rule++) {
		if (rule->action.kind != CUCKOOFLOW_ACTION_DROP)
			continue;
		if (is_for_input_only(rule))
			input = rule;
		else if (closes_all(rule))
			return NULL;
	}
	if (!input || !(policy->flags & CUCKOOFLOW_CONNTRACK_NAT))
		return NULL;
	place = place_of_rule(policy, input);
	line = forward_line(input);
	text = xasprintf("%s: 'chain input' does not cover a port that conntrack's NAT forwards to a container or a guest; to close those too, write '%s' after it",
			 place, line);
	free(line);
	free(place);
	return text;
}

static void advise(struct client *client, struct subject *policy, struct conntrack_advice *advice)
{
	struct cf_settings settings;

	if (state_get_settings(client, &settings))
		return;
	policy->stage = cf_setting(&settings, STAGE);
	advice->text[advice->count] = advise_stage(policy);
	advice->count += !!advice->text[advice->count];
	advice->text[advice->count] = advise_chain(policy);
	advice->count += !!advice->text[advice->count];
}

void conntrack_get_advice(struct client *client, u32 flags, struct conntrack_advice *advice)
{
	struct rules rules = {};
	struct nats nats = {};

	*advice = (struct conntrack_advice){};
	if (flags && !rules_dump(client, &rules) && !nats_dump(client, &nats))
		advise(client, &(struct subject){ NULL, &rules, &nats, flags }, advice);
	rules_free(&rules);
	nats_free(&nats);
}

void conntrack_warn(struct client *client, u32 flags, const struct document *document)
{
	struct subject policy = { document->path, &document->rules, &document->nats, flags };
	struct conntrack_advice advice = {};

	if (flags)
		advise(client, &policy, &advice);
	for (size_t i = 0; i < advice.count; i++)
		warning("%s", advice.text[i]);
	conntrack_advice_free(&advice);
}

void conntrack_advice_free(struct conntrack_advice *advice)
{
	while (advice->count)
		free(advice->text[--advice->count]);
}

static int is_module(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

static void print_json(bool loaded, struct dirent **holders, int count, u32 flags,
		       const struct conntrack_advice *advice)
{
	json_object("conntrack");
	json_bool("loaded", loaded);
	json_array("holders");
	for (int i = 0; i < count; i++)
		json_string(NULL, holders[i]->d_name);
	json_end();
	json_bool("tracks", flags & CUCKOOFLOW_CONNTRACK_TRACKS);
	json_bool("nat", flags & CUCKOOFLOW_CONNTRACK_NAT);
	json_array("advice");
	for (size_t i = 0; i < advice->count; i++)
		json_string(NULL, advice->text[i]);
	json_end();
	json_end();
}

static void print_module(struct dirent **holders, int count, const struct conntrack_advice *advice)
{
	fputs("conntrack: ", stdout);
	if (count < 0)
		fputs("built into the kernel", stdout);
	else if (!count)
		fputs("loaded, and no module holds it", stdout);
	for (int i = 0; i < count; i++)
		printf("%s%s", i ? ", " : "loaded, held by ", holders[i]->d_name);
	putchar('\n');
	for (size_t i = 0; i < advice->count; i++)
		printf("warning: %s\n", advice->text[i]);
}

void conntrack_print_status(u32 flags, const struct conntrack_advice *advice)
{
	bool loaded = flags || !access(MODULE, F_OK);
	struct dirent **holders = NULL;
	int count = scandir(MODULE "/holders", &holders, is_module, alphasort);

	if (json_wanted)
		print_json(loaded, holders, count, flags, advice);
	else if (loaded)
		print_module(holders, count, advice);
	for (int i = 0; i < count; i++)
		free(holders[i]);
	free(holders);
}
