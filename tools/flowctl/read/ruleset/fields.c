// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <string.h>

#include "core/selector/selector.h"
#include "lib/address.h"
#include "lib/message.h"
#include "lib/value.h"
#include "fields.h"

#define MAX_PORT_LIST	64
#define MAX_NAME	32

struct port_list {
	struct cf_interval item[MAX_PORT_LIST];
	unsigned int count;
};

static bool is_one_of(const char *word, const char *words)
{
	for (size_t len; (len = strcspn(words, " ")); words += len + !!words[len])
		if (strlen(word) == len && !strncasecmp(word, words, len))
			return true;
	return false;
}

/* Takes one of @stems off the front of @name. */
static const char *after_stem(const char *name, const char *stems)
{
	for (size_t len; (len = strcspn(stems, " ")); stems += len + !!stems[len])
		if (!strncmp(name, stems, len))
			return name + len;
	return NULL;
}

/* Only its letters and digits, in lower case. Returns their number. */
static size_t make_plain(char plain[MAX_NAME], const char *name)
{
	size_t len = 0;

	for (; *name && len < MAX_NAME - 1; name++)
		if (isalnum((u8)*name))
			plain[len++] = tolower((u8)*name);
	plain[len] = '\0';
	return len;
}

enum rule_field rule_port_end_named(const char *name)
{
	static const char *const ends[] = { "from start first begin min low", "to end last max high" };
	static const char ports[] = "port dport dstport destport destinationport";
	char plain[MAX_NAME];

	make_plain(plain, name);
	for (int end = 0; end < 2; end++) {
		const char *before = after_stem(plain, ends[end]), *after = after_stem(plain, ports);

		if ((before && is_one_of(before, ports)) || (after && is_one_of(after, ends[end])))
			return RULE_FIRST_PORT + end;
	}
	return RULE_FIELDS;
}

enum rule_field rule_field_named(const char *name)
{
	static const char *const sides[] = { "source src from s", "destination dest dst to d" };
	static const char addresses[] = "ip addr address ipaddress prefix net network subnet cidr";
	char plain[MAX_NAME];
	size_t len = make_plain(plain, name);

	if (is_one_of(plain, "proto protocol prot ipproto ipprotocol"))
		return RULE_PROTO;
	if (is_one_of(plain, "port ports"))
		return RULE_DPORT;
	for (int side = 0; side < 2; side++) {
		const char *rest = after_stem(plain, sides[side]);

		if (rest && is_one_of(rest, "port ports portrange pt"))
			return RULE_SPORT + side;
		if (rest && len > 1 && (!*rest || is_one_of(rest, addresses)))
			return RULE_SRC + side;
	}
	return RULE_FIELDS;
}

bool rule_field_is_remark(const char *name)
{
	return !*name || is_one_of(name, "id name label comment comments note notes description");
}

static bool is_wild(const char *field)
{
	return !field || !*field || is_one_of(field, "* - any all");
}

/* A wildcard has the family CF_FAMILIES. */
static int take_prefix(const struct text *text, const char *field, const char *what,
		       struct cf_prefix *prefix)
{
	struct cf_error error;

	*prefix = (struct cf_prefix){ .family = CF_FAMILIES };
	if (!field || !*field)
		return text_fail(text, "the %s is missing ('any' matches every address)", what);
	field += *field == '@';
	if (!is_one_of(field, "* any all") && parse_prefix(field, strlen(field), prefix, &error))
		return text_fail(text, "%.60s: %s", field, error.text);
	return 0;
}

/* A spreadsheet column with empty cells may save 80 as 80.0. */
static void drop_zero_fraction(char *number)
{
	char *point = strpbrk(number, ".");

	if (point && point > number && point[1] && !point[1 + strspn(point + 1, "0")] &&
	    strlen(point) < 4)
		*point = '\0';
}

static int take_ports(const struct text *text, char *field, struct port_list *list)
{
	char *item, *colon;
	u32 low, high;

	list->item[0] = CF_ANY_PORT;
	list->count = is_wild(field);
	if (list->count)
		return 0;
	while ((item = strsep(&field, ",;"))) {
		item += strspn(item, " ");
		colon = strchr(item, ':');
		if (colon)
			*colon = '-';
		drop_zero_fraction(item);
		/* No port is written 000: that is a thousands separator. */
		if (!parse_range(item, U16_MAX, &low, &high) ||
		    (list->count && item[0] == '0' && isdigit((u8)item[1])))
			return text_fail(text, "'%.60s' is not a port or a rising range of ports",
					 item);
		if (list->count == MAX_PORT_LIST)
			return text_fail(text, "a list holds %d ports or ranges at most",
					 MAX_PORT_LIST);
		list->item[list->count++] = (struct cf_interval){ low, high };
	}
	return 0;
}

/* A cloud's firewall writes -1 for every port. */
static int take_port_ends(const struct text *text, char *first, char *last, struct port_list *list)
{
	char range[2 * MAX_NAME];

	if (is_wild(first) ? is_wild(last) : !strcmp(first, "-1") && last && !strcmp(last, "-1"))
		return take_ports(text, NULL, list);
	if (is_wild(first))
		return text_fail(text, "the range of ports has an end but no start");
	drop_zero_fraction(first);
	if (last)
		drop_zero_fraction(last);
	snprintf(range, sizeof(range), "%.30s-%.30s", first, last && *last ? last : first);
	return take_ports(text, range, list);
}

/* ClassBench writes VALUE/MASK. */
static int take_proto(const struct text *text, char *field, struct cf_interval *protos)
{
	char *mask = field ? strchr(field, '/') : NULL;
	u64 bits = U8_MAX;
	u8 proto;

	*protos = CF_ANY_PROTO;
	if (is_wild(field) || is_one_of(field, "ip"))
		return 0;
	if (mask) {
		*mask++ = '\0';
		if (!parse_number(mask, &bits) || (bits && bits != U8_MAX))
			return text_fail(text, "a protocol's mask is 0x00 or 0xFF, not '%.20s'",
					 mask);
	}
	drop_zero_fraction(field);
	if (!parse_proto(field, &proto))
		return text_fail(text, "'%.60s' is not a protocol's name or a number up to 255",
				 field);
	if (bits)
		*protos = (struct cf_interval){ proto, proto };
	return 0;
}

static int add(struct ruleset *set, const struct text *text, const struct cf_rect *rule)
{
	bool portless = rule->proto.low == rule->proto.high && !cf_proto_has_ports(rule->proto.low);
	const struct cf_rect everything = {
		.proto = CF_ANY_PROTO, .sport = CF_ANY_PORT, .dport = CF_ANY_PORT
	};
	char name[NUMBER_TEXT];

	if (portless && (rule->sport.low || rule->dport.low))
		return text_fail(text, "protocol %s has no ports, so the rule could never match",
				 format_proto(name, rule->proto.low));
	if (set->count == CF_SELECTOR_MAX_RULES)
		return text_fail(text, "a selector holds %u rules at most", CF_SELECTOR_MAX_RULES);
	if (!memcmp(rule, &everything, offsetof(struct cf_rect, family)))
		warning("%s:%lu: this rule selects all %s traffic", text_name(text),
			text_line(text), rule->family == CF_IPV4 ? "IPv4" : "IPv6");
	ruleset_add(set, rule);
	return 0;
}

int rule_fields_add(struct ruleset *set, const struct text *text, char *const field[RULE_FIELDS])
{
	struct port_list sports, dports;
	struct cf_prefix src, dst;
	struct cf_interval protos;

	if (take_prefix(text, field[RULE_SRC], "source", &src) ||
	    take_prefix(text, field[RULE_DST], "destination", &dst) ||
	    take_ports(text, field[RULE_SPORT], &sports) ||
	    (field[RULE_DPORT] ? take_ports(text, field[RULE_DPORT], &dports) :
	     take_port_ends(text, field[RULE_FIRST_PORT], field[RULE_LAST_PORT], &dports)) ||
	    take_proto(text, field[RULE_PROTO], &protos))
		return -1;
	if (src.family != dst.family && max(src.family, dst.family) != CF_FAMILIES)
		return text_fail(text, "one prefix is IPv4 and the other IPv6");

	for (u8 family = 0; family < CF_FAMILIES; family++) {
		u8 named = min(src.family, dst.family);

		if (named != family && named != CF_FAMILIES)
			continue;
		for (unsigned int i = 0; i < sports.count * dports.count; i++) {
			struct cf_rect rule = {
				src.addr, dst.addr, protos, sports.item[i / dports.count],
				dports.item[i % dports.count], src.len, dst.len, family
			};

			if (add(set, text, &rule))
				return -1;
		}
	}
	return 0;
}
