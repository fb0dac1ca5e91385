// SPDX-License-Identifier: GPL-2.0
#include "attr.h"

const struct nla_policy cf_nl_term_policy[CUCKOOFLOW_A_TERM_MAX + 1] = {
	[CUCKOOFLOW_A_TERM_FIELD]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_FIELD_FWMARK),
	[CUCKOOFLOW_A_TERM_ADDRESS]	= CF_NLA_ADDRESS,
	[CUCKOOFLOW_A_TERM_PREFIX_LEN]	= NLA_POLICY_MAX(NLA_U8, 128),
	[CUCKOOFLOW_A_TERM_LOW]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_TERM_HIGH]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_TERM_NAME]	= CF_NLA_NAME,
	[CUCKOOFLOW_A_TERM_NEGATE]	= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_TERM_MASK]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_TERM_PROTO]	= { .type = NLA_U8 },
};

int cf_nl_require(struct cf_request *request, const struct nlattr *attr, const char *name)
{
	return attr ? 0 : cf_refuse(request, -EINVAL, "the attribute %s is missing", name);
}

/* Without @len, the prefix is the one address. */
int cf_nl_get_prefix(struct cf_request *request, const struct nlattr *address,
		     const struct nlattr *len, struct cf_prefix *prefix)
{
	if (!address)
		return cf_refuse(request, -EINVAL, "an address is missing");
	prefix->family = nla_len(address) == 4 ? CF_IPV4 : CF_IPV6;
	if (nla_len(address) != cf_addr_bytes(prefix->family))
		return cf_refuse(request, -EINVAL, "an address has 4 or 16 bytes, not %d",
				 nla_len(address));
	prefix->addr = cf_addr_load(prefix->family, nla_data(address));
	prefix->len = cf_nla_get(u8, len, cf_addr_bits(prefix->family));
	if (!cf_prefix_valid(prefix))
		return cf_refuse(request, -EINVAL, "a /%u prefix is too long or has host bits",
				 prefix->len);
	return 0;
}

/* An object of the policy in force, or an ERR_PTR(). */
struct cf_object *cf_nl_get_object(struct cf_request *request, enum cf_object_kind kind,
				   const struct nlattr *name)
{
	if (cf_nl_require(request, name, "name"))
		return ERR_PTR(-EINVAL);
	return cf_policy_find(cf_request_policy(request), kind, nla_data(name)) ?:
	       ERR_PTR(cf_object_missing(kind, nla_data(name), &request->error));
}

static int get_term(struct cf_request *request, const struct nlattr *nest, struct cf_term *term)
{
	struct nlattr *attr[CUCKOOFLOW_A_TERM_MAX + 1];
	int err = nla_parse_nested(attr, CUCKOOFLOW_A_TERM_MAX, nest, cf_nl_term_policy, NULL) ?:
		  cf_nl_require(request, attr[CUCKOOFLOW_A_TERM_FIELD], "field");

	if (err)
		return err;
	term->field = nla_get_u32(attr[CUCKOOFLOW_A_TERM_FIELD]);
	term->negate = attr[CUCKOOFLOW_A_TERM_NEGATE];
	if (cf_field_has_mask(term->field))
		term->mask = cf_nla_get(u32, attr[CUCKOOFLOW_A_TERM_MASK], U32_MAX) &
			     cf_field_limit(term->field);
	if (term->field == CUCKOOFLOW_FIELD_ICMP_TYPE)
		term->proto = cf_nla_get(u8, attr[CUCKOOFLOW_A_TERM_PROTO], 0);
	if (cf_field_limit(term->field)) {
		term->low = cf_nla_get(u32, attr[CUCKOOFLOW_A_TERM_LOW], 0);
		term->high = cf_nla_get(u32, attr[CUCKOOFLOW_A_TERM_HIGH], term->low);
		return cf_nl_require(request, attr[CUCKOOFLOW_A_TERM_LOW], "low");
	}
	if (cf_field_is_address(term->field) && !attr[CUCKOOFLOW_A_TERM_NAME])
		return cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_TERM_ADDRESS],
					attr[CUCKOOFLOW_A_TERM_PREFIX_LEN], &term->prefix);

	err = cf_nl_require(request, attr[CUCKOOFLOW_A_TERM_NAME], "name");
	if (!err)
		nla_strscpy(term->name, attr[CUCKOOFLOW_A_TERM_NAME], sizeof(term->name));
	term->named = !cf_field_is_dev(term->field);
	return err;
}

/* The request's terms, checked, to be freed with kfree(); or an ERR_PTR(). */
struct cf_term *cf_nl_get_terms(struct cf_request *request, int type, bool in_filter, u32 *count)
{
	const struct nlattr *attr;
	struct cf_term *terms, *term;
	int left, err;

	*count = 0;
	cf_request_for_each(attr, type, request, left)
		++*count;
	if (*count > CF_MAX_TERMS)
		return ERR_PTR(cf_refuse(request, -E2BIG, "at most %u values fit, not %u",
					 CF_MAX_TERMS, *count));
	terms = kcalloc(*count, sizeof(*terms), GFP_KERNEL);
	if (!terms)
		return ERR_PTR(cf_refuse(request, -ENOMEM, "no memory for %u values", *count));

	term = terms;
	cf_request_for_each(attr, type, request, left) {
		err = get_term(request, attr, term) ?: cf_term_check(term, in_filter, &request->error);
		if (err) {
			kfree(terms);
			return ERR_PTR(err);
		}
		term++;
	}
	return terms;
}

/* @text is NULL if the rule does not log. */
void cf_nl_get_log(const struct nlattr *text, struct cf_action *action)
{
	action->log = text;
	if (text)
		nla_strscpy(action->log_text, text, sizeof(action->log_text));
}

int cf_nl_put_addr(struct sk_buff *skb, int type, enum cf_family family, struct cf_addr addr)
{
	struct nlattr *attr = nla_reserve(skb, type, cf_addr_bytes(family));

	if (!attr)
		return -EMSGSIZE;
	cf_addr_store(family, addr, nla_data(attr));
	return 0;
}

int cf_nl_put_prefix(struct sk_buff *skb, int address_type, int len_type,
		     const struct cf_prefix *prefix)
{
	return cf_nl_put_addr(skb, address_type, prefix->family, prefix->addr) ?:
	       nla_put_u8(skb, len_type, prefix->len);
}

static bool put_term_value(struct sk_buff *skb, const struct cf_term *term)
{
	if ((term->negate && nla_put_flag(skb, CUCKOOFLOW_A_TERM_NEGATE)) ||
	    (cf_field_has_mask(term->field) && nla_put_u32(skb, CUCKOOFLOW_A_TERM_MASK, term->mask)) ||
	    (term->field == CUCKOOFLOW_FIELD_ICMP_TYPE &&
	     nla_put_u8(skb, CUCKOOFLOW_A_TERM_PROTO, term->proto)))
		return true;
	if (cf_field_limit(term->field))
		return nla_put_u32(skb, CUCKOOFLOW_A_TERM_LOW, term->low) ||
		       nla_put_u32(skb, CUCKOOFLOW_A_TERM_HIGH, term->high);
	if (term->named || cf_field_is_dev(term->field))
		return nla_put_string(skb, CUCKOOFLOW_A_TERM_NAME, term->name);
	return cf_nl_put_prefix(skb, CUCKOOFLOW_A_TERM_ADDRESS, CUCKOOFLOW_A_TERM_PREFIX_LEN,
				&term->prefix);
}

int cf_nl_put_terms(struct sk_buff *skb, int type, const struct cf_term *term, u32 count)
{
	for (; count--; term++) {
		struct nlattr *nest = nla_nest_start(skb, type);

		if (!nest || nla_put_u32(skb, CUCKOOFLOW_A_TERM_FIELD, term->field) ||
		    put_term_value(skb, term))
			return -EMSGSIZE;
		nla_nest_end(skb, nest);
	}
	return 0;
}
