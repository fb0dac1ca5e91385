// SPDX-License-Identifier: GPL-2.0
/*
 * nat [MATCH...] dnat ADDRESS[:PORT]
 * nat [MATCH...] snat RANGE[,RANGE...]|masquerade [ports LOW-HIGH] [blocks N [quota N]] [cone]
 */
#include "lib/endpoint.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "nat.h"
#include "overlap.h"
#include "read/list/feed.h"

static const char *const kind_names[] = {
	[CUCKOOFLOW_NAT_DNAT] = "dnat",
	[CUCKOOFLOW_NAT_SNAT] = "snat",
	[CUCKOOFLOW_NAT_MASQUERADE] = "masquerade",
};

struct nat *nats_add(struct nats *nats)
{
	nats->nat = xgrow(nats->nat, &nats->capacity, nats->count + 1, sizeof(*nats->nat));
	return memset(&nats->nat[nats->count++], 0, sizeof(*nats->nat));
}

void nats_free(struct nats *nats)
{
	for (size_t i = 0; i < nats->count; i++)
		terms_free(&nats->nat[i].terms);
	free(nats->nat);
	*nats = (struct nats){};
}

const char *nat_kind_name(enum cuckooflow_nat kind)
{
	return kind < ARRAY_SIZE(kind_names) ? kind_names[kind] : "unknown";
}

static int parse_dnat(struct words *words, struct nat *nat)
{
	const char *word = words_take(words, "the address to translate to");
	struct cf_error error;
	struct endpoint end;

	if (!word)
		return -1;
	if (parse_endpoint(word, &end, &error) ||
	    cf_nat_line_add_range(&nat->to, end.family, end.addr, 1, &error))
		return words_fail(words, "dnat %.60s: %s", word, error.text);
	if (end.has_port && !end.port)
		return words_fail(words, "dnat %.60s: to keep a flow's port, give none", word);
	if (end.port && !terms_allow_ports(&nat->terms))
		return words_fail(words, "only tcp, udp and sctp have ports");
	nat->to.port = end.port;
	return 0;
}

/* An IPv6 range may have more addresses than a line can use. */
static u32 count_addresses(enum cf_family family, struct cf_addr first, struct cf_addr last)
{
	u64 gap = family == CF_IPV4 ? (last.hi - first.hi) >> 32 : last.lo - first.lo;

	if (family == CF_IPV6 && last.hi - first.hi != (last.lo < first.lo))
		return U32_MAX;
	return gap < U32_MAX ? gap + 1 : U32_MAX;
}

static int take_range(struct words *words, const char *value, void *line)
{
	struct prefixes set = {};
	struct cf_error error;
	struct endpoint end;
	int err;

	if (!parse_endpoint(value, &end, &error) && end.has_port)
		return words_fail(words, "snat %.60s: give the ports after it, as 'ports LOW-HIGH'",
				  value);
	err = feed_parse_word(value, &set, &error);
	if (!err) {
		const struct cf_prefix *first = set.item;
		struct cf_addr last = cf_prefix_last(&set.item[set.count - 1]);

		err = cf_nat_line_add_range(line, first->family, first->addr,
					    count_addresses(first->family, first->addr, last), &error);
	}
	prefixes_free(&set);
	return err ? words_fail(words, "snat %.60s: %s", value, error.text) : 0;
}

static int parse_ports(struct words *words, struct cf_nat_line *line)
{
	const char *word = words_take(words, "the range of ports");
	u32 low, high;

	if (!word)
		return -1;
	if (!parse_range(word, U16_MAX, &low, &high) || !low)
		return words_fail(words, "ports must be a rising range within 1-65535, not '%.60s'",
				  word);
	line->low = low;
	line->high = high;
	return 0;
}

static int parse_options(struct words *words, struct cf_nat_line *line)
{
	u32 block = 0, quota = 0;
	bool ports = false;
	int err = 0;

	while (!err && words_peek(words)) {
		if (!ports && words_keyword(words, "ports")) {
			ports = true;
			err = parse_ports(words, line);
		} else if (!block && words_keyword(words, "blocks")) {
			err = words_number(words, "a block's size", CF_MIN_BLOCK, CF_MAX_BLOCK, &block);
		} else if (!quota && words_keyword(words, "quota")) {
			err = words_number(words, "the quota of blocks", 1, CF_MAX_QUOTA, &quota);
		} else if (words_keyword(words, "cone")) {
			line->cone = true;
		} else {
			err = words_end(words);
		}
	}
	line->block = block;
	line->quota = quota ?: block ? CF_DEFAULT_QUOTA : 0;
	return err;
}

static int parse_target(struct words *words, struct nat *nat)
{
	const char *word = words_take(words, "the translation (dnat, snat or masquerade)");
	int kind;

	if (!word)
		return -1;
	kind = parse_keyword(word, kind_names, ARRAY_SIZE(kind_names));
	if (kind < 0)
		return words_fail(words, "'%.60s' is neither a match nor dnat, snat or masquerade", word);
	cf_nat_line_init(&nat->to, kind);
	if (kind == CUCKOOFLOW_NAT_MASQUERADE)
		return 0;
	/* As nftables has it. */
	words_keyword(words, "to");
	if (kind == CUCKOOFLOW_NAT_DNAT)
		return parse_dnat(words, nat);
	return words_list(words, "the address to translate to", take_range, &nat->to);
}

int nat_parse(struct words *words, struct nat *nat)
{
	struct cf_error error;

	if (terms_parse(words, false, &nat->terms) || terms_check_possible(words, &nat->terms) ||
	    parse_target(words, nat) || parse_options(words, &nat->to))
		return -1;
	if (cf_nat_line_check(&nat->to, nat->terms.term, nat->terms.count, &error))
		return words_fail(words, "%s", error.text);
	if (nat->to.ranges && !(terms_families(&nat->terms) & BIT(nat->to.family)))
		return words_fail(words, "NAT cannot turn IPv4 into IPv6, or IPv6 into IPv4");
	return 0;
}

static void print_range(FILE *to, const struct cf_nat_line *line, const struct cf_nat_range *range)
{
	struct cf_prefix prefix = { range->first, cf_addr_bits(line->family) - ilog2(range->count),
				    line->family };
	char text[2 * ENDPOINT_TEXT];

	if (range->count == 1)
		format_endpoint(text, &(struct endpoint){ range->first, line->family, line->port,
							  line->port });
	else if (hweight32(range->count) == 1 && cf_prefix_valid(&prefix))
		format_prefix(text, &prefix);
	else
		format_addr(stpcpy(format_addr(text, line->family, range->first), "-"), line->family,
			    cf_nat_range_last(range, line->family));
	fprintf(to, "%c%s", range == line->range ? ' ' : ',', text);
}

char *nat_text(const struct nat *nat)
{
	const struct cf_nat_line *line = &nat->to;
	char *text = NULL;
	size_t len;
	FILE *to = xcheck(open_memstream(&text, &len));

	fputs("nat", to);
	terms_print(to, &nat->terms);
	fprintf(to, " %s", nat_kind_name(line->kind));
	for (unsigned int i = 0; i < line->ranges; i++)
		print_range(to, line, &line->range[i]);
	if (line->low && (line->low != CF_NAT_LOW_PORT || line->high != U16_MAX))
		fprintf(to, " ports %u-%u", line->low, line->high);
	if (line->block)
		fprintf(to, " blocks %u", line->block);
	if (line->block && line->quota != CF_DEFAULT_QUOTA)
		fprintf(to, " quota %u", line->quota);
	if (line->cone)
		fputs(" cone", to);
	fclose(to);
	return xcheck(text);
}

void nats_print(FILE *to, const struct nats *nats)
{
	for (size_t i = 0; i < nats->count; i++) {
		char *text = nat_text(&nats->nat[i]);

		if (json_wanted) {
			json_object(NULL);
			json_string("type", "nat");
			json_number("nat", i + 1);
			json_string("text", text);
			json_string("kind", nat_kind_name(nats->nat[i].to.kind));
			json_end();
		} else {
			fprintf(to, "%s\n", text);
		}
		free(text);
	}
}
