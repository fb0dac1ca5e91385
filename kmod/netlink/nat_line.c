// SPDX-License-Identifier: GPL-2.0
#include "commands.h"
#include "policy.h"
#include "trans.h"

static const struct nla_policy range_policy[] = {
	[CUCKOOFLOW_A_RANGE_ADDRESS]	= CF_NLA_ADDRESS,
	[CUCKOOFLOW_A_RANGE_COUNT]	= { .type = NLA_U32 },
};

static const struct nla_policy line_policy[] = {
	[CUCKOOFLOW_A_NAT_LINE_KIND]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_NAT_MASQUERADE),
	[CUCKOOFLOW_A_NAT_LINE_TERM]	= CF_NLA_TERM,
	[CUCKOOFLOW_A_NAT_LINE_RANGE]	= NLA_POLICY_NESTED(range_policy),
	[CUCKOOFLOW_A_NAT_LINE_PORT]	= { .type = NLA_U16 },
	[CUCKOOFLOW_A_NAT_LINE_LOW]	= { .type = NLA_U16 },
	[CUCKOOFLOW_A_NAT_LINE_HIGH]	= { .type = NLA_U16 },
	[CUCKOOFLOW_A_NAT_LINE_BLOCK]	= { .type = NLA_U16 },
	[CUCKOOFLOW_A_NAT_LINE_QUOTA]	= { .type = NLA_U8 },
	[CUCKOOFLOW_A_NAT_LINE_CONE]	= { .type = NLA_FLAG },
};

static int get_range(struct cf_request *request, const struct nlattr *nest, struct cf_nat_line *line)
{
	struct nlattr *attr[ARRAY_SIZE(range_policy)];
	struct cf_prefix first;

	return nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, nest, NULL, NULL) ?:
	       cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_RANGE_ADDRESS], NULL, &first) ?:
	       cf_nat_line_add_range(line, first.family, first.addr,
				     cf_nla_get(u32, attr[CUCKOOFLOW_A_RANGE_COUNT], 1),
				     &request->error);
}

static int get_line(struct cf_request *request, struct cf_nat_line *line)
{
	struct nlattr **attr = request->attr;
	const struct nlattr *range;
	int left, err = cf_nl_require(request, attr[CUCKOOFLOW_A_NAT_LINE_KIND], "kind");

	if (err)
		return err;
	cf_nat_line_init(line, nla_get_u32(attr[CUCKOOFLOW_A_NAT_LINE_KIND]));
	line->port = cf_nla_get(u16, attr[CUCKOOFLOW_A_NAT_LINE_PORT], 0);
	line->low = cf_nla_get(u16, attr[CUCKOOFLOW_A_NAT_LINE_LOW], line->low);
	line->high = cf_nla_get(u16, attr[CUCKOOFLOW_A_NAT_LINE_HIGH], line->high);
	line->block = cf_nla_get(u16, attr[CUCKOOFLOW_A_NAT_LINE_BLOCK], 0);
	line->quota = cf_nla_get(u8, attr[CUCKOOFLOW_A_NAT_LINE_QUOTA],
				 line->block ? CF_DEFAULT_QUOTA : 0);
	line->cone = attr[CUCKOOFLOW_A_NAT_LINE_CONE];
	cf_request_for_each(range, CUCKOOFLOW_A_NAT_LINE_RANGE, request, left)
		err = err ?: get_range(request, range, line);
	return err;
}

static int nat_stage(struct cf_request *request)
{
	struct cf_nat_line line;
	struct cf_term *term;
	u32 terms;
	int err = cf_trans_close(request->trans, &request->error) ?: get_line(request, &line);

	if (err)
		return err;
	term = cf_nl_get_terms(request, CUCKOOFLOW_A_NAT_LINE_TERM, false, &terms);
	if (IS_ERR(term))
		return PTR_ERR(term);
	err = cf_policy_add_nat_line(request->trans->policy, &line, term, terms, &request->error);
	kfree(term);
	return err;
}

const struct cf_command cf_nl_nat_stage = {
	CF_NL_POLICY(line_policy),
	.flags = CF_NL_STAGES,
	.run = nat_stage,
};

static int put_range(struct sk_buff *skb, enum cf_family family, const struct cf_nat_range *range)
{
	struct nlattr *nest = nla_nest_start(skb, CUCKOOFLOW_A_NAT_LINE_RANGE);

	if (!nest || cf_nl_put_addr(skb, CUCKOOFLOW_A_RANGE_ADDRESS, family, range->first) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_RANGE_COUNT, range->count))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

int cf_nl_put_nat_line(struct sk_buff *skb, const struct cf_policy *policy, u32 index)
{
	const struct cf_nat_line *line = &policy->set->nat_line[index];
	unsigned int i;

	for (i = 0; i < line->ranges; i++)
		if (put_range(skb, line->family, &line->range[i]))
			return -EMSGSIZE;
	if (nla_put_u32(skb, CUCKOOFLOW_A_NAT_LINE_KIND, line->kind) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_NAT_LINE_PORT, line->port) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_NAT_LINE_LOW, line->low) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_NAT_LINE_HIGH, line->high) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_NAT_LINE_BLOCK, line->block) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_NAT_LINE_QUOTA, line->quota) ||
	    (line->cone && nla_put_flag(skb, CUCKOOFLOW_A_NAT_LINE_CONE)))
		return -EMSGSIZE;
	return cf_nl_put_terms(skb, CUCKOOFLOW_A_NAT_LINE_TERM, &policy->set->term[line->first_term],
			       line->terms);
}

static int nat_dump_next(struct cf_dump *dump, struct sk_buff *skb)
{
	if (dump->index == dump->policy->set->nat_lines)
		return 0;
	if (cf_nl_put_nat_line(skb, dump->policy, dump->index))
		return -EMSGSIZE;
	dump->index++;
	return 1;
}

const struct cf_command cf_nl_nat_get = {
	.dump_next = nat_dump_next,
};
