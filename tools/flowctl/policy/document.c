// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>

#include "document.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "names.h"
#include "netlink/nats.h"
#include "netlink/rules.h"
#include "netlink/state.h"
#include "statement.h"
#include "typos.h"

#define SHOW_TRIES 20

static const struct definition_kind *const kinds[] = { &list_kind, &pool_kind, &selector_kind };

char *document_path(const struct document *document, const char *name)
{
	const char *slash = strrchr(document->path, '/');

	/* What comes through a pipe has no directory of its own. */
	if (*name == '/' || !slash || !strncmp(document->path, "/dev/fd/", strlen("/dev/fd/")) ||
	    !strcmp(document->path, "/dev/stdin"))
		return xstrdup(name);
	return xasprintf("%.*s/%s", (int)(slash - document->path), document->path, name);
}

static int parse_definition(struct document *document, const struct definition_kind *kind,
			    struct words *words, unsigned long line)
{
	struct definition **slot = document->definition, **end = slot + document->definitions;
	char name[CF_NAME_SIZE];

	if (document->for_reload && kind != &list_kind)
		return 0;
	if (words_name(words, "the name", name))
		return -1;
	while (slot < end && ((*slot)->kind != kind || strcmp((*slot)->name, name) != 0))
		slot++;
	if (slot == end) {
		if (document->definitions == CF_MAX_OBJECTS)
			return words_fail(words, "a policy holds at most %u lists, pools and selectors",
					  CF_MAX_OBJECTS);
		*slot = xcalloc(1, kind->size);
		(*slot)->kind = kind;
		(*slot)->line = line;
		strscpy((*slot)->name, name, sizeof(name));
		document->definitions++;
	}
	if (!kind->parse(*slot, document, words))
		return 0;
	(*slot)->broken = true;
	return -1;
}

static int count_terms(struct document *document, struct words *words, const struct terms *terms)
{
	document->terms += terms->count;
	if (document->terms > CF_MAX_POLICY_TERMS)
		return words_fail(words, "a policy's rules hold at most %u values",
				  CF_MAX_POLICY_TERMS);
	return 0;
}

static int parse_rule(struct document *document, struct words *words, unsigned long line)
{
	struct rule *rule = rules_add(&document->rules);

	rule->line = line;
	if (document->rules.count > CF_MAX_RULES)
		return words_fail(words, "a policy holds at most %u rules", CF_MAX_RULES);
	return rule_parse(words, rule) ?: count_terms(document, words, &rule->terms);
}

static int parse_nat(struct document *document, struct words *words, unsigned long line)
{
	struct nat *nat = nats_add(&document->nats);

	nat->line = line;
	if (document->nats.count > CF_MAX_NAT_LINES)
		return words_fail(words, "a policy holds at most %u nat lines", CF_MAX_NAT_LINES);
	return nat_parse(words, nat) ?: count_terms(document, words, &nat->terms);
}

static int parse_statement(struct document *document, struct words *words, unsigned long line,
			   struct rule *otherwise)
{
	if (words_keyword(words, "rule"))
		return parse_rule(document, words, line);
	if (words_keyword(words, "nat"))
		return parse_nat(document, words, line);
	if (words_keyword(words, "set"))
		return options_parse_setting(words, &document->options.settings);
	if (words_keyword(words, "fastpath"))
		return options_parse_devices(words, &document->options.fastpath);
	if (words_keyword(words, "clamp-mss"))
		return options_parse_devices(words, &document->options.clamp);
	if (words_keyword(words, "default")) {
		if (otherwise->line)
			return words_fail(words, "line %lu has set the default already",
					  otherwise->line);
		otherwise->line = line;
		return rule_parse_default(words, otherwise);
	}
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (words_keyword(words, cf_object_kind_names[kinds[i]->kind]))
			return parse_definition(document, kinds[i], words, line);
	return words_fail(words,
			  "a line begins with rule, default, nat, list, pool, selector, set, fastpath or clamp-mss, not '%.60s'",
			  words_peek(words));
}

/* Goes on past a bad statement, so that one run tells of them all. */
static void parse_lines(struct document *document, struct text *text, unsigned int *errors)
{
	struct rule otherwise = { .action.kind = CUCKOOFLOW_ACTION_TRACK };
	struct statement statement = { text };
	size_t statements = 0;
	struct words words;
	int got = 0;

	while (*errors < DOCUMENT_MAX_ERRORS && (got = statement_next(&statement, &words)) > 0) {
		size_t rules = document->rules.count;

		statements++;
		if (!*words.cause && !document->for_reload)
			typos_tell(&words, document->path, statement.line);
		if (!*words.cause && !parse_statement(document, &words, statement.line, &otherwise))
			continue;
		complain("%s:%lu: %s%s", text_name(text), statement.line,
			 *words.cause ? words.cause : "a file named here was refused", words_hint(&words));
		++*errors;
		if (document->rules.count > rules)
			terms_free(&document->rules.rule[--document->rules.count].terms);
	}
	statement_free(&statement);
	/* It may be what a failed copy left, and it would open the firewall. */
	if (!got && !statements)
		got = fail("%s: the policy is empty (to clear one, write 'default track')",
			   document->path);
	*errors += got < 0;
	*rules_add(&document->rules) = otherwise;
	if (!got && !document->for_reload)
		names_check(document, errors);
}

static struct document *read_document(const char *path, bool skip_invalid, bool for_reload)
{
	struct text *text = text_open(path);
	struct document *document;
	unsigned int errors = 0;

	if (!text)
		return NULL;
	document = xcalloc(1, sizeof(*document));
	document->path = path;
	document->skip_invalid = skip_invalid;
	document->for_reload = for_reload;
	parse_lines(document, text, &errors);
	text_close(text);

	for (size_t i = 0; i < document->definitions && errors < DOCUMENT_MAX_ERRORS; i++) {
		struct definition *definition = document->definition[i];

		if (definition->kind->finish && !definition->broken)
			errors += !!definition->kind->finish(definition, document);
	}
	if (errors >= DOCUMENT_MAX_ERRORS)
		complain("%s: too many errors; there may be more", path);
	if (!errors)
		return document;
	document_free(document);
	return NULL;
}

struct document *document_read(const char *path, bool skip_invalid)
{
	return read_document(path, skip_invalid, false);
}

struct document *document_read_lists(const char *path, bool skip_invalid)
{
	return read_document(path, skip_invalid, true);
}

void document_free(struct document *document)
{
	if (!document)
		return;
	for (size_t i = 0; i < document->definitions; i++) {
		if (document->definition[i]->kind->release)
			document->definition[i]->kind->release(document->definition[i]);
		free(document->definition[i]);
	}
	rules_free(&document->rules);
	nats_free(&document->nats);
	free(document);
}

static int build_object(struct cf_policy *policy, const struct definition *definition,
			struct cf_error *error)
{
	struct cf_object *object = definition->kind->build(definition, error);
	int err;

	if (IS_ERR(object))
		return -1;
	err = cf_policy_set_object(policy, object, error);
	cf_object_put(object);
	return err;
}

/* What no "set" line covers is taken to have its default. */
static int build_options(struct cf_policy *policy, const struct document *document, u32 *mark_mask)
{
	const struct policy_options *options = &document->options;
	struct cf_settings settings;
	struct cf_error error;

	policy->set->fastpath = options->fastpath;
	policy->set->clamp = options->clamp;
	policy->set->settings = options->settings.settings;
	policy->set->own_settings = options->settings.which;
	cf_settings_init(&settings);
	settings.value[CF_SETTING(MARK_MASK)] = *mark_mask;
	if (cf_policy_settings(policy, &settings, &error))
		return fail("%s: %s", document->path, error.text);
	*mark_mask = cf_setting(&settings, MARK_MASK);
	return 0;
}

static int refuse_line(const struct document *document, unsigned long line,
		       const struct cf_error *error)
{
	complain("%s:%lu: %s", document->path, line, error->text);
	return 1;
}

/* Returns how many lines it refused. */
static unsigned int build_lines(struct cf_policy *policy, const struct document *document,
				u32 mark_mask)
{
	unsigned int errors = 0;
	struct cf_error error;

	for (size_t i = 0; i < document->definitions; i++)
		if (build_object(policy, document->definition[i], &error))
			errors += refuse_line(document, document->definition[i]->line, &error);
	if (errors)
		return errors;
	for (size_t i = 0; i < document->rules.count - 1 && errors < DOCUMENT_MAX_ERRORS; i++) {
		const struct rule *rule = &document->rules.rule[i];

		if (cf_policy_add_rule(policy, &rule->action, rule->terms.term, rule->terms.count,
				       &error) ||
		    cf_policy_check_rule(policy, policy->set->rules - 1, mark_mask, &error))
			errors += refuse_line(document, rule->line, &error);
	}
	for (size_t i = 0; i < document->nats.count && errors < DOCUMENT_MAX_ERRORS; i++) {
		const struct nat *nat = &document->nats.nat[i];

		if (cf_policy_add_nat_line(policy, &nat->to, nat->terms.term, nat->terms.count, &error))
			errors += refuse_line(document, nat->line, &error);
	}
	return errors;
}

struct cf_policy *document_build(const struct document *document, u32 mark_mask)
{
	const struct rule *otherwise = &document->rules.rule[document->rules.count - 1];
	struct cf_policy *policy = xcheck(cf_policy_create());
	struct cf_error error;

	if (!build_options(policy, document, &mark_mask) && !build_lines(policy, document, mark_mask)) {
		if (!cf_policy_finish_with(policy, &otherwise->action, &error))
			return policy;
		complain("%s: %s", document->path, error.text);
	}
	cf_policy_put(policy);
	return NULL;
}

int document_apply(const struct document *document, struct client *client, u32 confirm_within)
{
	const struct rule *rule = document->rules.rule;
	int err = state_stage_settings(client, &document->options.settings);

	client->file = document->path;
	for (size_t i = 0; i < document->definitions && !err; i++) {
		client->line = document->definition[i]->line;
		err = document->definition[i]->kind->stage(document->definition[i], client);
	}
	for (size_t i = 0; i < document->rules.count - 1 && !err; i++, rule++) {
		client->line = rule->line;
		err = rules_stage(client, rule);
	}
	for (size_t i = 0; i < document->nats.count && !err; i++) {
		client->line = document->nats.nat[i].line;
		err = nats_stage(client, &document->nats.nat[i]);
	}
	client->file = NULL;
	return err ?: rules_commit(client, rule, &document->options, confirm_within);
}

/* Returns 1 if the policy changed meanwhile. JSON has been printed by then, and stands. */
static int show_once(struct client *client, bool brief)
{
	struct policy_state before, after;
	struct rules rules = {};
	struct nats nats = {};
	char *text = NULL;
	size_t len;
	FILE *to = xcheck(open_memstream(&text, &len));
	int err = rules_get_state(client, &before) ?: rules_dump(client, &rules) ?:
		  nats_dump(client, &nats) ?:
		  state_get_policy_settings(client, &before.options.settings);

	for (size_t i = 0; i < ARRAY_SIZE(kinds) && !err; i++)
		err = kinds[i]->show(client, to, brief);
	if (!err) {
		options_print(to, &before.options);
		nats_print(to, &nats);
	}
	nats_free(&nats);
	if (fclose(to))
		xcheck(NULL);
	err = err ?: rules_get_state(client, &after);
	if (!err && after.applied != before.applied && !json_wanted)
		err = 1;

	if (!err && !json_wanted) {
		if (after.confirm_within)
			printf("# This policy goes in %u s, unless 'flowctl confirm' keeps it.\n",
			       after.confirm_within);
		printf("%s%s", text, len ? "\n" : "");
	}
	if (!err)
		rules_print(&rules);
	rules_free(&rules);
	free(text);
	return err;
}

int document_show(struct client *client, bool brief)
{
	for (int i = 0; i < SHOW_TRIES; i++) {
		int err = show_once(client, brief);

		if (err <= 0)
			return err;
	}
	return fail("the policy changes faster than it can be read");
}
