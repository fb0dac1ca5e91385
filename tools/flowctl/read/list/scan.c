// SPDX-License-Identifier: GPL-2.0
/* Every address in any text. A length or a range counts only where it can be nothing else. */
#include <ctype.h>
#include <string.h>

#include "lib/address.h"
#include "scan.h"

#define HEX_DIGITS DIGITS "abcdefABCDEF"

static bool goes_on(const char *at)
{
	return isalnum((u8)*at) || (*at == '.' && isalnum((u8)at[1]));
}

static bool parses(struct entry *entry, const char *text, size_t len)
{
	struct cf_error error;

	return len < 2 * PREFIX_TEXT && !entry_parse(entry, text, len, &error);
}

/* The length of the single address at @at, or 0. */
static size_t address_at(const char *at, struct entry *entry)
{
	size_t len = 0;

	while (len < PREFIX_TEXT && at[len] && strchr(DIGITS ".", at[len]))
		len++;
	if (!memchr(at, '.', len))
		while (len < PREFIX_TEXT && at[len] && strchr(HEX_DIGITS ":.", at[len]))
			len++;
	/* Punctuation may follow. */
	while (len && at[len - 1] == '.')
		len--;
	if (len > 2 && at[len - 1] == ':' && at[len - 2] != ':')
		len--;
	return len > 2 && !goes_on(at + len) && parses(entry, at, len) ? len : 0;
}

/* The length of "/24" or "/255.255.255.0" at @at, or 0: in a URL, it starts the path. */
static size_t mask_at(const char *at, struct entry *entry)
{
	const char *digits = at + (*at == '\\') + 1;	/* JSON may escape the slash */
	char mask[16] = "";
	struct cf_error error;
	size_t len;

	if (digits[-1] != '/')
		return 0;
	for (len = 0; len < sizeof(mask) - 1 && (isdigit((u8)digits[len]) ||
	     (digits[len] == '.' && isdigit((u8)digits[len + 1]))); len++)
		mask[len] = digits[len];
	if (!len || goes_on(digits + len) || digits[len] == '/' || entry_mask(entry, mask, &error))
		return 0;
	return digits + len - at;
}

/* The same for "-LAST". With blanks around the dash it may be a log's "CLIENT - SERVER". */
static size_t range_at(const char *at, struct entry *entry)
{
	const char *dash = at + (*at == ' '), *start;
	struct cf_error error;
	struct entry last;
	size_t len;

	if (*dash != '-')
		return 0;
	start = dash + 1 + (dash[1] == ' ');
	len = address_at(start, &last);
	if (!len || (start != at + 1 && !entry_pair_is_block(entry, &last)) ||
	    entry_extend(entry, &last, &error))
		return 0;
	return start + len - at;
}

/* Not inside a word, a version number or a longer run of IPv6 groups. */
static bool may_start(const char *text, const char *at)
{
	const char *label;

	if (!isxdigit((u8)*at) && *at != ':')
		return false;
	if (at == text)
		return true;
	if (isalnum((u8)at[-1]) || (at[-1] == '.' && at - text > 1 && isalnum((u8)at[-2])))
		return false;
	if (at[-1] != ':' || (isdigit((u8)*at) && at[strspn(at, DIGITS)] == '.'))
		return true;
	for (label = at - 1; label > text && at - label < 6 && isxdigit((u8)label[-1]);)
		label--;
	return label > text && label[-1] != ':' && (isalnum((u8)label[-1]) || label == at - 1);
}

const char *scan_next(const char *text, const char *at, struct entry *entry)
{
	for (; *at; at++) {
		size_t len = may_start(text, at) ? address_at(at, entry) : 0;
		bool in_url = at > text && (at[-1] == '/' || at[-1] == '@');

		if (len)
			return at + len + ((in_url ? 0 : mask_at(at + len, entry)) ?:
					   range_at(at + len, entry));
	}
	return NULL;
}
