// SPDX-License-Identifier: GPL-2.0
#include "flow/flow.h"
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
};

struct cf_term *terms_add(struct terms *terms)
{
	terms->term = xgrow(terms->term, &terms->room, terms->count + 1, sizeof(*terms->term));
	return memset(&terms->term[terms->count++], 0, sizeof(*terms->term));
}

void terms_free(struct terms *terms)
{
	free(terms->term);
	*terms = (struct terms){};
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

static int parse_numbers(struct cf_term *term, const char *text, struct cf_error *error)
{
	u32 limit = cf_field_limit(term->field);
	u8 proto;

	if (term->field == CUCKOOFLOW_FIELD_STATE) {
		term->low = flow_state_parse(text);
		term->high = term->low;
		return term->low ? 0 : cf_fail(error, -1, "not a state ('flowctl help flow' lists them)");
	}
	if (term->field == CUCKOOFLOW_FIELD_PROTO && parse_proto(text, &proto)) {
		term->low = proto;
		term->high = proto;
		return 0;
	}
	if (parse_range(text, limit, &term->low, &term->high))
		return 0;
	if (term->field == CUCKOOFLOW_FIELD_PROTO)
		return cf_fail(error, -1, "not a protocol's name, or a number up to 255");
	return cf_fail(error, -1, "not a number or a rising range, up to %u", limit);
}

static int add_value(struct terms *terms, u8 field, const char *text, struct cf_error *error)
{
	struct cf_term *term;

	if (cf_field_is_address(field) && *text != '@')
		return add_addresses(terms, field, text, error);
	term = terms_add(terms);
	term->field = field;
	if (cf_field_limit(field))
		return parse_numbers(term, text, error);

	term->named = !cf_field_is_link(field);
	text += term->named && *text == '@';
	strscpy(term->name, text, sizeof(term->name));
	return term->named ? cf_object_name_check(text, error) : 0;
}

/* Commas may have spaces on either side. */
static int parse_values(struct words *words, u8 field, bool in_filter, struct terms *terms)
{
	struct cf_error error;
	bool more;

	do {
		char *value, *rest = words_take(words, "a value");

		if (!rest)
			return words_fail(words, "%s needs a value", field_names[field]);
		more = *rest && rest[strlen(rest) - 1] == ',';
		while ((value = strsep(&rest, ","))) {
			if (*value && (add_value(terms, field, value, &error) ||
				       cf_term_check(&terms->term[terms->count - 1], in_filter, &error)))
				return words_fail(words, "%s %.60s: %s", field_names[field], value,
						  error.text);
			if (terms->count > CF_MAX_TERMS)
				return words_fail(words, "more than %u values; use a list", CF_MAX_TERMS);
		}
	} while (more || (words_peek(words) && *words_peek(words) == ','));
	return 0;
}

int terms_parse(struct words *words, bool in_filter, struct terms *terms)
{
	unsigned int seen = 0;
	int field;

	while (words_peek(words) &&
	       (field = parse_keyword(words_peek(words), field_names, ARRAY_SIZE(field_names))) >= 0) {
		size_t before = terms->count;

		if (seen & BIT(field))
			return words_fail(words, "%s is given twice; join its values with commas",
					  field_names[field]);
		seen |= BIT(field);
		words_take(words, "a field");
		if (parse_values(words, field, in_filter, terms))
			return -1;
		if (terms->count == before)
			return words_fail(words, "%s needs a value", field_names[field]);
	}
	return 0;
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
	fputs("        FILTER: any of proto, src, dst, addr, sport, dport, port, state and value,\n"
	      "        each with values joined by commas: proto tcp addr 10.0.0.0/8 port 80,8000-8080\n"
	      "        States:", to);
	for (int state = CUCKOOFLOW_STATE_ACTIVE; state <= CUCKOOFLOW_STATE_CLOSE; state++)
		fprintf(to, " %s", flow_state_name(state));
	fputc('\n', to);
}

static void print_value(FILE *to, const struct cf_term *term)
{
	char text[PREFIX_TEXT];

	if (term->named || cf_field_is_link(term->field)) {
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
		u8 field = terms->term[i].field;

		if (i && field == terms->term[i - 1].field)
			fputc(',', to);
		else
			fprintf(to, " %s ", field < ARRAY_SIZE(field_names) ? field_names[field] : "?");
		print_value(to, &terms->term[i]);
	}
}
