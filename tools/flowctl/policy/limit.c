// SPDX-License-Identifier: GPL-2.0
/*
 * [not] rate-over N/s|m|h [burst N] [per src|dst[/LENGTH[/LENGTH]]]
 * [not] flows-over N [per ...]
 */
#include "lib/value.h"
#include "limit.h"

/* In an IPv6 length: there was only one length, and the rule's family decides whose it is. */
#define ONE_LENGTH U8_MAX

static const struct {
	const char *name;
	u16 seconds;
} periods[] = {
	{ "s", 1 }, { "sec", 1 }, { "second", 1 }, { "m", 60 }, { "min", 60 }, { "minute", 60 },
	{ "h", 3600 }, { "hour", 3600 },
};

static const char *const per_names[] = {
	[CUCKOOFLOW_PER_SRC] = "src",
	[CUCKOOFLOW_PER_DST] = "dst",
};

static int parse_rate(struct words *words, struct cf_limit *limit)
{
	char *count, *period = words_take(words, "the rate");
	u64 value;

	if (!period)
		return -1;
	count = strsep(&period, "/");
	for (size_t i = 0; period && i < ARRAY_SIZE(periods); i++)
		if (same_keyword(period, periods[i].name))
			limit->seconds = periods[i].seconds;
	if (!limit->seconds || !parse_number(count, &value) || !value || value > CF_MAX_LIMIT)
		return words_fail(words, "a rate is N/s, N/m or N/h, with N from 1 to %u", CF_MAX_LIMIT);
	limit->count = value;
	return 0;
}

static bool parse_length(const char *text, u32 most, u8 *len)
{
	u64 value;

	if (!parse_number(text, &value) || value > most)
		return false;
	*len = value;
	return true;
}

static int parse_per(struct words *words, struct cf_limit *limit)
{
	char *rest = words_take(words, "src or dst");
	int per = rest ? parse_keyword(strsep(&rest, "/"), per_names, ARRAY_SIZE(per_names)) : -1;
	const char *first = strsep(&rest, "/");

	if (per < 0)
		return words_fail(words, "a limit is per src or per dst");
	limit->per = per;
	if (first && !rest)
		limit->len[CF_IPV6] = ONE_LENGTH;
	if ((first && !parse_length(first, rest ? 32 : 128, &limit->len[CF_IPV4])) ||
	    (rest && !parse_length(rest, 128, &limit->len[CF_IPV6])))
		return words_fail(words, "lengths are such as src/24, src/64, or for both src/24/64");
	return 0;
}

static int parse_options(struct words *words, struct cf_limit *limit)
{
	int err = 0;

	while (!err) {
		if (limit->seconds && !limit->burst && words_keyword(words, "burst"))
			err = words_number(words, "the burst", 1, CF_MAX_BURST, &limit->burst);
		else if (!limit->per && words_keyword(words, "per"))
			err = parse_per(words, limit);
		else
			break;
	}
	return err;
}

int limit_parse(struct words *words, struct cf_action *action)
{
	bool negate = words_keyword(words, "not"), rate = words_keyword(words, "rate-over");
	struct cf_limit *limit = rate ? &action->rate : &action->flows;

	if (!rate && !words_keyword(words, "flows-over"))
		return negate ? words_fail(words, "'not' goes before a match") : 0;
	if (limit->count)
		return words_fail(words, "%s is given twice", rate ? "rate-over" : "flows-over");
	*limit = (struct cf_limit){ .len = { 32, 128 }, .negate = negate };
	if (rate ? parse_rate(words, limit) :
		   words_number(words, "the number of flows", 1, CF_MAX_LIMIT, &limit->count))
		return -1;
	return parse_options(words, limit) ?: 1;
}

/* An IPv4 network's length would lump a whole country of IPv6 together. */
int limit_finish(struct words *words, struct cf_limit *limit, unsigned int families)
{
	if (limit->len[CF_IPV6] != ONE_LENGTH)
		return 0;
	limit->len[CF_IPV6] = 128;
	if (limit->len[CF_IPV4] <= 32 && (families & BIT(CF_IPV4)))
		return 0;
	if (!(families & BIT(CF_IPV6)))
		return words_fail(words, "the rule is for IPv4, whose lengths end at 32");
	limit->len[CF_IPV6] = limit->len[CF_IPV4];
	limit->len[CF_IPV4] = 32;
	return 0;
}

void limit_print(FILE *to, const struct cf_limit *limit)
{
	const u8 *len = limit->len;

	if (!limit->count)
		return;
	fprintf(to, " %s%s-over %u", limit->negate ? "not " : "", limit->seconds ? "rate" : "flows",
		limit->count);
	if (limit->seconds)
		fprintf(to, "/%c", limit->seconds == 1 ? 's' : limit->seconds == 60 ? 'm' : 'h');
	if (limit->burst)
		fprintf(to, " burst %u", limit->burst);
	if (limit->per == CUCKOOFLOW_PER_ALL)
		return;
	fprintf(to, " per %s", limit->per == CUCKOOFLOW_PER_SRC ? "src" : "dst");
	if (len[CF_IPV4] < 32 || len[CF_IPV6] <= 32)
		fprintf(to, "/%u", len[CF_IPV4]);
	if (len[CF_IPV6] < 128)
		fprintf(to, "/%u", len[CF_IPV6]);
}
