// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "flow/flow.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "netlink/flows.h"
#include "netlink/rules.h"
#include "netlink/state.h"
#include "policy/document.h"
#include "policy/headers.h"

static const char *take_device(struct args *args)
{
	const char *name = args_need(args, "the device");
	struct cf_error error;

	if (cf_ifname_check(name, &error))
		usage_error("%s: %s", name, error.text);
	return name;
}

static u8 take_icmp_type(struct args *args, enum cf_family family)
{
	int type = args->count ? icmp_type_parse(*args->word, family) : -1;

	if (type < 0)
		return args_number(args, "the ICMP type", 0, U8_MAX);
	args_next(args);
	return type;
}

static u8 take_tcp_flags(struct args *args)
{
	const char *text = args_need(args, "the TCP flags");
	u32 flags, mask;

	if (!tcp_flags_parse(text, &flags, &mask))
		usage_error("TCP flags are such as syn, syn+ack or none, not '%s'", text);
	return flags;
}

static void take_question(struct args *args, struct cf_question *question)
{
	struct cf_tuple tuple;

	flow_take_tuple(args, &tuple);
	cf_question_init(question, &tuple);
	for (;;) {
		if (args_keyword(args, "in"))
			question->in = take_device(args);
		else if (args_keyword(args, "out"))
			question->out = take_device(args);
		else if (args_keyword(args, "icmp-type"))
			question->icmp_type = take_icmp_type(args, tuple.family);
		else if (args_keyword(args, "tcp-flags"))
			question->tcp_flags = take_tcp_flags(args);
		else if (args_keyword(args, "fwmark"))
			question->mark = args_number(args, "the mark", 0, U32_MAX);
		else
			break;
	}
	args_end(args);
}

static const char *format_backend(char *to, const struct cf_explanation *why, enum cf_family family)
{
	const struct cf_backend *backend = &why->backend;

	if (why->has_backend)
		format_endpoint(to, &(struct endpoint){ backend->addr, family, backend->port,
							backend->port });
	else
		format_number(to, why->value);
	return to;
}

/* @nat is NULL if no line of that kind matches. */
static void json_nat(const char *key, const struct nat *nat, u32 index)
{
	char *text;

	if (!nat) {
		json_string(key, NULL);
		return;
	}
	text = nat_text(nat);
	json_object(key);
	json_number("nat", index + 1);
	json_string("statement", text);
	json_end();
	free(text);
}

static void print_json(const struct answer *answer, const char *text, enum cf_family family,
		       const struct cf_flow *flow)
{
	const struct cf_explanation *why = &answer->why;
	char entry[ENDPOINT_TEXT];

	json_object(NULL);
	json_string("action", rule_verb(&answer->rule));
	json_number("rule", why->rule + 1);
	json_bool("default", why->is_default);
	json_string("text", text);
	json_number("value", flow ? flow->value : why->value);
	json_bool("tracked", flow);
	json_string("mirror", why->mirrored ? answer->mirror.action.name : NULL);
	json_string("backend", why->has_backend ? format_backend(entry, why, family) : NULL);
	json_nat("dnat", why->dnat ? &answer->dnat : NULL, why->dnat_line);
	json_nat("snat", why->snat ? &answer->snat : NULL, why->snat_line);
	json_array("entries");
	for (u32 i = 0; i < why->reasons; i++) {
		format_prefix(entry, &why->reason[i].entry);
		json_object(NULL);
		json_string("list", why->reason[i].list);
		json_string("prefix", entry);
		json_end();
	}
	json_end();
	json_end();
}

static void print_rule(const char *label, const struct rule *rule, u32 index, bool is_default)
{
	char *text = rule_text(rule, is_default);

	printf("%s: %s", label, text);
	if (is_default)
		printf("  (no rule matches)\n");
	else if (rule->line)
		printf("  (rule %u, line %lu)\n", index + 1, rule->line);
	else
		printf("  (rule %u)\n", index + 1);
	free(text);
}

static void print_nat(const char *label, const struct nat *nat, u32 index)
{
	char *text = nat_text(nat);

	printf("%s: %s  (nat line %u", label, text, index + 1);
	if (nat->line)
		printf(", line %lu", nat->line);
	printf(")\n");
	free(text);
}

/* @flow is the tracked flow that the packet belongs to, or NULL. */
static void print_answer(const struct answer *answer, enum cf_family family,
			 const struct cf_flow *flow)
{
	const struct cf_explanation *why = &answer->why;
	char text[ENDPOINT_TEXT];

	if (json_wanted) {
		char *rule = rule_text(&answer->rule, why->is_default);

		print_json(answer, rule, family, flow);
		free(rule);
		return;
	}
	print_rule(rule_verb(&answer->rule), &answer->rule, why->rule, why->is_default);
	for (u32 i = 0; i < why->reasons; i++) {
		format_prefix(text, &why->reason[i].entry);
		printf("list %s holds %s\n", why->reason[i].list, text);
	}
	if (why->mirrored)
		print_rule("copied by", &answer->mirror, why->mirror_rule, false);
	if (why->dnat)
		print_nat("before the rules", &answer->dnat, why->dnat_line);
	if (why->snat)
		print_nat("after the rules", &answer->snat, why->snat_line);
	if (flow) {
		flow_format_endpoint(text, &flow->tuple, true);
		printf("judged as part of a tracked flow that %s began, with the value %u\n", text,
		       flow->value);
	} else if (answer->rule.action.kind == CUCKOOFLOW_ACTION_BALANCE) {
		printf("a new flow gets the backend %s\n", format_backend(text, why, family));
	}
}

static void warn_of_links(const struct rules *rules, const struct cf_question *question)
{
	if (!json_wanted && !question->in && !question->out && rules_first_with_dev(rules))
		warning("the policy names devices; those rules match only if you add 'in DEV' or 'out DEV'");
}

static int explain_file(const char *path, const struct cf_question *question)
{
	struct document *document = document_read(path, false);
	struct cf_policy *policy = document ? document_build(document, U32_MAX) : NULL;
	struct answer answer;
	bool good = policy;

	if (good) {
		cf_explain(policy, question, &answer.why);
		answer.rule = document->rules.rule[answer.why.rule];
		answer.mirror = document->rules.rule[answer.why.mirror_rule];
		if (answer.why.dnat)
			answer.dnat = document->nats.nat[answer.why.dnat_line];
		if (answer.why.snat)
			answer.snat = document->nats.nat[answer.why.snat_line];
		print_answer(&answer, question->tuple.family, NULL);
		warn_of_links(&document->rules, question);
	}
	cf_policy_put(policy);
	document_free(document);
	return good ? 0 : -1;
}

/* A reply shares the verdict of its flow's first packet. */
static int explain_module(struct client *client, struct cf_question *question)
{
	struct answer answer = {};
	struct rules rules = {};
	struct cf_flow flow;
	struct stats stats;
	int tracked, err;

	if (state_get_stats(client, &stats))
		return -1;
	tracked = stats.started ? flows_get(client, &question->tuple, 0, &flow) : 0;
	if (tracked < 0)
		return -1;
	if (tracked && (!cf_addr_equal(flow.tuple.src, question->tuple.src) ||
			flow.tuple.sport != question->tuple.sport)) {
		cf_tuple_reverse(&question->tuple);
		swap(question->in, question->out);
	}
	err = rules_explain(client, question, &answer) ?: rules_dump(client, &rules);
	if (!err) {
		print_answer(&answer, question->tuple.family, tracked ? &flow : NULL);
		warn_of_links(&rules, question);
	}
	rules_free(&rules);
	terms_free(&answer.rule.terms);
	terms_free(&answer.mirror.terms);
	terms_free(&answer.dnat.terms);
	terms_free(&answer.snat.terms);
	return err;
}

static int explain(struct args *args)
{
	const char *path = args_option(args, "--policy");
	struct cf_question question;

	take_question(args, &question);
	return path ? explain_file(path, &question) :
		      explain_module(command_connect(args), &question);
}

static const struct command commands[] = {
	{ "explain",
	  "TUPLE [in DEV] [out DEV] [icmp-type TYPE] [tcp-flags FLAGS] [fwmark N] [--policy FILE]",
	  "Say which rule, list entry and nat line decide a packet: in the module, or in FILE.",
	  explain, flow_tuple_help },
};
COMMANDS(commands)
