// SPDX-License-Identifier: GPL-2.0
#include "commands.h"
#include "policy.h"
#include "trans.h"

static const struct nla_policy limit_policy[] = {
	[CUCKOOFLOW_A_LIMIT_COUNT]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_LIMIT_SECONDS]	= NLA_POLICY_RANGE(NLA_U32, 1, 3600),
	[CUCKOOFLOW_A_LIMIT_BURST]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_LIMIT_PER]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_PER_DST),
	[CUCKOOFLOW_A_LIMIT_IPV4_LEN]	= { .type = NLA_U8 },
	[CUCKOOFLOW_A_LIMIT_IPV6_LEN]	= { .type = NLA_U8 },
	[CUCKOOFLOW_A_LIMIT_NEGATE]	= { .type = NLA_FLAG },
};

static const struct nla_policy rule_policy[] = {
	[CUCKOOFLOW_A_RULE_ACTION]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_ACTION_MIRROR),
	[CUCKOOFLOW_A_RULE_TERM]	= CF_NLA_TERM,
	[CUCKOOFLOW_A_RULE_MARK]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_RULE_POOL]	= CF_NLA_NAME,
	[CUCKOOFLOW_A_RULE_COMPACT]	= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_RULE_DEVICE]	= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_RULE_SNAP]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_RULE_REJECT]	= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_RULE_LOG]		= CF_NLA_LOG,
	[CUCKOOFLOW_A_RULE_RATE_OVER]	= NLA_POLICY_NESTED(limit_policy),
	[CUCKOOFLOW_A_RULE_FLOWS_OVER]	= NLA_POLICY_NESTED(limit_policy),
};

/* The action that each argument belongs to. */
static const struct {
	u8 attr;
	u8 action;
	bool required;
	const char *name;
} arguments[] = {
	{ CUCKOOFLOW_A_RULE_MARK, CUCKOOFLOW_ACTION_MARK, true, "mark" },
	{ CUCKOOFLOW_A_RULE_POOL, CUCKOOFLOW_ACTION_BALANCE, true, "pool" },
	{ CUCKOOFLOW_A_RULE_COMPACT, CUCKOOFLOW_ACTION_BALANCE, false, "compact" },
	{ CUCKOOFLOW_A_RULE_DEVICE, CUCKOOFLOW_ACTION_MIRROR, true, "device" },
	{ CUCKOOFLOW_A_RULE_SNAP, CUCKOOFLOW_ACTION_MIRROR, false, "snap" },
};

static int get_limit(struct cf_request *request, int type, struct cf_limit *limit)
{
	struct nlattr *attr[ARRAY_SIZE(limit_policy)];
	int err;

	if (!request->attr[type])
		return 0;
	err = nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, request->attr[type], NULL, NULL);
	if (err)
		return err;
	if (!attr[CUCKOOFLOW_A_LIMIT_SECONDS] == (type == CUCKOOFLOW_A_RULE_RATE_OVER))
		return cf_refuse(request, -EINVAL, "rate-over needs seconds, and flows-over takes none");
	*limit = (struct cf_limit){
		.count = cf_nla_get(u32, attr[CUCKOOFLOW_A_LIMIT_COUNT], 0),
		.burst = cf_nla_get(u32, attr[CUCKOOFLOW_A_LIMIT_BURST], 0),
		.seconds = cf_nla_get(u32, attr[CUCKOOFLOW_A_LIMIT_SECONDS], 0),
		.per = cf_nla_get(u32, attr[CUCKOOFLOW_A_LIMIT_PER], CUCKOOFLOW_PER_ALL),
		.len[CF_IPV4] = cf_nla_get(u8, attr[CUCKOOFLOW_A_LIMIT_IPV4_LEN], 32),
		.len[CF_IPV6] = cf_nla_get(u8, attr[CUCKOOFLOW_A_LIMIT_IPV6_LEN], 128),
		.negate = attr[CUCKOOFLOW_A_LIMIT_NEGATE],
	};
	return cf_limit_check(limit, &request->error);
}

static int get_action(struct cf_request *request, struct cf_action *action)
{
	struct nlattr **attr = request->attr;
	const struct nlattr *number = attr[CUCKOOFLOW_A_RULE_MARK] ?: attr[CUCKOOFLOW_A_RULE_SNAP];
	const struct nlattr *name = attr[CUCKOOFLOW_A_RULE_POOL] ?: attr[CUCKOOFLOW_A_RULE_DEVICE];
	unsigned int i;

	if (cf_nl_require(request, attr[CUCKOOFLOW_A_RULE_ACTION], "action"))
		return -EINVAL;
	action->kind = nla_get_u32(attr[CUCKOOFLOW_A_RULE_ACTION]);
	for (i = 0; i < ARRAY_SIZE(arguments); i++) {
		const struct nlattr *given = attr[arguments[i].attr];

		if (given && arguments[i].action != action->kind)
			return cf_refuse(request, -EINVAL, "this action takes no %s",
					 arguments[i].name);
		if (arguments[i].required && arguments[i].action == action->kind &&
		    cf_nl_require(request, given, arguments[i].name))
			return -EINVAL;
	}
	action->compact = attr[CUCKOOFLOW_A_RULE_COMPACT];
	action->argument = cf_nla_get(u32, number, 0);
	if (name)
		nla_strscpy(action->name, name, sizeof(action->name));
	action->reject = attr[CUCKOOFLOW_A_RULE_REJECT];
	cf_nl_get_log(attr[CUCKOOFLOW_A_RULE_LOG], action);
	return get_limit(request, CUCKOOFLOW_A_RULE_RATE_OVER, &action->rate) ?:
	       get_limit(request, CUCKOOFLOW_A_RULE_FLOWS_OVER, &action->flows);
}

/* The mark mask as far as it is known before the commit, which checks the rules again. */
static u32 mark_mask(const struct cf_request *request)
{
	const struct cf_ruleset *set = request->trans->policy->set;

	if (set->own_settings & BIT_ULL(CF_SETTING(MARK_MASK)))
		return cf_setting(&set->settings, MARK_MASK);
	return cf_setting(&request->cn->chosen, MARK_MASK);
}

static int rule_stage(struct cf_request *request)
{
	u32 terms, mask = mark_mask(request);
	struct cf_policy *policy = request->trans->policy;
	struct cf_error *error = &request->error;
	struct cf_action action = {};
	struct cf_term *term;
	int err = cf_trans_close(request->trans, error) ?: get_action(request, &action);

	if (err)
		return err;
	term = cf_nl_get_terms(request, CUCKOOFLOW_A_RULE_TERM, false, &terms);
	if (IS_ERR(term))
		return PTR_ERR(term);
	err = cf_policy_add_rule(policy, &action, term, terms, error) ?:
	      cf_policy_check_rule(policy, policy->set->rules - 1, mask, error);
	kfree(term);
	return err;
}

const struct cf_command cf_nl_rule_stage = {
	CF_NL_POLICY(rule_policy),
	.flags = CF_NL_STAGES,
	.run = rule_stage,
};

static bool put_arguments(struct sk_buff *skb, const struct cf_action *action)
{
	switch (action->kind) {
	case CUCKOOFLOW_ACTION_MARK:
		return nla_put_u32(skb, CUCKOOFLOW_A_RULE_MARK, action->argument);
	case CUCKOOFLOW_ACTION_BALANCE:
		return nla_put_string(skb, CUCKOOFLOW_A_RULE_POOL, action->name) ||
		       (action->compact && nla_put_flag(skb, CUCKOOFLOW_A_RULE_COMPACT));
	case CUCKOOFLOW_ACTION_MIRROR:
		return nla_put_string(skb, CUCKOOFLOW_A_RULE_DEVICE, action->name) ||
		       nla_put_u32(skb, CUCKOOFLOW_A_RULE_SNAP, action->argument);
	}
	return false;
}

static bool put_limit(struct sk_buff *skb, int type, const struct cf_limit *limit)
{
	struct nlattr *nest;

	if (!limit->count)
		return false;
	nest = nla_nest_start(skb, type);
	if (!nest || nla_put_u32(skb, CUCKOOFLOW_A_LIMIT_COUNT, limit->count) ||
	    (limit->seconds && nla_put_u32(skb, CUCKOOFLOW_A_LIMIT_SECONDS, limit->seconds)) ||
	    (limit->burst && nla_put_u32(skb, CUCKOOFLOW_A_LIMIT_BURST, limit->burst)) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_LIMIT_PER, limit->per) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_LIMIT_IPV4_LEN, limit->len[CF_IPV4]) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_LIMIT_IPV6_LEN, limit->len[CF_IPV6]) ||
	    (limit->negate && nla_put_flag(skb, CUCKOOFLOW_A_LIMIT_NEGATE)))
		return true;
	nla_nest_end(skb, nest);
	return false;
}

static bool put_action(struct sk_buff *skb, const struct cf_action *action)
{
	return nla_put_u32(skb, CUCKOOFLOW_A_RULE_ACTION, action->kind) ||
	       put_arguments(skb, action) ||
	       (action->reject && nla_put_flag(skb, CUCKOOFLOW_A_RULE_REJECT)) ||
	       (action->log && nla_put_string(skb, CUCKOOFLOW_A_RULE_LOG, action->log_text)) ||
	       put_limit(skb, CUCKOOFLOW_A_RULE_RATE_OVER, &action->rate) ||
	       put_limit(skb, CUCKOOFLOW_A_RULE_FLOWS_OVER, &action->flows);
}

int cf_nl_put_rule(struct sk_buff *skb, const struct cf_policy *policy, u32 index)
{
	const struct cf_rule *rule = &policy->set->rule[index];

	if (cf_nl_put_terms(skb, CUCKOOFLOW_A_RULE_TERM, &policy->set->term[rule->first_term],
			    rule->terms) ||
	    put_action(skb, &rule->action))
		return -EMSGSIZE;
	return nla_put_u64_64bit(skb, CUCKOOFLOW_A_RULE_HITS, cf_policy_hits(policy, index),
				 CUCKOOFLOW_A_RULE_PAD);
}

static int rule_dump_next(struct cf_dump *dump, struct sk_buff *skb)
{
	if (dump->index == dump->policy->set->rules)
		return 0;
	if (cf_nl_put_rule(skb, dump->policy, dump->index))
		return -EMSGSIZE;
	dump->index++;
	return 1;
}

const struct cf_command cf_nl_rule_get = {
	.dump_next = rule_dump_next,
};
