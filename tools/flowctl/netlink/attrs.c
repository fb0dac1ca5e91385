// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"

/* libmnl's iterators are a library call for each step, which a dump of millions would feel. */
static const struct nlattr *attr_at(const char *at, const char *end)
{
	const struct nlattr *attr = (const struct nlattr *)at;

	if (end - at < NLA_HDRLEN || attr->nla_len < NLA_HDRLEN || attr->nla_len > end - at)
		return NULL;
	return attr;
}

static const char *attr_end(const struct nlattr *attr)
{
	return (const char *)attr + NLA_ALIGN(attr->nla_len);
}

void attrs_index(const void *payload, size_t len, const struct nlattr **table, size_t size)
{
	const char *end = (const char *)payload + len;

	for (size_t i = 0; i < size; i++)
		table[i] = NULL;
	for (const struct nlattr *a = attr_at(payload, end); a; a = attr_at(attr_end(a), end))
		if ((a->nla_type & NLA_TYPE_MASK) < size)
			table[a->nla_type & NLA_TYPE_MASK] = a;
}

const struct nlattr *attrs_next(const void *payload, size_t len, int type,
				const struct nlattr *after)
{
	const char *end = (const char *)payload + len;
	const struct nlattr *attr = attr_at(after ? attr_end(after) : payload, end);

	while (attr && (attr->nla_type & NLA_TYPE_MASK) != type)
		attr = attr_at(attr_end(attr), end);
	return attr;
}

const char *attr_text(const struct nlattr *attr)
{
	return attr && !mnl_attr_validate(attr, MNL_TYPE_NUL_STRING) ? mnl_attr_get_str(attr) : "";
}

struct cf_prefix attr_prefix(const struct nlattr *address, const struct nlattr *len)
{
	size_t bytes = address ? mnl_attr_get_payload_len(address) : 0;
	struct cf_prefix prefix = { .family = bytes == 16 ? CF_IPV6 : CF_IPV4 };

	if (bytes == cf_addr_bytes(prefix.family))
		prefix.addr = cf_addr_load(prefix.family, mnl_attr_get_payload(address));
	prefix.len = len ? attr_number(len) : cf_addr_bits(prefix.family);
	return prefix;
}

void attr_term(const struct nlattr *nest, struct cf_term *term)
{
	const struct nlattr *attr[CUCKOOFLOW_A_TERM_MAX + 1];

	attrs_in(nest, attr);
	*term = (struct cf_term){ .field = attr_number(attr[CUCKOOFLOW_A_TERM_FIELD]) };
	term->negate = attr[CUCKOOFLOW_A_TERM_NEGATE];
	if (attr[CUCKOOFLOW_A_TERM_NAME]) {
		strscpy(term->name, attr_text(attr[CUCKOOFLOW_A_TERM_NAME]), sizeof(term->name));
		term->named = !cf_field_is_dev(term->field);
	} else if (attr[CUCKOOFLOW_A_TERM_ADDRESS]) {
		term->prefix = attr_prefix(attr[CUCKOOFLOW_A_TERM_ADDRESS],
					   attr[CUCKOOFLOW_A_TERM_PREFIX_LEN]);
	} else {
		term->low = attr_number(attr[CUCKOOFLOW_A_TERM_LOW]);
		term->high = attr_number(attr[CUCKOOFLOW_A_TERM_HIGH]);
		if (cf_field_has_mask(term->field))
			term->mask = attr_number(attr[CUCKOOFLOW_A_TERM_MASK]);
		else
			term->proto = attr_number(attr[CUCKOOFLOW_A_TERM_PROTO]);
	}
}

void attr_put_addr(struct nlmsghdr *message, int type, enum cf_family family, struct cf_addr addr)
{
	u8 bytes[16];

	cf_addr_store(family, addr, bytes);
	attr_put(message, type, cf_addr_bytes(family), bytes);
}

void attr_put_terms(struct nlmsghdr *message, int type, const struct cf_term *term, size_t count)
{
	for (; count--; term++) {
		struct nlattr *nest = mnl_attr_nest_start(message, type);

		mnl_attr_put_u32(message, CUCKOOFLOW_A_TERM_FIELD, term->field);
		if (term->negate)
			mnl_attr_put(message, CUCKOOFLOW_A_TERM_NEGATE, 0, "");
		if (cf_field_has_mask(term->field))
			mnl_attr_put_u32(message, CUCKOOFLOW_A_TERM_MASK, term->mask);
		if (term->field == CUCKOOFLOW_FIELD_ICMP_TYPE)
			mnl_attr_put_u8(message, CUCKOOFLOW_A_TERM_PROTO, term->proto);
		if (cf_field_limit(term->field)) {
			mnl_attr_put_u32(message, CUCKOOFLOW_A_TERM_LOW, term->low);
			mnl_attr_put_u32(message, CUCKOOFLOW_A_TERM_HIGH, term->high);
		} else if (term->named || cf_field_is_dev(term->field)) {
			mnl_attr_put_strz(message, CUCKOOFLOW_A_TERM_NAME, term->name);
		} else {
			attr_put_addr(message, CUCKOOFLOW_A_TERM_ADDRESS, term->prefix.family,
				      term->prefix.addr);
			mnl_attr_put_u8(message, CUCKOOFLOW_A_TERM_PREFIX_LEN, term->prefix.len);
		}
		mnl_attr_nest_end(message, nest);
	}
}
