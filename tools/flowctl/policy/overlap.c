// SPDX-License-Identifier: GPL-2.0
#include "core/packet/packet.h"
#include "overlap.h"

#define BOTH_FAMILIES (BIT(CF_IPV4) | BIT(CF_IPV6))

struct run {
	const struct cf_term *term;
	const struct cf_term *end;
};

static struct run run_at(const struct terms *terms, const struct cf_term *term)
{
	struct run run = { term, term };

	while (run.end && run.end < terms->term + terms->count && cf_same_run(term, run.end))
		run.end++;
	return run;
}

#define for_each_run(each, terms) \
	for (struct run each = run_at(terms, (terms)->term); each.term != each.end; \
	     each = run_at(terms, each.end))

static unsigned int families_of(const struct cf_term *term)
{
	if (cf_field_is_address(term->field))
		return term->named ? BOTH_FAMILIES : BIT(term->prefix.family);
	if (term->field == CUCKOOFLOW_FIELD_FAMILY)
		return BIT(term->low == 4 ? CF_IPV4 : CF_IPV6);
	for (int family = 0; family < CF_FAMILIES; family++) {
		u8 icmp = cf_proto_icmp(family);

		if ((term->field == CUCKOOFLOW_FIELD_ICMP_TYPE && term->proto == icmp) ||
		    (term->field == CUCKOOFLOW_FIELD_PROTO && term->low == icmp && term->high == icmp))
			return BIT(family);
	}
	return BOTH_FAMILIES;
}

/* As far as the fields with a bit in @fields tell. */
static unsigned int families_by(const struct terms *terms, unsigned long fields)
{
	unsigned int families = BOTH_FAMILIES;

	for_each_run(run, terms) {
		unsigned int some = 0;

		if (!(fields & BIT(run.term->field)))
			continue;
		for (const struct cf_term *term = run.term; term < run.end; term++)
			some |= families_of(term);
		if (!run.term->negate)
			families &= some;
		else if (run.term->field == CUCKOOFLOW_FIELD_FAMILY)
			families &= ~some;
	}
	return families;
}

unsigned int terms_families(const struct terms *terms)
{
	return families_by(terms, ~0UL);
}

static bool allows_proto(const struct terms *terms, u8 proto)
{
	struct cf_term term = { .field = CUCKOOFLOW_FIELD_PROTO, .low = proto, .high = proto };

	return terms_may_meet(terms, &(struct terms){ &term, 1 });
}

bool terms_allow_ports(const struct terms *terms)
{
	return allows_proto(terms, IPPROTO_TCP) || allows_proto(terms, IPPROTO_UDP) ||
	       allows_proto(terms, IPPROTO_SCTP);
}

/* A rule that can match nothing is a mistake, and in a firewall a silent one. */
int terms_check_possible(struct words *words, const struct terms *terms)
{
	const unsigned long addresses = BIT(CUCKOOFLOW_FIELD_SRC) | BIT(CUCKOOFLOW_FIELD_DST) |
					BIT(CUCKOOFLOW_FIELD_ADDR);
	bool icmp = terms_find(terms, CUCKOOFLOW_FIELD_ICMP_TYPE, false);
	bool tcp = terms_find(terms, CUCKOOFLOW_FIELD_TCP_FLAGS, false);
	bool ports = terms_find(terms, CUCKOOFLOW_FIELD_SPORT, false) ||
		     terms_find(terms, CUCKOOFLOW_FIELD_DPORT, false) ||
		     terms_find(terms, CUCKOOFLOW_FIELD_PORT, false);

	if (ports && (icmp || !terms_allow_ports(terms)))
		return words_fail(words, "only tcp, udp and sctp have ports");
	if (tcp && (icmp || !allows_proto(terms, IPPROTO_TCP)))
		return words_fail(words, "only tcp has tcp-flags");
	if (icmp && !allows_proto(terms, IPPROTO_ICMP) && !allows_proto(terms, IPPROTO_ICMPV6))
		return words_fail(words, "only icmp and icmpv6 have an icmp-type");
	if (!families_by(terms, addresses))
		return words_fail(words, "no packet has both an IPv4 and an IPv6 address");
	if (!families_by(terms, addresses | BIT(CUCKOOFLOW_FIELD_PROTO)))
		return words_fail(words, "IPv4 addresses go with icmp, and IPv6 ones with icmpv6");
	if (!terms_families(terms))
		return words_fail(words, "one match is for IPv4 only, and another for IPv6 only");
	return 0;
}

/* Both are of one kind of field. */
static bool term_covers(const struct cf_term *wide, const struct cf_term *narrow)
{
	if (wide->named || narrow->named)
		return wide->named && narrow->named && !strcmp(wide->name, narrow->name);
	if (cf_field_is_dev(wide->field))
		return cf_ifname_matches(wide->name, narrow->name);
	if (cf_field_is_address(wide->field))
		return wide->prefix.len <= narrow->prefix.len &&
		       cf_prefix_contains(&wide->prefix, narrow->prefix.family, narrow->prefix.addr);
	return wide->mask == narrow->mask && wide->low <= narrow->low && wide->high >= narrow->high;
}

static bool term_may_meet(const struct cf_term *a, const struct cf_term *b)
{
	if (a->named || b->named)
		return true;
	if (!cf_field_limit(a->field))
		return term_covers(a, b) || term_covers(b, a);
	return a->mask != b->mask || (a->low <= b->high && b->low <= a->high);
}

/* These two look at the runs' values, and not at their negation. */
static bool values_cover(struct run wide, struct run narrow)
{
	for (; narrow.term < narrow.end; narrow.term++) {
		const struct cf_term *term = wide.term;

		while (term < wide.end && !term_covers(term, narrow.term))
			term++;
		if (term == wide.end)
			return false;
	}
	return true;
}

static bool values_may_meet(struct run a, struct run b)
{
	for (; a.term < a.end; a.term++)
		for (const struct cf_term *term = b.term; term < b.end; term++)
			if (term_may_meet(a.term, term))
				return true;
	return false;
}

/* A packet has two values for these, or may have. */
static bool is_double(u8 field)
{
	return field == CUCKOOFLOW_FIELD_ADDR || field == CUCKOOFLOW_FIELD_PORT ||
	       field == CUCKOOFLOW_FIELD_NAT;
}

/* Whether @wide looks at all that @narrow does. */
static bool field_covers(u8 wide, u8 narrow)
{
	return wide == narrow || (wide == CUCKOOFLOW_FIELD_ADDR && cf_field_is_address(narrow)) ||
	       (wide == CUCKOOFLOW_FIELD_PORT &&
		(narrow == CUCKOOFLOW_FIELD_SPORT || narrow == CUCKOOFLOW_FIELD_DPORT));
}

/* Whether a packet that matches the run @known has one of the values of @run. */
static bool surely_has(struct run known, struct run run)
{
	return !known.term->negate && field_covers(run.term->field, known.term->field) &&
	       values_cover(run, known);
}

static bool surely_lacks(struct run known, struct run run)
{
	if (known.term->negate)
		return field_covers(known.term->field, run.term->field) && values_cover(known, run);
	return known.term->field == run.term->field && !is_double(run.term->field) &&
	       !values_may_meet(known, run);
}

/* Whether each packet that matches @terms is sure to match @run; or with !@matches, sure not to. */
static bool decides(const struct terms *terms, struct run run, bool matches)
{
	for_each_run(known, terms)
		if (matches != run.term->negate ? surely_has(known, run) : surely_lacks(known, run))
			return true;
	return false;
}

bool terms_may_meet(const struct terms *a, const struct terms *b)
{
	for_each_run(run, a)
		if (decides(b, run, false))
			return false;
	for_each_run(run, b)
		if (decides(a, run, false))
			return false;
	return true;
}

bool terms_cover(const struct terms *wide, const struct terms *narrow, unsigned long but)
{
	for_each_run(run, wide)
		if (!(but & BIT(run.term->field)) && !decides(narrow, run, true))
			return false;
	return true;
}
