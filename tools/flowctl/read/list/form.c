// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "form.h"
#include "lib/memory.h"
#include "lib/message.h"

#define MAX_SETS 4096

bool feed_is_comment(const char *line)
{
	return *line == '#' || *line == ';' || (line[0] == '/' && line[1] == '/');
}

int feed_check_size(const struct feed *feed)
{
	if (feed->list->count + feed->pairs.held.count + feed->in_sets > FEED_MAX_PREFIXES)
		return text_fail(feed->text, "the list passes the limit of %u prefixes",
				 FEED_MAX_PREFIXES);
	return 0;
}

/* A download that stops within "/24" leaves a prefix that covers a quarter of the Internet. */
int feed_vet(struct feed *feed, const struct entry *entry)
{
	const struct cf_prefix prefix = { entry->first, entry->vast_len, entry->family };
	bool usual = prefix.len > 3 || prefix.family == CF_IPV6 || feed->seen_vast ||
		     prefix.addr.hi >> 61 == 7;		/* 224.0.0.0/3 ends many a feed */
	char text[PREFIX_TEXT];

	if (!prefix.len)
		return 1;
	if (!entry->host_bits && (usual || !feed->may_be_cut)) {
		feed->seen_vast |= prefix.len <= 3 && prefix.family == CF_IPV4;
		return 1;
	}
	format_prefix(text, &prefix);
	return feed_bad(feed, text, entry->host_bits ?
			"all of that, or a length that lost a digit? If all, write it with no host bits" :
			"all of that, or a download cut short? If all, end the line");
}

int feed_add(struct feed *feed, const struct entry *entry)
{
	int good = feed_vet(feed, entry);

	if (good <= 0)
		return good;
	prefixes_add_range(feed->list, entry->family, entry->first, entry->last);
	return feed_check_size(feed);
}

/* The length of the whole characters in the first @most bytes of @text. */
static int whole_len(const char *text, size_t most)
{
	int len = strnlen(text, most);

	while (len && ((u8)text[len] & 0xc0) == 0x80)
		len--;
	return len;
}

void feed_witness(struct feed *feed, enum standing standing, const char *word)
{
	struct feed_witness *witness = &feed->witness[standing];

	if (witness->line)
		return;
	witness->line = text_line(feed->text);
	snprintf(witness->word, sizeof(witness->word), "%.*s", whole_len(word, sizeof(witness->word) - 1),
		 word);
}

void feed_fill(struct feed *feed, struct feed_set *set, enum cf_family family)
{
	enum standing standing;

	if (set->filled[family])
		return;
	set->filled[family] = true;
	standing = standing_of_name(set->name);
	feed_witness(feed, standing, set->name);
	feed->seen |= BIT(standing);
}

int feed_bad_at(struct feed *feed, unsigned long line, const char *what, const char *cause)
{
	int len = whole_len(what, FEED_QUOTE);

	if (feed->skipped++)
		return 0;
	snprintf(feed->first_skipped, sizeof(feed->first_skipped), "%lu: %.*s%s: %s", line, len,
		 what, what[len] ? "..." : "", cause);
	for (char *tab = feed->first_skipped; (tab = strchr(tab, '\t'));)
		*tab = ' ';
	if (feed->options->skip_invalid)
		return 0;
	return fail("%s:%s (--skip-invalid loads the rest)", text_name(feed->text),
		    feed->first_skipped);
}

int feed_bad(struct feed *feed, const char *what, const char *cause)
{
	return feed_bad_at(feed, text_line(feed->text), what, cause);
}

struct feed_set *feed_set(struct feed *feed, const char *name)
{
	const char *key = feed->options->key;
	struct feed_set *set;

	for (size_t i = feed->sets; i--;)
		if (!strcmp(feed->set[i]->name, name))
			return feed->set[i];
	if (feed->sets == MAX_SETS) {
		text_fail(feed->text, "the file passes the limit of %d sets", MAX_SETS);
		return NULL;
	}
	set = xcalloc(1, sizeof(*set));
	set->name = xstrdup(name);
	set->unwanted = key && strcasecmp(name + (*name == '$'), key + (*key == '$'));
	feed->set = xgrow(feed->set, &feed->sets_capacity, feed->sets + 1, sizeof(*feed->set));
	feed->set[feed->sets++] = set;
	return set;
}
