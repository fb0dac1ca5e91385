// SPDX-License-Identifier: GPL-2.0
#include "core/flow.h"
#include "match.h"

static const char *dev_name_of(const struct cf_query *query, enum cf_dev_side side)
{
	return query->devs->name(query->devs, side ^ query->swap_devs);
}

bool cf_match_dev(const struct cf_term *term, const struct cf_query *query)
{
	bool in = term->field == CUCKOOFLOW_FIELD_IN;
	const char *name;

	if (!query->devs || (query->open & (in ? CF_NEEDS_IN : CF_NEEDS_OUT)))
		return !term->negate;
	name = dev_name_of(query, in ? CF_DEV_IN : CF_DEV_OUT);
	return name && cf_ifname_matches(term->name, name);
}

/* A packet with no route yet may get one by its mark, so it is not taken for the host's. */
static bool is_host(const struct cf_query *query, enum cf_dev_side side)
{
	return !dev_name_of(query, side) &&
	       ((side ^ query->swap_devs) == CF_DEV_IN || !query->devs->unrouted);
}

static bool match_chain(const struct cf_term *term, const struct cf_query *query)
{
	bool output;

	if (!query->devs)
		return !term->negate;
	output = query->devs->loopback || is_host(query, CF_DEV_IN);
	if (output || term->low == CUCKOOFLOW_CHAIN_OUTPUT)
		return output && term->low == CUCKOOFLOW_CHAIN_OUTPUT;
	if (query->open & CF_NEEDS_CHAIN)
		return !term->negate;
	return is_host(query, CF_DEV_OUT) == (term->low == CUCKOOFLOW_CHAIN_INPUT);
}

/* Tests @value, a field of @proto's header. */
static bool match_header(const struct cf_term *term, const struct cf_query *query, u8 proto,
			 u8 value)
{
	if (query->unknown && (query->tuple->proto == proto || cf_proto_is_hidden(query)))
		return cf_match_hidden(term, query);
	return query->tuple->proto == proto && cf_match_range(term, value);
}

bool cf_match_other(const struct cf_term *term, const struct cf_query *query)
{
	const struct cf_packet *packet = query->packet;
	u8 icmp = cf_proto_icmp(query->tuple->family);

	switch (term->field) {
	case CUCKOOFLOW_FIELD_STATE:
		return cf_match_range(term, query->flow->state);
	case CUCKOOFLOW_FIELD_VALUE:
		return cf_match_range(term, query->flow->value);
	case CUCKOOFLOW_FIELD_NAT:
		return query->nat & term->low;
	case CUCKOOFLOW_FIELD_CHAIN:
		return match_chain(term, query);
	case CUCKOOFLOW_FIELD_FAMILY:
		return (term->low == 4) == (query->tuple->family == CF_IPV4);
	case CUCKOOFLOW_FIELD_ICMP_TYPE:
		return (!term->proto || term->proto == icmp) &&
		       match_header(term, query, icmp, query->icmp_type);
	case CUCKOOFLOW_FIELD_TCP_FLAGS:
		return match_header(term, query, IPPROTO_TCP,
				    (packet ? packet->tcp_flags : CF_TCP_SYN) & term->mask);
	case CUCKOOFLOW_FIELD_FWMARK:
		if (query->markless)
			return query->assume_mark != term->negate;
		return query->devs ? cf_match_range(term, query->mark & term->mask) : !term->negate;
	}
	return false;
}

bool cf_filter_match(const struct cf_term *term, u32 count, const struct cf_flow *flow)
{
	const char *in = flow->path.name[CF_DEV_IN], *out = flow->path.name[CF_DEV_OUT];
	struct cf_named_devs devs;
	struct cf_query query = { .tuple = &flow->tuple, .devs = &devs.devs, .flow = flow };

	if (!count)
		return true;
	cf_named_devs_init(&devs, *in ? in : NULL, *out ? out : NULL);
	if (cf_match_all(term, count, &query, NULL))
		return true;
	query.tuple = &flow->translated;
	return flow->nat && cf_match_all(term, count, &query, NULL);
}
