// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "headers.h"
#include "lib/value.h"

#define NONE		(-1)
#define ALL_FLAGS	0x3f	/* less the two of ECN, as in iptables */
#define FLAGS_TEXT	80

/* The names of nftables, and after them other tools'. */
static const struct {
	const char *name;
	int type[CF_FAMILIES];
} icmp_types[] = {
	{ "echo-request", { 8, 128 } },
	{ "echo-reply", { 0, 129 } },
	{ "destination-unreachable", { 3, 1 } },
	{ "time-exceeded", { 11, 3 } },
	{ "parameter-problem", { 12, 4 } },
	{ "source-quench", { 4, NONE } },
	{ "redirect", { 5, NONE } },
	{ "router-advertisement", { 9, NONE } },
	{ "router-solicitation", { 10, NONE } },
	{ "timestamp-request", { 13, NONE } },
	{ "timestamp-reply", { 14, NONE } },
	{ "info-request", { 15, NONE } },
	{ "info-reply", { 16, NONE } },
	{ "address-mask-request", { 17, NONE } },
	{ "address-mask-reply", { 18, NONE } },
	{ "packet-too-big", { NONE, 2 } },
	{ "mld-listener-query", { NONE, 130 } },
	{ "mld-listener-report", { NONE, 131 } },
	{ "mld-listener-done", { NONE, 132 } },
	{ "nd-router-solicit", { NONE, 133 } },
	{ "nd-router-advert", { NONE, 134 } },
	{ "nd-neighbor-solicit", { NONE, 135 } },
	{ "nd-neighbor-advert", { NONE, 136 } },
	{ "nd-redirect", { NONE, 137 } },
	{ "router-renumbering", { NONE, 138 } },
	{ "ind-neighbor-solicit", { NONE, 141 } },
	{ "ind-neighbor-advert", { NONE, 142 } },
	{ "mld2-listener-report", { NONE, 143 } },
	{ "ping", { 8, 128 } },
	{ "pong", { 0, 129 } },
	{ "ttl-exceeded", { 11, 3 } },
	{ "mld-listener-reduction", { NONE, 132 } },
	{ "neighbour-solicitation", { NONE, 135 } },
	{ "neighbor-solicitation", { NONE, 135 } },
	{ "neighbour-advertisement", { NONE, 136 } },
	{ "neighbor-advertisement", { NONE, 136 } },
};

static const char *const flag_names[] = { "fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr" };

int icmp_type_parse(const char *name, enum cf_family family)
{
	for (size_t i = 0; i < ARRAY_SIZE(icmp_types); i++)
		if (same_keyword(name, icmp_types[i].name))
			return icmp_types[i].type[family];
	return NONE;
}

const char *icmp_type_name(u8 type, enum cf_family family)
{
	for (size_t i = 0; i < ARRAY_SIZE(icmp_types); i++)
		if (icmp_types[i].type[family] == type)
			return icmp_types[i].name;
	return NULL;
}

static bool parse_flags(char *text, u32 *flags)
{
	const char *name;

	*flags = same_keyword(text, "all") ? ALL_FLAGS : 0;
	if (*flags || same_keyword(text, "none"))
		return true;
	while ((name = strsep(&text, "+|"))) {
		int bit = parse_keyword(name, flag_names, ARRAY_SIZE(flag_names));

		if (bit < 0)
			return false;
		*flags |= BIT(bit);
	}
	return true;
}

bool tcp_flags_parse(const char *text, u32 *flags, u32 *mask)
{
	char copy[FLAGS_TEXT], *rest = copy;

	strscpy(copy, text, sizeof(copy));
	if (strlen(text) >= sizeof(copy) || !parse_flags(strsep(&rest, "/"), flags))
		return false;
	*mask = *flags ?: ALL_FLAGS;
	return !rest || parse_flags(rest, mask);
}

void tcp_flags_print(FILE *to, u8 flags)
{
	if (!flags || flags == ALL_FLAGS) {
		fputs(flags ? "all" : "none", to);
		return;
	}
	for (; flags; flags &= flags - 1)
		fprintf(to, "%s%s", flag_names[__ffs64(flags)], flags & (flags - 1) ? "+" : "");
}
