// SPDX-License-Identifier: GPL-2.0
/*
 * The entries of a row that no header explains. The hard case is two addresses
 * side by side: a range, an address with its netmask, or just two addresses.
 * The first row that shows which decides for the rest of the file, though pairs.c
 * has the last word on ranges.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "row.h"

#define NETMASK_8	0xff000000
#define MULTICAST	0xe0000000
#define EMULE_BLOCKS	127	/* the highest access level that blocks */
#define NAMED_AGREEMENT	7	/* leading bits that the ends of a named IPv6 range share */

struct survey {
	const char *next;	/* what follows the first entry */
	size_t column;		/* of the first entry */
	bool words;		/* the row holds more than entries */
	bool apart;		/* words stand between entries */
};

static u32 ipv4(const struct entry *entry)
{
	return entry->family == CF_IPV4 ? entry->first.hi >> 32 : 0;
}

static bool is_netmask(const struct entry *entry)
{
	return entry->bare && ipv4(entry) && !(~ipv4(entry) & (~ipv4(entry) + 1));
}

/* Counts and times may come first, as from uniq -c. Words may not: "allow 192.0.2.1". */
static const char *skip_figures(const char *cell)
{
	const char *at = cell;

	while (isdigit((u8)*at) && !looks_like_address(at) && !looks_like_host(at)) {
		at += strspn(at, DIGITS "-:./TZ+");
		if (!isblank((u8)*at))
			return cell;
		at += strspn(at, BLANKS);
	}
	return looks_like_address(at) ? at : cell;
}

static int survey_cell(struct row *row, size_t column, struct survey *survey, bool *gap)
{
	const char *cell = row->cell[column], *at = row->cells == 1 ? skip_figures(cell) : cell;
	bool listing = looks_like_address(at);

	survey->words |= at != cell;
	while (*at) {
		size_t len = listing ? entry_len(at) ?: 1 : strlen(at);

		if (row->entries == 1 && !survey->next)
			survey->next = at;
		if (!row->entries && !listing && mentions_address(at) && !looks_like_host(at))
			return row_fail(row, NULL,
					"an address must start its line or its column; --scan takes any");
		if (listing && looks_like_address(at)) {
			if (!row->entries)
				survey->column = column;
			survey->apart |= *gap;
			if (row_take(row, at, len))
				return -1;
		} else {
			survey->words = true;
			*gap = row->entries;
		}
		at += len;
		at += strspn(at, BLANKS ",;|");
	}
	return 0;
}

/* registry|country|type|start|value|date|status, where IPv4's value is a count. */
static int take_delegation(struct row *row)
{
	const char *value = row->cell[4];
	struct entry *entry;
	u64 last;

	if (is_one_of(row->cell[2], "asn") || !strcmp(row->cell[3], "*"))
		return 0;
	if (row_take(row, row->cell[3], strlen(row->cell[3])))
		return -1;
	entry = row->entry;
	if (entry->family == CF_IPV6)
		return entry_mask(entry, value, &row->error);
	last = is_number(value) && strlen(value) <= 10 ? ipv4(entry) + atoll(value) - 1 : U64_MAX;
	if (last < ipv4(entry) || last > U32_MAX)
		return row_fail(row, value, "not a count of addresses that fits");
	entry->last = cf_addr_from_ipv4(last);
	return 0;
}

static bool is_delegation(const struct row *row)
{
	return row->cells >= 6 && is_one_of(row->cell[2], "asn ipv4 ipv6") &&
	       is_one_of(row->cell[0], "afrinic apnic arin iana lacnic ripencc");
}

bool row_is_emule(const struct row *row)
{
	return row->cells >= 2 && strlen(row->cell[1]) == 3 && is_number(row->cell[1]) &&
	       looks_like_address(row->cell[0]) && strchr(row->cell[0], '-') &&
	       (strstr(row->cell[0], " - ") || strlen(row->cell[0]) == 31);
}

static int take_emule(struct row *row)
{
	if (atoi(row->cell[1]) > EMULE_BLOCKS)
		return row_fail(row, NULL, "its level allows it, and a list has no exceptions");
	return row_take(row, row->cell[0], strlen(row->cell[0]));
}

static enum pairing pairing(const struct row *row)
{
	const struct entry *first = &row->entry[0], *second = &row->entry[1];
	bool all_ones = ipv4(second) == U32_MAX;

	if (ipv4(second) >= NETMASK_8 && !all_ones)
		return PAIRING_NETMASK;
	if (row->pairing)
		return row->pairing;
	if (row->has_peers || first->family != second->family ||
	    cf_addr_less(second->first, first->first))
		return PAIRING_UNKNOWN;
	if (all_ones)
		return ipv4(first) && ipv4(first) < MULTICAST ? PAIRING_NETMASK : PAIRING_UNKNOWN;
	return PAIRING_RANGE;
}

static bool names_a_country(const struct row *row)
{
	for (size_t i = 0; i < row->cells; i++)
		if (strlen(row->cell[i]) == 2 && isupper((u8)row->cell[i][0]) &&
		    isupper((u8)row->cell[i][1]) && strcmp(row->cell[i], "OK") != 0)
			return true;
	return false;
}

static int settle_pair(struct row *row, const struct survey *survey)
{
	enum pairing kind = pairing(row);
	char mask[16];

	row->culprit = NULL;
	if (kind == PAIRING_UNKNOWN)
		return row_fail(row, NULL, PAIR_QUESTION);
	if (kind == PAIRING_SEPARATE)
		return survey->words ? row_fail(row, NULL, "words among addresses") : 0;
	if (kind == PAIRING_NETMASK && !is_netmask(&row->entry[1]))
		return row_fail(row, NULL, "the second address is not a netmask");

	row->paired = kind == PAIRING_RANGE;
	row->hinted = !row->has_header && names_a_country(row);
	if (!row->paired || row->hinted || entry_pair_is_block(&row->entry[0], &row->entry[1]))
		row->pairing = kind;
	row->entries = 1;
	snprintf(mask, sizeof(mask), "%u", (unsigned int)hweight32(ipv4(&row->entry[1])));
	return row->paired ? entry_extend(row->entry, &row->entry[1], &row->error) :
			     entry_mask(row->entry, mask, &row->error);
}

/* ADDRESS NUMBER is a count, unless the number would do as a length on every row. */
static void weigh_number(struct row *row, const char *next)
{
	const struct entry *entry = row->entry;
	size_t digits = strspn(next, DIGITS);
	unsigned int len = digits && digits <= 3 && next[digits] <= ' ' ? atoi(next) : 0;

	if (!len || len > cf_addr_bits(entry->family) ||
	    !cf_addr_equal(cf_addr_mask(entry->first, len), entry->first))
		row->seen_count = true;
	else if (len < cf_addr_bits(entry->family))
		row->seen_length = true;
}

/* A bare address may have lost the second half of its entry. */
static int settle_single(struct row *row, const struct survey *survey)
{
	const char *next = survey->next;
	bool nowhere = !row->entry->first.hi || ipv4(row->entry) == 0x7f000001;

	if (next && !next[strspn(next, DIGITS "./")] && looks_like_host(next))
		return row_fail(row, next, "not an IP address");
	if (!row->entry->bare)
		return 0;
	if (survey->words && row->pairing)
		return row_fail(row, NULL, "other rows have more addresses, and this has words");
	if (survey->column && isdigit((u8)*row->cell[survey->column - 1]) &&
	    looks_like_host(row->cell[survey->column - 1]))
		return row_fail(row, row->cell[survey->column - 1], "not an IP address");
	if (!next)
		return 0;
	if (*next == '/' && is_number(next + 1))
		return entry_mask(row->entry, next, &row->error);
	if (row->has_mask && isdigit((u8)*next))
		return row_fail(row, NULL, "the header names a netmask, but its columns differ");
	weigh_number(row, next);
	if (nowhere && row->cells <= 2 && (looks_like_host(next) || is_one_of(next, "localhost")))
		return row_fail(row, NULL, "a hosts file: its names are never resolved");
	return 0;
}

static int refuse_wordy(struct row *row)
{
	for (size_t i = 0; i < row->cells; i++)
		if (looks_like_host(row->cell[i]))
			return row_take(row, row->cell[i], strlen(row->cell[i])) ?: -1;
	return row_fail(row, NULL, "not an IP address");
}

int row_guess(struct row *row)
{
	struct survey survey = {};
	bool gap = false;

	if (is_delegation(row))
		return take_delegation(row);
	if (row_is_emule(row))
		return take_emule(row);
	for (size_t i = 0; i < row->cells; i++)
		if (survey_cell(row, i, &survey, &gap))
			return -1;

	if (row->entries <= 1)
		return row->entries ? settle_single(row, &survey) : refuse_wordy(row);
	if (row->entries == 2 && row->entry[0].bare && row->entry[1].bare && !survey.apart)
		return settle_pair(row, &survey);
	if (survey.words || row->has_header || row->pairing == PAIRING_RANGE)
		return row_fail(row, NULL, "which address is meant? --column picks one, --scan all");
	for (size_t i = 1; i < row->entries; i++)
		if (is_netmask(&row->entry[i]) && ipv4(&row->entry[i]) >= NETMASK_8 &&
		    ipv4(&row->entry[i]) != U32_MAX)
			return row_fail(row, NULL, "a netmask among addresses");
	if (row->entries > 2)
		row->pairing = PAIRING_SEPARATE;
	return 0;
}

static unsigned int bits_in_common(const struct entry *a, const struct entry *b)
{
	u64 high = a->first.hi ^ b->first.hi;

	return high ? __builtin_clzll(high) : 64;
}

/*
 * Names have colons and may be hexadecimal, so "feed:2001:db8::1" can be cut in
 * several places. The right cut gives the address that is most like the range's end.
 */
static const char *find_first(const char *line, const char *dash, const struct entry *last)
{
	const char *best = NULL;
	int best_score = -1;

	for (const char *at = dash - min_t(size_t, dash - line, 64); at < dash; at++) {
		const char *start = at + strspn(at, " ");
		struct cf_error error;
		struct entry first;
		int score;

		if ((at > line && at[-1] != ':') || !looks_like_address(start))
			continue;
		if (last->family == CF_IPV4) {
			best = start;
			continue;
		}
		if (entry_parse(&first, start, dash - start, &error))
			continue;
		score = bits_in_common(&first, last);
		if (score > best_score && (at == line || score >= NAMED_AGREEMENT)) {
			best = start;
			best_score = score;
		}
	}
	return best;
}

static int take_named(struct row *row, const char *line, size_t len, bool expected)
{
	const char *dash = memrchr(line, '-', len), *end, *first;
	struct entry last = {};

	if (!dash || !memchr(line, ':', dash - line))
		return 1;
	end = dash + 1 + strspn(dash + 1, " ");
	if (!looks_like_address(end) || end + strcspn(end, BLANKS ",;|\"") < line + len)
		return 1;
	if (memchr(end, ':', line + len - end) &&
	    entry_parse(&last, end, line + len - end, &row->error))
		return 1;
	first = find_first(line, dash, &last);
	if (!first || first == line || first + entry_len(first) < line + len)
		return 1;
	if (!expected && looks_like_address(line) && line + entry_len(line) < first)
		return row_fail(row, NULL, "an address with a note, or a range with a name?");
	return row_take(row, first, line + len - first);
}

int row_take_named(struct row *row, const char *line, bool expected)
{
	const char *comment = strstr(line, " #") ?: strstr(line, "\t#") ?: strstr(line, " ;");
	size_t len = strlen(line);
	int status = 1;

	if (comment) {
		size_t before = comment - line;

		while (before && isblank((u8)line[before - 1]))
			before--;
		status = take_named(row, line, before, expected);
		if (status != 1 || (!expected && looks_like_address(line)))
			return status;
	}
	while (len && isblank((u8)line[len - 1]))
		len--;
	return take_named(row, line, len, expected);
}
