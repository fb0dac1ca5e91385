// SPDX-License-Identifier: GPL-2.0
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "overlap.h"
#include "rule.h"

static const char *const action_names[] = {
	[CUCKOOFLOW_ACTION_TRACK] = "track",
	[CUCKOOFLOW_ACTION_PASS] = "pass",
	[CUCKOOFLOW_ACTION_DROP] = "drop",
	[CUCKOOFLOW_ACTION_MARK] = "mark",
	[CUCKOOFLOW_ACTION_BALANCE] = "balance",
	[CUCKOOFLOW_ACTION_MIRROR] = "mirror",
};

struct rule *rules_add(struct rules *rules)
{
	rules->rule = xgrow(rules->rule, &rules->room, rules->count + 1, sizeof(*rules->rule));
	return memset(&rules->rule[rules->count++], 0, sizeof(*rules->rule));
}

void rules_free(struct rules *rules)
{
	for (size_t i = 0; i < rules->count; i++)
		terms_free(&rules->rule[i].terms);
	free(rules->rule);
	*rules = (struct rules){};
}

const char *rule_action_name(enum cuckooflow_action action)
{
	return action < ARRAY_SIZE(action_names) ? action_names[action] : "unknown";
}

static int parse_mirror(struct words *words, struct cf_action *action)
{
	const char *device = words_take(words, "the device");
	struct cf_error error;

	if (!device)
		return -1;
	if (cf_link_name_check(device, &error))
		return words_fail(words, "mirror %.60s: %s", device, error.text);
	strscpy(action->name, device, sizeof(action->name));
	if (!words_keyword(words, "snap") && !words_keyword(words, "snaplen"))
		return 0;
	return words_number(words, "the snap length", CF_MIN_SNAP, U32_MAX, &action->argument);
}

static int parse_arguments(struct words *words, struct cf_action *action)
{
	switch (action->kind) {
	case CUCKOOFLOW_ACTION_MARK:
		return words_number(words, "the mark", 0, U32_MAX, &action->argument);
	case CUCKOOFLOW_ACTION_BALANCE:
		if (words_name(words, "the pool", action->name))
			return -1;
		action->compact = words_keyword(words, "compact");
		return 0;
	case CUCKOOFLOW_ACTION_MIRROR:
		return parse_mirror(words, action);
	}
	return 0;
}

static int parse_action_name(const char *word, size_t kinds)
{
	return same_keyword(word, "accept") ? CUCKOOFLOW_ACTION_TRACK :
					      parse_keyword(word, action_names, kinds);
}

int rule_parse(struct words *words, struct rule *rule)
{
	const char *word;
	int kind;

	if (terms_parse(words, false, &rule->terms) || terms_check_possible(words, &rule->terms))
		return -1;
	word = words_take(words, "the action (track, pass, drop, mark, balance or mirror)");
	if (!word)
		return -1;
	kind = parse_action_name(word, ARRAY_SIZE(action_names));
	if (kind < 0)
		return words_fail(words, "'%.60s' is neither a match nor an action", word);
	rule->action.kind = kind;
	return parse_arguments(words, &rule->action) ?: words_end(words);
}

int rule_parse_default(struct words *words, struct rule *rule)
{
	int kind = parse_action_name(words_take(words, "the action") ?: "",
				     CUCKOOFLOW_ACTION_DROP + 1);

	if (kind < 0)
		return words_fail(words, "the default must be track, pass or drop");
	rule->action.kind = kind;
	return words_end(words);
}

char *rule_text(const struct rule *rule, bool is_default)
{
	const struct cf_action *action = &rule->action;
	char *text = NULL;
	size_t len;
	FILE *to = xcheck(open_memstream(&text, &len));

	fputs(is_default ? "default" : "rule", to);
	terms_print(to, &rule->terms);
	fprintf(to, " %s%s", rule_action_name(action->kind), *action->name ? " " : "");
	print_text(to, action->name);
	if (action->kind == CUCKOOFLOW_ACTION_MARK)
		fprintf(to, " %u", action->argument);
	else if (action->argument)
		fprintf(to, " snap %u", action->argument);
	if (action->compact)
		fputs(" compact", to);
	fclose(to);
	return xcheck(text);
}

bool rule_drops_list(const struct rule *rule, const char *name)
{
	for (size_t i = 0; i < rule->terms.count; i++) {
		const struct cf_term *term = &rule->terms.term[i];

		if (term->named && !term->negate && cf_field_is_address(term->field) &&
		    !strcmp(term->name, name))
			return rule->action.kind == CUCKOOFLOW_ACTION_DROP;
	}
	return false;
}

const struct rule *rules_first_with_link(const struct rules *rules)
{
	for (size_t i = 0; i < rules->count; i++)
		for (size_t t = 0; t < rules->rule[i].terms.count; t++)
			if (cf_field_is_link(rules->rule[i].terms.term[t].field) ||
			    rules->rule[i].terms.term[t].field == CUCKOOFLOW_FIELD_CHAIN)
				return &rules->rule[i];
	return NULL;
}

void rules_print(const struct rules *rules)
{
	for (size_t i = 0; i < rules->count; i++) {
		const struct rule *rule = &rules->rule[i];
		bool is_default = i == rules->count - 1;
		char *text = rule_text(rule, is_default);

		if (json_wanted) {
			json_object(NULL);
			json_string("type", is_default ? "default" : "rule");
			json_number("rule", i + 1);
			json_string("text", text);
			json_string("action", rule_action_name(rule->action.kind));
			json_number("hits", rule->hits);
			json_end();
		} else {
			printf("%-63s # hits %llu\n", text, rule->hits);
		}
		free(text);
	}
}
