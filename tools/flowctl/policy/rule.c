// SPDX-License-Identifier: GPL-2.0
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "limit.h"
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
	rules->rule = xgrow(rules->rule, &rules->capacity, rules->count + 1, sizeof(*rules->rule));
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

const char *rule_verb(const struct rule *rule)
{
	return rule->action.reject ? "reject" : rule_action_name(rule->action.kind);
}

static int parse_mirror(struct words *words, struct cf_action *action)
{
	const char *device = words_take(words, "the device");
	struct cf_error error;

	if (!device)
		return -1;
	if (cf_ifname_check(device, &error))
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

static int find_action(const char *word)
{
	if (same_keyword(word, "accept"))
		return CUCKOOFLOW_ACTION_TRACK;
	if (same_keyword(word, "reject"))
		return CUCKOOFLOW_ACTION_DROP;
	return parse_keyword(word, action_names, ARRAY_SIZE(action_names));
}

static void offer_actions(struct words *words, const char *typed)
{
	words_offer(words, typed, action_names, ARRAY_SIZE(action_names));
	words_offer(words, typed, (const char *const []){ "accept", "reject" }, 2);
}

static int parse_log(struct words *words, struct cf_action *action)
{
	const char *text;

	if (action->log || !words_keyword(words, "log"))
		return 0;
	action->log = true;
	/* As nftables has it. */
	if (!words_quoted(words))
		words_keyword(words, "prefix");
	if (!words_peek(words) || (!words_quoted(words) && find_action(words_peek(words)) >= 0))
		return 0;
	text = words_take(words, "the text");
	if (strlen(text) >= CF_LOG_SIZE)
		return words_fail(words, "a log's text has at most %u bytes", CF_LOG_SIZE - 1);
	strscpy(action->log_text, text, sizeof(action->log_text));
	for (; *text; text += printable_len(text))
		if (!printable_len(text))
			return words_fail(words, "a log's text must be printable");
	return 0;
}

static int parse_action(struct words *words, struct cf_action *action)
{
	struct cf_error error;
	const char *word;
	int kind;

	if (parse_log(words, action))
		return -1;
	word = words_take(words, "the action (accept, pass, drop, reject, mark, balance or mirror)");
	if (!word)
		return -1;
	offer_actions(words, word);
	kind = find_action(word);
	if (kind < 0 && action->log)
		return words_fail(words, "'%.60s' is no action; log goes after the matches, and its text in quotes",
				  word);
	if (kind < 0)
		return words_fail(words, "'%.60s' is neither a match nor an action", word);
	action->kind = kind;
	action->reject = same_keyword(word, "reject");
	if (parse_arguments(words, action) || words_end(words))
		return -1;
	return cf_action_check(action, &error) ? words_fail(words, "%s", error.text) : 0;
}

int rule_parse(struct words *words, struct rule *rule)
{
	struct cf_action *action = &rule->action;
	int got;

	do {
		got = terms_parse(words, false, &rule->terms) ?: limit_parse(words, action);
	} while (got > 0);
	return got ?: terms_check_possible(words, &rule->terms) ?:
	       limit_finish(words, &action->rate, terms_families(&rule->terms)) ?:
	       limit_finish(words, &action->flows, terms_families(&rule->terms)) ?:
	       parse_action(words, action);
}

int rule_parse_default(struct words *words, struct rule *rule)
{
	int kind;

	if (parse_log(words, &rule->action))
		return -1;
	offer_actions(words, words_peek(words));
	kind = find_action(words_peek(words) ?: "");
	if (kind < 0 || kind > CUCKOOFLOW_ACTION_DROP)
		return words_fail(words, "the default must be track, pass or drop, or accept or reject, not '%.60s'",
				  words_peek(words) ?: "");
	return parse_action(words, &rule->action);
}

char *rule_text(const struct rule *rule, bool is_default)
{
	const struct cf_action *action = &rule->action;
	char *text = NULL;
	size_t len;
	FILE *to = xcheck(open_memstream(&text, &len));

	fputs(is_default ? "default" : "rule", to);
	terms_print(to, &rule->terms);
	limit_print(to, &action->flows);
	limit_print(to, &action->rate);
	if (action->log)
		fputs(" log", to);
	if (*action->log_text) {
		fputs(" \"", to);
		print_text(to, action->log_text);
		fputc('"', to);
	}
	fprintf(to, " %s%s", rule_verb(rule), *action->name ? " " : "");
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

const struct rule *rules_first_with_dev(const struct rules *rules)
{
	for (size_t i = 0; i < rules->count; i++)
		for (size_t t = 0; t < rules->rule[i].terms.count; t++)
			if (cf_field_is_dev(rules->rule[i].terms.term[t].field) ||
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
			json_string("action", rule_verb(rule));
			json_number("hits", rule->hits);
			json_end();
		} else {
			printf("%-63s # hits %llu\n", text, rule->hits);
		}
		free(text);
	}
}
