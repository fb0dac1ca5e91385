// SPDX-License-Identifier: GPL-2.0
/* What "ipset save" and "ipset list" print, and scripts of ipset commands. */
#include <string.h>

#include "form.h"

#define MAX_WORDS	24
#define MAX_COMMAND	512	/* a comment of 255 bytes is the longest part */
#define LIST_LABELS	"Revision: Size References: Number Members:"

struct words {
	char *word[MAX_WORDS];	/* "" after the last */
	int count;
	char text[MAX_COMMAND];
};

struct ipset {
	struct feed_set *listed;	/* the set whose members follow */
};

/* Leaves out the program's name, its switches and quoted comments. */
static bool split(struct words *words, const char *line)
{
	char *at = words->text;

	words->count = 0;
	snprintf(at, sizeof(words->text), "%s", line);
	while (*(at += strspn(at, BLANKS)) && *at != '#' && words->count < MAX_WORDS - 1) {
		bool quoted = *at == '"';
		char *word = at + quoted;

		at = word + strcspn(word, quoted ? "\"" : BLANKS);
		if (*at)
			*at++ = '\0';
		if (quoted && words->count && !strcmp(words->word[words->count - 1], "comment"))
			continue;
		if (*word == '-' ? !is_one_of(word, "-! -exist --exist -q -quiet") :
				   words->count || !is_one_of(basename(word), "sudo ipset"))
			words->word[words->count++] = word;
	}
	for (int i = words->count; i < MAX_WORDS; i++)
		words->word[i] = "";
	return words->count < MAX_WORDS - 1 && strlen(line) < sizeof(words->text);
}

static bool is_type(const char *word)
{
	return !strncmp(word, "hash:", 5) || !strncmp(word, "bitmap:", 7) ||
	       is_one_of(word, "list:set iphash nethash");
}

static bool ipset_claims(const char *line)
{
	struct words words = {};
	char **word = words.word;

	split(&words, line);
	if (is_one_of(word[0], "create -N"))
		return is_type(word[2]);
	if (is_one_of(word[0], "add -A del -D"))
		return looks_like_address(word[2]);
	return !strcmp(word[0], "Type:") && is_type(word[1]);
}

static void describe(struct feed_set *set, char **word)
{
	set->declared = true;
	for (; **word; word++) {
		if (is_one_of(*word, "bitmap:port hash:mac list:set"))
			set->foreign = true;
		if (is_one_of(*word, "netmask --netmask"))
			snprintf(set->netmask, sizeof(set->netmask), "%s", word[1]);
	}
}

static int add_member(struct feed *feed, struct feed_set *set, char **word)
{
	struct cf_error error;
	struct prefixes *to = &set->value;
	struct entry entry;
	size_t before;
	int good;

	if (set->foreign || set->unwanted)
		return 0;
	if (strchr(*word, ','))
		return feed_bad(feed, *word, "the entry is more than an address");
	if (entry_parse(&entry, *word, strlen(*word), &error) ||
	    (*set->netmask && entry.bare && entry_mask(&entry, set->netmask, &error)))
		return feed_bad(feed, *word, error.text);
	for (char **option = word + 1; **option; option++) {
		if (is_one_of(*option, "nomatch"))
			to = &set->holes;
		if (looks_like_address(*option) || **option == '-')
			return feed_bad(feed, *option, "not an option of an ipset entry");
	}
	entry.host_bits &= !*set->netmask;
	good = feed_vet(feed, &entry);
	if (good <= 0)
		return good;
	feed_fill(feed, set, entry.family);
	before = to->count;
	prefixes_add_range(to, entry.family, entry.first, entry.last);
	feed->in_sets += to->count - before;
	return feed_check_size(feed);
}

static int command(struct feed *feed, const char *line, char **word)
{
	struct feed_set *set = feed_set(feed, word[1]);

	if (!set)
		return -1;
	if (is_one_of(word[0], "add -A"))
		return *word[2] ? add_member(feed, set, word + 2) :
				  feed_bad(feed, line, "the address is missing");
	if (is_one_of(word[0], "create -N"))
		describe(set, word + 2);
	else if (!set->unwanted && (is_one_of(word[0], "del -D") || set->value.count))
		return feed_bad(feed, line, "a list file cannot take entries away");
	return 0;
}

static int ipset_line(struct feed *feed, void *state, char *line)
{
	struct ipset *ipset = state;
	struct words words = {};
	char **word = words.word;

	if (feed_is_comment(line + strspn(line, BLANKS)))
		return 0;
	if (!split(&words, line))
		return feed_bad(feed, line, "too long for an ipset command");
	if (!words.count || is_one_of(word[0], "swap -W rename -E destroy -X COMMIT " LIST_LABELS))
		return 0;
	if (is_one_of(word[0], "add -A create -N del -D flush -F"))
		return command(feed, line, word);

	if (!strcmp(word[0], "Name:") || (!ipset->listed && !strcmp(word[0], "Type:"))) {
		/* The first set's name has gone by as a title. */
		ipset->listed = feed_set(feed, *word[0] == 'N' ? word[1] : feed->title);
		if (!ipset->listed)
			return -1;
	}
	if (!ipset->listed)
		return feed_bad(feed, line, "not an ipset command");
	if (!is_one_of(word[0], "Name: Type: Header:"))
		return add_member(feed, ipset->listed, word);
	describe(ipset->listed, word + 1);
	return 0;
}

/* The most specific member decides in an ipset, so a member inside a hole counts again. */
static int ipset_end(struct feed *feed, void *state)
{
	for (size_t i = 0; i < feed->sets; i++) {
		struct feed_set *set = feed->set[i];

		prefixes_sort(&set->value);
		prefixes_sort(&set->holes);
		feed->in_sets = 0;
		for (size_t m = 0; m < set->value.count; m++) {
			prefixes_add_less(feed->list, &set->value.item[m], &set->holes);
			if (feed_check_size(feed))
				return -1;
		}
	}
	return 0;
}

const struct feed_form feed_ipset = {
	.claims = ipset_claims,
	.advice = "--key NAME picks one set",
	.state_size = sizeof(struct ipset),
	.line = ipset_line,
	.end = ipset_end,
};
