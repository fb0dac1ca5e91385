// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "lib/address.h"
#include "lib/value.h"
#include "read/list/entry.h"
#include "read/list/feed.h"
#include "typos.h"

#define MAX_VALUE 64

struct scan {
	const char *path;
	unsigned long line;
	const char *keyword;	/* whose values these are */
	char before[MAX_VALUE];	/* the value before this one */
	bool glued;		/* with only a comma between */
	bool told;		/* of this keyword's values */
};

#define tell(scan, format, ...) ({ \
	(scan)->told = true; \
	warning("%s:%lu: " format, (scan)->path, (scan)->line, __VA_ARGS__); \
})

static const char *device_advice(const char *name)
{
	const char *star = strchr(name, '*');

	if (*name == '!')
		return "write 'not' before the match, as in 'not in lan0'";
	if (strpbrk(name, "$%"))
		return "a policy has no variables, so write the device's name";
	if (strpbrk(name, "'`") || strstr(name, "\u2018") || strstr(name, "\u201c"))
		return "write it without the quotes";
	if (strpbrk(name, "{}()"))
		return "write the names without the braces, as in wan0,wan1";
	if (*name == '@' || strpbrk(name, "|;"))
		return "write the devices' names with commas, as in wan0,wan1";
	if (name[strlen(name) - 1] == '+' || strpbrk(name, "?[") || (star && star[1]))
		return "the one wildcard is * at the end, as in wan*";
	if (strchr(name, '@'))
		return "write only what comes before the @";
	return is_one_of(name, "any all") ? "write * for every device, or leave the match out" : NULL;
}

static void doubt_device(struct scan *scan, const char *name)
{
	const char *advice = device_advice(name);

	if (advice)
		tell(scan, "%s %s means a device with just that name; %s", scan->keyword, name, advice);
}

/* 80,443 is two ports, but hardly 1,024 or 5,353 or 65,535. */
static void doubt_port(struct scan *scan, const char *port)
{
	const char *dash = strrchr(scan->before, '-'), *before = dash ? dash + 1 : scan->before;

	if (!scan->glued || strspn(port, DIGITS) != 3 || !is_number(before) || strlen(before) > 2)
		return;
	if (*port == '0' || strlen(before) == 1 || !strcmp(before, "65"))
		tell(scan, "the comma in %s,%.3s parts two ports; if one is meant, write %s%.3s", before,
		     port, before, port);
}

static void doubt_address(struct scan *scan, const char *text)
{
	struct prefixes set = {};
	char where[PATH_MAX];
	struct cf_error error;
	struct entry entry;
	u32 bits;

	if (entry_parse(&entry, text, strlen(text), &error))
		return;
	bits = entry.family == CF_IPV4 && entry.bare ? entry.first.hi >> 32 : 0;
	if (entry.host_bits) {
		tell(scan, "%s covers far more than its address suggests; did the length lose a digit?",
		     text);
	} else if (bits && ~bits && looks_like_address(scan->before) && !strchr(scan->before, '/') &&
		   (!(~bits & (~bits + 1)) || !(bits & (bits + 1)))) {
		tell(scan, "%s %s are two addresses; for a network, write %s/%u", scan->before, text,
		     scan->before, bits & 1 ? 32 - (u32)hweight32(bits) : (u32)hweight32(bits));
	} else if (entry.family == CF_IPV6 && !entry.first.hi) {
		snprintf(where, sizeof(where), "%s:%lu", scan->path, scan->line);
		prefixes_add_range(&set, entry.family, entry.first, entry.last);
		feed_warn_of_mapped(where, &set, 0);
		prefixes_free(&set);
	}
}

static void doubt_values(struct scan *scan, const char *word)
{
	for (scan->glued = false; *word && !scan->told; scan->glued = true) {
		size_t len = strcspn(word, ",");
		char value[MAX_VALUE];

		snprintf(value, sizeof(value), "%.*s", (int)min(len, sizeof(value)), word);
		word += len + !!word[len];
		if (!len)
			continue;
		if (is_one_of(scan->keyword, "in out mirror fastpath clamp-mss clamp_mss"))
			doubt_device(scan, value);
		else if (is_one_of(scan->keyword, "sport dport port"))
			doubt_port(scan, value);
		else if (is_one_of(scan->keyword, "src dst addr list"))
			doubt_address(scan, value);
		strcpy(scan->before, value);
	}
}

void typos_tell(const struct words *words, const char *path, unsigned long line)
{
	char *const *word = words->args.word;
	struct scan scan = { path, line, word[0] };
	bool list = same_keyword(word[0], "list"), matches = is_one_of(word[0], "rule nat");

	for (int i = 1 + list; i < words->args.count; i++) {
		size_t len = strlen(word[i - 1]);
		bool goes_on = *word[i] == ',' || (len && word[i - 1][len - 1] == ',');

		if (list && same_keyword(word[i], "file"))
			return;
		if (matches && !goes_on)
			scan = (struct scan){ path, line, word[i - 1] };
		doubt_values(&scan, word[i]);
	}
}
