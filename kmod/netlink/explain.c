// SPDX-License-Identifier: GPL-2.0
#include "commands.h"
#include "core/policy/explain.h"
#include "flow.h"
#include "policy.h"

static const struct nla_policy tuple_policy[] = {
	CF_NLA_TUPLE,
};

static const struct nla_policy explain_policy[] = {
	[CUCKOOFLOW_A_EXPLAIN_FLOW]	= NLA_POLICY_NESTED(tuple_policy),
	[CUCKOOFLOW_A_EXPLAIN_IN]	= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_EXPLAIN_OUT]	= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_EXPLAIN_ICMP_TYPE] = { .type = NLA_U8 },
	[CUCKOOFLOW_A_EXPLAIN_TCP_FLAGS] = { .type = NLA_U8 },
	[CUCKOOFLOW_A_EXPLAIN_FWMARK]	= { .type = NLA_U32 },
};

/* Puts a rule or a nat line, and its index. */
static int put_line(struct cf_request *request,
		    int (*put)(struct sk_buff *skb, const struct cf_policy *policy, u32 index),
		    int index_type, int line_type, u32 index)
{
	struct sk_buff *skb = request->reply;
	struct nlattr *nest = nla_nest_start(skb, line_type);

	if (!nest || put(skb, cf_request_policy(request), index))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return nla_put_u32(skb, index_type, index);
}

static int put_reason(struct sk_buff *skb, const struct cf_reason *reason)
{
	struct nlattr *nest = nla_nest_start(skb, CUCKOOFLOW_A_EXPLAIN_LIST);

	if (!nest || nla_put_string(skb, CUCKOOFLOW_A_LIST_NAME, reason->list) ||
	    cf_nl_put_prefix(skb, CUCKOOFLOW_A_LIST_ADDRESS, CUCKOOFLOW_A_LIST_PREFIX_LEN,
			     &reason->entry))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_translation(struct cf_request *request, const struct cf_explanation *why)
{
	const struct cf_policy *policy = cf_request_policy(request);
	int err = 0;

	if (why->dnat)
		err = put_line(request, cf_nl_put_nat_line, CUCKOOFLOW_A_EXPLAIN_DNAT_INDEX,
			       CUCKOOFLOW_A_EXPLAIN_DNAT, why->dnat_line);
	if (!err && why->snat)
		err = put_line(request, cf_nl_put_nat_line, CUCKOOFLOW_A_EXPLAIN_SNAT_INDEX,
			       CUCKOOFLOW_A_EXPLAIN_SNAT, why->snat_line);
	if (!err && why->has_backend)
		err = cf_nl_put_backend(request->reply, CUCKOOFLOW_A_EXPLAIN_BACKEND,
					cf_rule_pool(policy, &policy->set->rule[why->rule]),
					&why->backend, NULL);
	return err;
}

static int put_explanation(struct cf_request *request, const struct cf_explanation *why)
{
	int err = put_line(request, cf_nl_put_rule, CUCKOOFLOW_A_EXPLAIN_INDEX,
			   CUCKOOFLOW_A_EXPLAIN_RULE, why->rule) ?:
		  nla_put_u32(request->reply, CUCKOOFLOW_A_EXPLAIN_VALUE, why->value);
	u32 i;

	if (!err && why->is_default)
		err = nla_put_flag(request->reply, CUCKOOFLOW_A_EXPLAIN_DEFAULT);
	if (!err && why->mirrored)
		err = put_line(request, cf_nl_put_rule, CUCKOOFLOW_A_EXPLAIN_MIRROR_INDEX,
			       CUCKOOFLOW_A_EXPLAIN_MIRROR_RULE, why->mirror_rule);
	for (i = 0; i < why->reasons && !err; i++)
		err = put_reason(request->reply, &why->reason[i]);
	return err ?: put_translation(request, why);
}

static int get_question(struct cf_request *request, struct cf_question *question)
{
	struct nlattr *flow[ARRAY_SIZE(tuple_policy)], **attr = request->attr;
	const struct nlattr *out = attr[CUCKOOFLOW_A_EXPLAIN_OUT];
	const struct nlattr *in = attr[CUCKOOFLOW_A_EXPLAIN_IN];
	struct cf_tuple tuple;
	int err = cf_nl_require(request, attr[CUCKOOFLOW_A_EXPLAIN_FLOW], "flow") ?:
		  nla_parse_nested(flow, ARRAY_SIZE(flow) - 1, attr[CUCKOOFLOW_A_EXPLAIN_FLOW], NULL,
				   NULL) ?:
		  cf_nl_get_tuple(request, flow, &tuple);

	if (err)
		return err;
	cf_question_init(question, &tuple);
	question->in = in ? nla_data(in) : NULL;
	question->out = out ? nla_data(out) : NULL;
	question->mark = cf_nla_get(u32, attr[CUCKOOFLOW_A_EXPLAIN_FWMARK], 0);
	question->icmp_type = cf_nla_get(u8, attr[CUCKOOFLOW_A_EXPLAIN_ICMP_TYPE], question->icmp_type);
	question->tcp_flags = cf_nla_get(u8, attr[CUCKOOFLOW_A_EXPLAIN_TCP_FLAGS], question->tcp_flags);
	return 0;
}

static int explain(struct cf_request *request)
{
	struct cf_question question;
	struct cf_explanation why;
	int err = get_question(request, &question);

	if (err)
		return err;
	cf_explain(cf_request_policy(request), &question, &why);
	return put_explanation(request, &why);
}

const struct cf_command cf_nl_explain = {
	CF_NL_POLICY(explain_policy),
	.run = explain,
	.reply_size = 4 * CF_NL_LARGE_MESSAGE,
};
