/* SPDX-License-Identifier: GPL-2.0 */
/* Testing terms against a query. The common kinds are inline. */
#ifndef CF_MATCH_H
#define CF_MATCH_H

#include "core/packet/parse.h"
#include "list.h"
#include "term.h"

static __always_inline bool cf_match_addr(const struct cf_term *term, enum cf_family family,
					  struct cf_addr addr, struct cf_object *const *objects)
{
	if (term->named)
		return cf_list_covers(cf_list_of(objects[term->object]), family, addr);
	return cf_prefix_contains(&term->prefix, family, addr);
}

static __always_inline bool cf_match_range(const struct cf_term *term, u32 value)
{
	return value - term->low <= term->high - term->low;
}

static inline bool cf_proto_is_hidden(const struct cf_query *query)
{
	return query->tuple->family == CF_IPV6 && cf_is_extension(query->tuple->proto);
}

/* A term that cannot be tested gives its run the result that the query assumes, negated or not. */
static __always_inline bool cf_match_hidden(const struct cf_term *term, const struct cf_query *query)
{
	return query->assume != term->negate;
}

static __always_inline bool cf_match_port(const struct cf_term *term, const struct cf_query *query,
					  u16 port)
{
	if (unlikely(query->unknown))
		return (cf_proto_has_ports(query->tuple->proto) || cf_proto_is_hidden(query)) &&
		       cf_match_hidden(term, query);
	/* A filter may pick an echo by its identifier, but a rule must not take that for a port. */
	return cf_match_range(term, port) && (query->flow || cf_proto_has_ports(query->tuple->proto));
}

bool cf_match_dev(const struct cf_term *term, const struct cf_query *query);
bool cf_match_other(const struct cf_term *term, const struct cf_query *query);

/* Tests, not a switch: a jump table would be an indirect branch for each term. */
static __always_inline bool cf_match(const struct cf_term *term, const struct cf_query *query,
				     struct cf_object *const *objects)
{
	const struct cf_tuple *tuple = query->tuple;
	u8 field = term->field;

	if (cf_field_is_address(field))
		return (field != CUCKOOFLOW_FIELD_DST &&
			cf_match_addr(term, tuple->family, tuple->src, objects)) ||
		       (field != CUCKOOFLOW_FIELD_SRC &&
			cf_match_addr(term, tuple->family, tuple->dst, objects));
	if (field == CUCKOOFLOW_FIELD_PROTO)
		return cf_match_range(term, tuple->proto) ||
		       (unlikely(query->unknown) && cf_proto_is_hidden(query) && cf_match_hidden(term, query));
	if (field <= CUCKOOFLOW_FIELD_PORT)
		return (field != CUCKOOFLOW_FIELD_DPORT && cf_match_port(term, query, tuple->sport)) ||
		       (field != CUCKOOFLOW_FIELD_SPORT && cf_match_port(term, query, tuple->dport));
	if (cf_field_is_dev(field))
		return cf_match_dev(term, query);
	if (field != CUCKOOFLOW_FIELD_SELECTOR)
		return cf_match_other(term, query);
	if (unlikely(query->assume || (query->unknown && term->negate)))
		return cf_match_hidden(term, query);
	return objects[term->object]->ops->select(objects[term->object], tuple);
}

/* The terms have passed cf_term_check(). None at all match everything. */
static __always_inline bool cf_match_all(const struct cf_term *term, u32 count,
					 const struct cf_query *query,
				      struct cf_object *const *objects)
{
	bool matched = false;
	u32 i;

	for (i = 0; i < count; i++) {
		matched = matched || cf_match(&term[i], query, objects);
		if (i + 1 < count && cf_same_run(&term[i], &term[i + 1]))
			continue;
		if (matched == term[i].negate)
			return false;
		matched = false;
	}
	return true;
}

#endif
