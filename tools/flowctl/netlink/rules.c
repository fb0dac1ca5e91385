// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "flows.h"
#include "nats.h"
#include "pools.h"
#include "rules.h"

static void put_limit(struct nlmsghdr *request, int type, const struct cf_limit *limit)
{
	struct nlattr *nest;

	if (!limit->count)
		return;
	nest = mnl_attr_nest_start(request, type);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_LIMIT_COUNT, limit->count);
	if (limit->seconds)
		mnl_attr_put_u32(request, CUCKOOFLOW_A_LIMIT_SECONDS, limit->seconds);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_LIMIT_BURST, limit->burst);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_LIMIT_PER, limit->per);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_LIMIT_IPV4_LEN, limit->len[CF_IPV4]);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_LIMIT_IPV6_LEN, limit->len[CF_IPV6]);
	if (limit->negate)
		mnl_attr_put(request, CUCKOOFLOW_A_LIMIT_NEGATE, 0, "");
	mnl_attr_nest_end(request, nest);
}

static void put_answers(struct nlmsghdr *request, int reject_type, int log_type,
			const struct cf_action *action)
{
	if (action->reject)
		mnl_attr_put(request, reject_type, 0, "");
	if (action->log)
		mnl_attr_put_strz(request, log_type, action->log_text);
}

int rules_stage(struct client *client, const struct rule *rule)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_RULE_STAGE);
	const struct cf_action *action = &rule->action;

	attr_put_terms(request, CUCKOOFLOW_A_RULE_TERM, rule->terms.term, rule->terms.count);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_RULE_ACTION, action->kind);
	put_answers(request, CUCKOOFLOW_A_RULE_REJECT, CUCKOOFLOW_A_RULE_LOG, action);
	put_limit(request, CUCKOOFLOW_A_RULE_RATE_OVER, &action->rate);
	put_limit(request, CUCKOOFLOW_A_RULE_FLOWS_OVER, &action->flows);
	switch (action->kind) {
	case CUCKOOFLOW_ACTION_MARK:
		mnl_attr_put_u32(request, CUCKOOFLOW_A_RULE_MARK, action->argument);
		break;
	case CUCKOOFLOW_ACTION_BALANCE:
		mnl_attr_put_strz(request, CUCKOOFLOW_A_RULE_POOL, action->name);
		if (action->compact)
			mnl_attr_put(request, CUCKOOFLOW_A_RULE_COMPACT, 0, "");
		break;
	case CUCKOOFLOW_ACTION_MIRROR:
		mnl_attr_put_strz(request, CUCKOOFLOW_A_RULE_DEVICE, action->name);
		mnl_attr_put_u32(request, CUCKOOFLOW_A_RULE_SNAP, action->argument);
		break;
	}
	return client_send(client, NULL, NULL);
}

static void put_devices(struct nlmsghdr *request, int type, const struct cf_ifnames *devices)
{
	for (u32 i = 0; i < devices->count; i++)
		mnl_attr_put_strz(request, type, devices->name[i]);
}

int rules_commit(struct client *client, const struct rule *otherwise,
		 const struct policy_options *options, u32 confirm_within)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_POLICY_COMMIT);

	mnl_attr_put_u32(request, CUCKOOFLOW_A_POLICY_DEFAULT, otherwise->action.kind);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_POLICY_CONFIRM_WITHIN, confirm_within);
	put_answers(request, CUCKOOFLOW_A_POLICY_REJECT, CUCKOOFLOW_A_POLICY_LOG, &otherwise->action);
	put_devices(request, CUCKOOFLOW_A_POLICY_FASTPATH, &options->fastpath);
	put_devices(request, CUCKOOFLOW_A_POLICY_CLAMP_MSS, &options->clamp);
	return client_send(client, NULL, NULL);
}

/* The module has checked them. */
static void read_devices(const struct nlmsghdr *message, int type, struct cf_ifnames *devices)
{
	struct cf_error error;

	attrs_for_each(name, type, message)
		cf_ifnames_add(devices, attr_text(name), &error);
}

static int read_state(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_POLICY_MAX + 1];
	struct policy_state *state = data;

	attrs_of(message, attr);
	*state = (struct policy_state){
		.applied = attr_number(attr[CUCKOOFLOW_A_POLICY_APPLIED] ?:
				       attr[CUCKOOFLOW_A_POLICY_GENERATION]),
		.epoch = attr_number(attr[CUCKOOFLOW_A_POLICY_EPOCH]),
		.rules = attr_number(attr[CUCKOOFLOW_A_POLICY_RULES]),
		.confirm_within = attr_number(attr[CUCKOOFLOW_A_POLICY_CONFIRM_WITHIN]),
		.otherwise = attr_number(attr[CUCKOOFLOW_A_POLICY_DEFAULT]),
	};
	read_devices(message, CUCKOOFLOW_A_POLICY_FASTPATH, &state->options.fastpath);
	read_devices(message, CUCKOOFLOW_A_POLICY_CLAMP_MSS, &state->options.clamp);
	return 0;
}

int rules_get_state(struct client *client, struct policy_state *state)
{
	client_request(client, CUCKOOFLOW_CMD_POLICY_GET);
	return client_send(client, read_state, state);
}

static void read_limit(const struct nlattr *nest, struct cf_limit *limit)
{
	const struct nlattr *attr[CUCKOOFLOW_A_LIMIT_MAX + 1];

	if (!nest)
		return;
	attrs_in(nest, attr);
	*limit = (struct cf_limit){
		.count = attr_number(attr[CUCKOOFLOW_A_LIMIT_COUNT]),
		.burst = attr_number(attr[CUCKOOFLOW_A_LIMIT_BURST]),
		.seconds = attr_number(attr[CUCKOOFLOW_A_LIMIT_SECONDS]),
		.per = attr_number(attr[CUCKOOFLOW_A_LIMIT_PER]),
		.len[CF_IPV4] = attr_number(attr[CUCKOOFLOW_A_LIMIT_IPV4_LEN]),
		.len[CF_IPV6] = attr_number(attr[CUCKOOFLOW_A_LIMIT_IPV6_LEN]),
		.negate = attr[CUCKOOFLOW_A_LIMIT_NEGATE],
	};
}

static void read_rule(const void *payload, size_t len, struct rule *rule)
{
	const struct nlattr *attr[CUCKOOFLOW_A_RULE_MAX + 1], *nest = NULL;

	attrs_index(payload, len, attr, ARRAY_SIZE(attr));
	rule->hits = attr_number(attr[CUCKOOFLOW_A_RULE_HITS]);
	rule->action.kind = attr_number(attr[CUCKOOFLOW_A_RULE_ACTION]);
	rule->action.compact = attr[CUCKOOFLOW_A_RULE_COMPACT];
	rule->action.argument = attr_number(attr[CUCKOOFLOW_A_RULE_MARK] ?:
					    attr[CUCKOOFLOW_A_RULE_SNAP]);
	strscpy(rule->action.name,
		attr_text(attr[CUCKOOFLOW_A_RULE_POOL] ?: attr[CUCKOOFLOW_A_RULE_DEVICE]),
		sizeof(rule->action.name));
	rule->action.reject = attr[CUCKOOFLOW_A_RULE_REJECT];
	rule->action.log = attr[CUCKOOFLOW_A_RULE_LOG];
	strscpy(rule->action.log_text, attr_text(attr[CUCKOOFLOW_A_RULE_LOG]), CF_LOG_SIZE);
	read_limit(attr[CUCKOOFLOW_A_RULE_RATE_OVER], &rule->action.rate);
	read_limit(attr[CUCKOOFLOW_A_RULE_FLOWS_OVER], &rule->action.flows);
	while ((nest = attrs_next(payload, len, CUCKOOFLOW_A_RULE_TERM, nest)))
		attr_term(nest, terms_add(&rule->terms));
}

static int read_dumped(const struct nlmsghdr *message, void *rules)
{
	read_rule(attrs_start(message), attrs_len(message), rules_add(rules));
	return 0;
}

int rules_dump(struct client *client, struct rules *rules)
{
	client_dump(client, CUCKOOFLOW_CMD_RULE_GET);
	return client_send(client, read_dumped, rules);
}

static void read_nested_rule(const struct nlattr *nest, struct rule *rule)
{
	if (nest)
		read_rule(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), rule);
}

static bool read_nested_nat(const struct nlattr *nest, struct nat *nat)
{
	if (nest)
		nats_read(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), nat);
	return nest;
}

static void read_reason(const struct nlattr *nest, struct cf_reason *reason)
{
	const struct nlattr *attr[CUCKOOFLOW_A_LIST_MAX + 1];

	attrs_in(nest, attr);
	strscpy(reason->list, attr_text(attr[CUCKOOFLOW_A_LIST_NAME]), sizeof(reason->list));
	reason->entry = attr_prefix(attr[CUCKOOFLOW_A_LIST_ADDRESS],
				    attr[CUCKOOFLOW_A_LIST_PREFIX_LEN]);
}

static int read_answer(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_EXPLAIN_MAX + 1];
	struct answer *answer = data;
	struct cf_explanation *why = &answer->why;

	attrs_of(message, attr);
	why->rule = attr_number(attr[CUCKOOFLOW_A_EXPLAIN_INDEX]);
	why->is_default = attr[CUCKOOFLOW_A_EXPLAIN_DEFAULT];
	why->value = attr_number(attr[CUCKOOFLOW_A_EXPLAIN_VALUE]);
	why->mirrored = attr[CUCKOOFLOW_A_EXPLAIN_MIRROR_INDEX];
	why->mirror_rule = attr_number(attr[CUCKOOFLOW_A_EXPLAIN_MIRROR_INDEX]);
	read_nested_rule(attr[CUCKOOFLOW_A_EXPLAIN_RULE], &answer->rule);
	read_nested_rule(attr[CUCKOOFLOW_A_EXPLAIN_MIRROR_RULE], &answer->mirror);
	why->dnat = read_nested_nat(attr[CUCKOOFLOW_A_EXPLAIN_DNAT], &answer->dnat);
	why->snat = read_nested_nat(attr[CUCKOOFLOW_A_EXPLAIN_SNAT], &answer->snat);
	why->dnat_line = attr_number(attr[CUCKOOFLOW_A_EXPLAIN_DNAT_INDEX]);
	why->snat_line = attr_number(attr[CUCKOOFLOW_A_EXPLAIN_SNAT_INDEX]);
	why->has_backend = attr[CUCKOOFLOW_A_EXPLAIN_BACKEND];
	if (why->has_backend)
		pools_read_backend(attr[CUCKOOFLOW_A_EXPLAIN_BACKEND], &why->backend);
	attrs_for_each(nest, CUCKOOFLOW_A_EXPLAIN_LIST, message)
		if (why->reasons < CF_MAX_REASONS)
			read_reason(nest, &why->reason[why->reasons++]);
	return 0;
}

int rules_explain(struct client *client, const struct cf_question *question, struct answer *answer)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_EXPLAIN);
	struct nlattr *nest = mnl_attr_nest_start(request, CUCKOOFLOW_A_EXPLAIN_FLOW);
	struct cf_question usual;

	flows_put_tuple(request, &question->tuple);
	mnl_attr_nest_end(request, nest);
	/* A module of an earlier release would refuse these. */
	cf_question_init(&usual, &question->tuple);
	if (question->icmp_type != usual.icmp_type)
		mnl_attr_put_u8(request, CUCKOOFLOW_A_EXPLAIN_ICMP_TYPE, question->icmp_type);
	if (question->tcp_flags != usual.tcp_flags)
		mnl_attr_put_u8(request, CUCKOOFLOW_A_EXPLAIN_TCP_FLAGS, question->tcp_flags);
	if (question->mark)
		mnl_attr_put_u32(request, CUCKOOFLOW_A_EXPLAIN_FWMARK, question->mark);
	if (question->in)
		mnl_attr_put_strz(request, CUCKOOFLOW_A_EXPLAIN_IN, question->in);
	if (question->out)
		mnl_attr_put_strz(request, CUCKOOFLOW_A_EXPLAIN_OUT, question->out);
	return client_send(client, read_answer, answer);
}
