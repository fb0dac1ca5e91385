// SPDX-License-Identifier: GPL-2.0
#include "core/packet/packet.h"
#include "flow/flow.h"
#include "headers.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "read/list/feed.h"
#include "terms.h"

static const char *const field_names[] = {
	[CUCKOOFLOW_FIELD_SRC] = "src",
	[CUCKOOFLOW_FIELD_DST] = "dst",
	[CUCKOOFLOW_FIELD_ADDR] = "addr",
	[CUCKOOFLOW_FIELD_PROTO] = "proto",
	[CUCKOOFLOW_FIELD_SPORT] = "sport",
	[CUCKOOFLOW_FIELD_DPORT] = "dport",
	[CUCKOOFLOW_FIELD_PORT] = "port",
	[CUCKOOFLOW_FIELD_IN] = "in",
	[CUCKOOFLOW_FIELD_OUT] = "out",
	[CUCKOOFLOW_FIELD_SELECTOR] = "selector",
	[CUCKOOFLOW_FIELD_STATE] = "state",
	[CUCKOOFLOW_FIELD_VALUE] = "value",
	[CUCKOOFLOW_FIELD_NAT] = "nat",
	[CUCKOOFLOW_FIELD_CHAIN] = "chain",
	[CUCKOOFLOW_FIELD_FAMILY] = "family",
	[CUCKOOFLOW_FIELD_ICMP_TYPE] = "icmp-type",
	[CUCKOOFLOW_FIELD_TCP_FLAGS] = "tcp-flags",
	[CUCKOOFLOW_FIELD_FWMARK] = "fwmark",
};

/* The fields whose values are a few words. A value is printed as the first that has it. */
static const struct {
	u8 field;
	u8 value;
	const char *name;
} choices[] = {
	{ CUCKOOFLOW_FIELD_NAT, CF_MATCH_DNAT, "dnat" },
	{ CUCKOOFLOW_FIELD_NAT, CF_MATCH_CONE, "cone" },
	{ CUCKOOFLOW_FIELD_CHAIN, CUCKOOFLOW_CHAIN_INPUT, "input" },
	{ CUCKOOFLOW_FIELD_CHAIN, CUCKOOFLOW_CHAIN_FORWARD, "forward" },
	{ CUCKOOFLOW_FIELD_CHAIN, CUCKOOFLOW_CHAIN_OUTPUT, "output" },
	{ CUCKOOFLOW_FIELD_FAMILY, 4, "ipv4" },
	{ CUCKOOFLOW_FIELD_FAMILY, 6, "ipv6" },
	{ CUCKOOFLOW_FIELD_FAMILY, 4, "4" },
	{ CUCKOOFLOW_FIELD_FAMILY, 6, "6" },
	{ CUCKOOFLOW_FIELD_FAMILY, 4, "ip" },
	{ CUCKOOFLOW_FIELD_FAMILY, 6, "ip6" },
};

struct cf_term *terms_add(struct terms *terms)
{
	terms->term = xgrow(terms->term, &terms->capacity, terms->count + 1, sizeof(*terms->term));
	return memset(&terms->term[terms->count++], 0, sizeof(*terms->term));
}

void terms_free(struct terms *terms)
{
	free(terms->term);
	*terms = (struct terms){};
}

const struct cf_term *terms_find(const struct terms *terms, u8 field, bool negate)
{
	for (size_t i = 0; i < terms->count; i++)
		if (terms->term[i].field == field && terms->term[i].negate == negate)
			return &terms->term[i];
	return NULL;
}

/* A range of addresses makes several terms. */
static int add_addresses(struct terms *terms, u8 field, const char *text, struct cf_error *error)
{
	struct prefixes set = {};
	int err = feed_parse_word(text, &set, error);

	for (size_t i = 0; i < set.count; i++)
		*terms_add(terms) = (struct cf_term){ .field = field, .prefix = set.item[i] };
	prefixes_free(&set);
	return err;
}

static int parse_choice(struct cf_term *term, const char *text, const char *hint,
			struct cf_error *error)
{
	for (size_t i = 0; i < ARRAY_SIZE(choices); i++) {
		if (choices[i].field == term->field && same_keyword(text, choices[i].name)) {
			term->low = choices[i].value;
			return 0;
		}
	}
	return cf_fail(error, -1, "not %s", hint);
}

static int parse_masked_mark(struct cf_term *term, const char *text, struct cf_error *error)
{
	char *copy = xstrdup(text), *mask = copy;
	u32 same;
	bool good = parse_range(strsep(&mask, "/"), U32_MAX, &term->low, &same) && same == term->low &&
		    mask && parse_range(mask, U32_MAX, &term->mask, &same) && same == term->mask;

	free(copy);
	return good ? 0 : cf_fail(error, -1, "not a number, a rising range or VALUE/MASK");
}

/* A value that is no number or range. It goes to the term's @low. */
static int parse_word(struct cf_term *term, const char *text, struct cf_error *error)
{
	u16 port;
	u8 proto;

	switch (term->field) {
	case CUCKOOFLOW_FIELD_STATE:
		term->low = flow_state_parse(text);
		return term->low ? 0 : cf_fail(error, -1, "not a state ('flowctl help flow' lists them)");
	case CUCKOOFLOW_FIELD_PROTO:
		if (!parse_proto(text, &proto))
			return cf_fail(error, -1, "not a protocol's name, or a number up to 255");
		term->low = proto;
		return 0;
	case CUCKOOFLOW_FIELD_SPORT ... CUCKOOFLOW_FIELD_PORT:
		if (!parse_port(text, &port))
			return cf_fail(error, -1,
				       "not a number or a rising range, up to 65535, nor in /etc/services");
		term->low = port;
		return 0;
	case CUCKOOFLOW_FIELD_NAT:
		return parse_choice(term, text, "dnat or cone", error);
	case CUCKOOFLOW_FIELD_CHAIN:
		return parse_choice(term, text, "input, forward or output", error);
	case CUCKOOFLOW_FIELD_FAMILY:
		return parse_choice(term, text, "ipv4 or ipv6", error);
	case CUCKOOFLOW_FIELD_ICMP_TYPE:
		return cf_fail(error, -1, "not a type's name, such as echo-request, or a number up to 255");
	case CUCKOOFLOW_FIELD_TCP_FLAGS:
		return tcp_flags_parse(text, &term->low, &term->mask) ?
		       0 : cf_fail(error, -1, "not FLAGS or FLAGS/MASK, such as syn+fin or syn/syn+ack");
	case CUCKOOFLOW_FIELD_FWMARK:
		return parse_masked_mark(term, text, error);
	}
	return cf_fail(error, -1, "not a number or a rising range, up to %u", U32_MAX);
}

static bool takes_only_words(u8 field)
{
	return field == CUCKOOFLOW_FIELD_STATE || field == CUCKOOFLOW_FIELD_NAT ||
	       field == CUCKOOFLOW_FIELD_CHAIN || field == CUCKOOFLOW_FIELD_FAMILY ||
	       field == CUCKOOFLOW_FIELD_TCP_FLAGS;
}

static int parse_numbers(struct cf_term *term, const char *text, struct cf_error *error)
{
	u32 limit = cf_field_limit(term->field);
	int err;

	term->mask = cf_field_has_mask(term->field) ? limit : 0;
	if (!takes_only_words(term->field) && parse_range(text, limit, &term->low, &term->high))
		return 0;
	err = parse_word(term, text, error);
	term->high = term->low;
	return err;
}

/* A name makes a term for each ICMP that has it. */
static bool add_icmp_name(struct terms *terms, const char *name)
{
	size_t before = terms->count;

	for (int family = 0; family < CF_FAMILIES; family++) {
		int type = icmp_type_parse(name, family);

		if (type >= 0)
			*terms_add(terms) = (struct cf_term){
				.field = CUCKOOFLOW_FIELD_ICMP_TYPE,
				.low = type,
				.high = type,
				.proto = cf_proto_icmp(family),
			};
	}
	return terms->count > before;
}

static int add_value(struct terms *terms, u8 field, const char *text, struct cf_error *error)
{
	struct cf_term *term;

	if (cf_field_is_address(field) && *text != '@')
		return add_addresses(terms, field, text, error);
	if (field == CUCKOOFLOW_FIELD_ICMP_TYPE && add_icmp_name(terms, text))
		return 0;
	term = terms_add(terms);
	term->field = field;
	if (cf_field_limit(field))
		return parse_numbers(term, text, error);

	term->named = !cf_field_is_dev(field);
	text += term->named && *text == '@';
	strscpy(term->name, text, sizeof(term->name));
	return term->named ? cf_object_name_check(text, error) : 0;
}

struct run {
	struct terms *terms;
	u8 field;
	bool in_filter;
	bool masked;	/* an earlier value had a mask */
};

static void offer_values(struct words *words, u8 field, const char *typed)
{
	static const char *const protos[] = { "tcp", "udp", "sctp", "icmp", "icmpv6" };

	if (field == CUCKOOFLOW_FIELD_PROTO)
		words_offer(words, typed, protos, ARRAY_SIZE(protos));
	for (size_t i = 0; i < ARRAY_SIZE(choices); i++)
		if (choices[i].field == field)
			words_offer(words, typed, &choices[i].name, 1);
}

static int take_value(struct words *words, const char *value, void *data)
{
	struct run *run = data;
	struct terms *terms = run->terms;
	struct cf_error error;

	/* To nftables, syn/syn,ack is one test. Here it would be two. */
	if (run->field == CUCKOOFLOW_FIELD_TCP_FLAGS && run->masked && !strchr(value, '/'))
		return words_fail(words, "tcp-flags: join a mask's flags with +, as in syn/syn+ack");
	offer_values(words, run->field, value);
	run->masked |= !!strchr(value, '/');
	if (add_value(terms, run->field, value, &error) ||
	    cf_term_check(&terms->term[terms->count - 1], run->in_filter, &error))
		return words_fail(words, "%s %.60s: %s", field_names[run->field], value, error.text);
	if (terms->count > CF_MAX_TERMS)
		return words_fail(words, "more than %u values; use a list", CF_MAX_TERMS);
	return 0;
}

static int peek_field(struct words *words)
{
	words_offer(words, words_peek(words), field_names, ARRAY_SIZE(field_names));
	return parse_keyword(words_peek(words) ?: "", field_names, ARRAY_SIZE(field_names));
}

static int parse_match(struct words *words, struct run *run, bool negate)
{
	const char *name = field_names[run->field];
	struct terms *terms = run->terms;
	size_t first = terms->count;

	if (terms_find(terms, run->field, negate))
		return words_fail(words, "%s is given twice; join its values with commas", name);
	words_take(words, "a field");
	if (words_peek(words) && words_list(words, "a value", take_value, run))
		return -1;
	if (terms->count == first)
		return words_fail(words, "%s needs a value", name);
	for (size_t i = first; i < terms->count; i++)
		terms->term[i].negate = negate;
	return 0;
}

int terms_parse(struct words *words, bool in_filter, struct terms *terms)
{
	for (;;) {
		struct args before = words->args;
		bool negate = words_keyword(words, "not");
		int field = peek_field(words);

		if (field < 0) {
			words->args = before;
			return 0;
		}
		if (parse_match(words, &(struct run){ terms, field, in_filter }, negate))
			return -1;
	}
}

void terms_take_filter(struct args *args, struct terms *filter)
{
	struct words words = { *args };

	if (terms_parse(&words, true, filter))
		usage_error("%s", words.cause);
	if (words_peek(&words))
		usage_error("'%s' is not part of a flow filter", words_peek(&words));
	*args = words.args;
}

void terms_filter_help(FILE *to)
{
	fputs("        FILTER: any of proto, src, dst, addr, sport, dport, port, family, in, out, state\n"
	      "        and value, each with values joined by commas: proto tcp in lan0 port 80,8000-8080\n"
	      "        'not' before one turns it round.\n"
	      "        States:", to);
	for (int state = CUCKOOFLOW_STATE_ACTIVE; state <= CUCKOOFLOW_STATE_CLOSE; state++)
		fprintf(to, " %s", flow_state_name(state));
	fputc('\n', to);
}

/* The word for a term's value, or NULL. */
static const char *name_of(const struct cf_term *term)
{
	if (term->field == CUCKOOFLOW_FIELD_ICMP_TYPE && term->proto && term->low == term->high)
		return icmp_type_name(term->low, term->proto == IPPROTO_ICMP ? CF_IPV4 : CF_IPV6);
	for (size_t i = 0; i < ARRAY_SIZE(choices); i++)
		if (choices[i].field == term->field && choices[i].value == term->low)
			return choices[i].name;
	return NULL;
}

static void print_value(FILE *to, const struct cf_term *term, bool first)
{
	char text[PREFIX_TEXT];

	if (name_of(term)) {
		fputs(name_of(term), to);
	} else if (term->field == CUCKOOFLOW_FIELD_TCP_FLAGS) {
		tcp_flags_print(to, term->low);
		if (term->mask != term->low || !first) {
			fputc('/', to);
			tcp_flags_print(to, term->mask);
		}
	} else if (term->field == CUCKOOFLOW_FIELD_FWMARK && term->mask != U32_MAX) {
		fprintf(to, "%#x/%#x", term->low, term->mask);
	} else if (term->named || cf_field_is_dev(term->field)) {
		fputs(cf_field_is_address(term->field) ? "@" : "", to);
		print_text(to, term->name);
	} else if (cf_field_is_address(term->field)) {
		if (term->prefix.len == cf_addr_bits(term->prefix.family))
			format_addr(text, term->prefix.family, term->prefix.addr);
		else
			format_prefix(text, &term->prefix);
		fputs(text, to);
	} else if (term->low != term->high) {
		fprintf(to, "%u-%u", term->low, term->high);
	} else if (term->field == CUCKOOFLOW_FIELD_PROTO) {
		fputs(format_proto(text, term->low), to);
	} else {
		fprintf(to, "%u", term->low);
	}
}

void terms_print(FILE *to, const struct terms *terms)
{
	for (size_t i = 0; i < terms->count; i++) {
		const struct cf_term *term = &terms->term[i];
		bool first = !i || !cf_same_run(term, term - 1);

		/* An ICMP type's name stands for a term of each family. */
		if (!first && name_of(term) && name_of(term) == name_of(term - 1))
			continue;
		if (first)
			fprintf(to, " %s%s ", term->negate ? "not " : "",
				term->field < ARRAY_SIZE(field_names) ? field_names[term->field] : "?");
		else
			fputc(',', to);
		print_value(to, term, first);
	}
}
