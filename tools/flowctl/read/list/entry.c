// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <string.h>

#include "entry.h"
#include "lib/address.h"

#define WORD_ENDS	BLANKS ",;|#"
#define MAC_COLONS	5

static const char *without_blanks(const char *text, size_t *len)
{
	for (; *len && isblank((u8)*text); --*len)
		text++;
	while (*len && isblank((u8)text[*len - 1]))
		--*len;
	return text;
}

static int parse_one(struct entry *entry, const char *text, size_t len, struct cf_error *error)
{
	struct cf_prefix prefix;
	char word[2 * PREFIX_TEXT];
	size_t n = 0;

	/* Blanks may stand around the slash. */
	text = without_blanks(text, &len);
	for (size_t i = 0; i < len && n < sizeof(word) - 1; i++)
		if (!isblank((u8)text[i]) || (word[n - 1] != '/' && text[i + 1] != '/'))
			word[n++] = text[i];
	word[n] = '\0';

	if (parse_prefix(word, n, &prefix, error)) {
		const char *colon = strchr(word, ':');

		if (colon && memchr(word, '.', colon - word) && is_number(colon + 1))
			return cf_fail(error, -1, "a list holds addresses without ports");
		if (!colon && isalpha((u8)*word) && looks_like_host(word))
			return cf_fail(error, -1, "not an IP address; names are never resolved");
		return -1;
	}
	*entry = (struct entry){ prefix.addr, cf_prefix_last(&prefix), prefix.family,
				 !memchr(word, '/', n) };
	if (!entry->bare && prefix.len < (prefix.family == CF_IPV4 ? 8 : 16)) {
		entry->vast_len = prefix.len;
		parse_prefix(word, strcspn(word, "/"), &prefix, error);
		entry->host_bits = !cf_addr_equal(prefix.addr, entry->first);
	}
	return 0;
}

int entry_parse(struct entry *entry, const char *text, size_t len, struct cf_error *error)
{
	const char *dash = memchr(text, '-', len);
	struct entry last;

	if (!dash || !looks_like_address(text))
		return parse_one(entry, text, len, error);
	if (parse_one(entry, text, dash - text, error))
		return -1;
	if (!looks_like_address(dash + 1 + strspn(dash + 1, BLANKS)))
		return cf_fail(error, -1, "a range needs a whole address after the dash");
	if (parse_one(&last, dash + 1, text + len - dash - 1, error))
		return -1;
	return entry_extend(entry, &last, error);
}

int entry_extend(struct entry *entry, const struct entry *last, struct cf_error *error)
{
	if (!entry->bare || !last->bare)
		return cf_fail(error, -1, "the ends of a range must be single addresses");
	if (entry->family != last->family)
		return cf_fail(error, -1, "the range mixes IPv4 and IPv6");
	if (cf_addr_less(last->first, entry->first))
		return cf_fail(error, -1, "the range ends before it starts");
	entry->last = last->first;
	entry->bare = false;
	return 0;
}

int entry_mask(struct entry *entry, const char *mask, struct cf_error *error)
{
	char text[2 * PREFIX_TEXT], *end = format_addr(text, entry->family, entry->first);
	struct entry masked;

	snprintf(end, PREFIX_TEXT, "/%s", mask + (*mask == '/'));
	if (parse_one(&masked, text, strlen(text), error))
		return cf_fail(error, -1, "%.40s is no netmask or length for it", mask);
	if (!entry->bare && !cf_addr_equal(entry->last, masked.last))
		return cf_fail(error, -1, "it disagrees with the netmask %.40s", mask);
	*entry = masked;
	return 0;
}

int entry_mask_named(struct entry *entry, const char *mask, const char *name,
		     struct cf_error *error)
{
	bool plain = strcasestr(name, "mask") || strcasestr(name, "prefix") || strcasestr(name, "cidr");
	struct cf_addr written = entry->first;

	if (entry_mask(entry, mask, error))
		return -1;
	if (plain || !is_number(mask) || cf_addr_equal(written, entry->first))
		return 0;
	return cf_fail(error, -1, "is \"%.16s\" a count or a length? --column or --key settles it", name);
}

size_t entry_len(const char *text)
{
	const char *end = text + strcspn(text, WORD_ENDS);

	while (end > text) {
		const char *next = end + strspn(end, BLANKS), *after = next;
		bool joined;

		if (*next == '-' || *next == '/')
			after += 1 + strspn(next + 1, BLANKS);
		joined = after > next &&
			 (!*after || isdigit((u8)*after) || looks_like_address(after));
		if (!joined && end[-1] != '-' && end[-1] != '/')
			break;
		after += strcspn(after, WORD_ENDS);
		if (after == end)
			break;
		end = after;
	}
	return end - text;
}

bool entry_pair_is_block(const struct entry *first, const struct entry *last)
{
	struct cf_prefix block = { first->first, cf_addr_bits(first->family) - 2, first->family };
	const u64 octet = cf_addr_from_ipv4(U8_MAX).hi;

	if (first->family != last->family || cf_addr_less(last->first, first->first))
		return false;
	if (first->family == CF_IPV4 ? !(first->first.hi & octet) && !(~last->first.hi & octet) :
				       !first->first.lo && last->first.lo == U64_MAX)
		return true;
	for (; block.len && cf_addr_equal(cf_addr_mask(block.addr, block.len), block.addr);
	     block.len--)
		if (cf_addr_equal(cf_prefix_last(&block), last->first))
			return true;
	return false;
}

/* Not so a date, a time, a MAC address, or a host name that starts with an address. */
bool looks_like_address(const char *text)
{
	unsigned int dots = 0, colons = 0;
	const char *at;

	for (at = text; at - text < PREFIX_TEXT && (isdigit((u8)*at) || (*at == '.' && at > text));
	     at++)
		dots += *at == '.';
	if (dots >= 3)
		return !(dots > 3 && at[-1] == '.' && isalpha((u8)*at));

	for (at = text; at - text < PREFIX_TEXT && (isxdigit((u8)*at) || *at == ':'); at++)
		if (*at == ':' && (at[1] == ':' || ++colons > MAC_COLONS))
			return true;
	return false;
}

bool mentions_address(const char *text)
{
	for (const char *at = text; *at; at++) {
		if (at > text && (isdigit((u8)*at) ? isdigit((u8)at[-1]) : isalnum((u8)at[-1])))
			continue;
		/* A pair of colons alone is an ornament. */
		if (isxdigit((u8)at[strnlen(at, 2) == 2 && *at == ':' ? 2 : 0]) &&
		    looks_like_address(at))
			return true;
	}
	return false;
}

static bool is_date(const char *text)
{
	size_t a = strspn(text, DIGITS), b, c;

	if (text[a] != '.')
		return false;
	b = strspn(text + a + 1, DIGITS);
	if (text[a + 1 + b] != '.')
		return false;
	c = strspn(text + a + b + 2, DIGITS);
	return text[a + b + c + 2] != '.' && (a == 4 || c == 4 || (a == 2 && b == 2 && c == 2));
}

bool looks_like_host(const char *text)
{
	size_t len = strcspn(text, WORD_ENDS);
	unsigned int dots = 0, colons = 0;

	for (size_t i = 1; i + 1 < len; i++) {
		dots += text[i] == '.' && text[i + 1] != '.';
		colons += text[i] == ':';
	}
	if (colons >= 2 && strcspn(text, ":") == 4)
		return true;
	if (strspn(text, DIGITS ".") >= len)
		return dots >= 2 && !is_date(text);
	return dots && !is_date(text) && strcspn(text, ".") < strcspn(text, ":");
}

bool is_number(const char *text)
{
	return *text && !text[strspn(text, DIGITS)];
}

bool is_length(const char *text)
{
	text += *text == '/';
	return is_number(text) && strlen(text) <= 3;
}

/* A word comes before any other that it starts with. */
static const struct {
	const char *word;
	enum role role;
} vocabulary[] = {
	{ "addresses", ROLE_ADDRESS }, { "address", ROLE_ADDRESS }, { "addr", ROLE_ADDRESS },
	{ "prefixes", ROLE_ADDRESS }, { "prefix", ROLE_ADDRESS }, { "cidr", ROLE_ADDRESS },
	{ "ip", ROLE_ADDRESS },
	{ "network", ROLE_NETWORK }, { "net", ROLE_NETWORK }, { "sub", ROLE_OTHER },
	{ "range", ROLE_NETWORK }, { "block", ROLE_NETWORK },
	{ "start", ROLE_FIRST }, { "first", ROLE_FIRST }, { "from", ROLE_FIRST },
	{ "begin", ROLE_FIRST }, { "low", ROLE_FIRST }, { "min", ROLE_FIRST },
	{ "end", ROLE_LAST }, { "last", ROLE_LAST }, { "to", ROLE_LAST }, { "stop", ROLE_LAST },
	{ "high", ROLE_LAST }, { "max", ROLE_LAST },
	{ "mask", ROLE_MASK }, { "length", ROLE_MASK }, { "len", ROLE_MASK }, { "bits", ROLE_MASK },
	{ "v4", ROLE_OTHER }, { "v6", ROLE_OTHER }, { "4", ROLE_OTHER }, { "6", ROLE_OTHER },
	{ "ing", ROLE_OTHER }, { "s", ROLE_OTHER },
};

/* A name has a role only if all its words are known: "first_seen" has none. */
enum role role_of(const char *name)
{
	unsigned int seen = 0, shapes;

	while (*(name += strspn(name, " _-./"))) {
		size_t i;

		for (i = 0; i < ARRAY_SIZE(vocabulary); i++)
			if ((*name | 0x20) == *vocabulary[i].word &&
			    !strncasecmp(name, vocabulary[i].word, strlen(vocabulary[i].word)))
				break;
		if (i == ARRAY_SIZE(vocabulary))
			return ROLE_OTHER;
		name += strlen(vocabulary[i].word);
		seen |= 1 << vocabulary[i].role;
	}
	shapes = seen & (1 << ROLE_FIRST | 1 << ROLE_LAST | 1 << ROLE_MASK);
	if (shapes)
		return shapes & (shapes - 1) ? ROLE_OTHER : __builtin_ctz(shapes);
	if (seen & 1 << ROLE_ADDRESS)
		return ROLE_ADDRESS;
	return seen & 1 << ROLE_NETWORK ? ROLE_NETWORK : ROLE_OTHER;
}

bool names_a_sender(const char *name)
{
	return !strncasecmp(name, "from", 4);
}

bool is_one_of(const char *word, const char *words)
{
	size_t len = strlen(word);

	for (const char *end; *words; words = end + !!*end) {
		end = strchrnul(words, ' ');
		if ((size_t)(end - words) == len && !strncasecmp(words, word, len))
			return true;
	}
	return false;
}
