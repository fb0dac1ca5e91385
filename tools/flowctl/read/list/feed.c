// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "form.h"
#include "lib/memory.h"
#include "lib/message.h"

#define MAX_SETS 4096

/* What a word processor or a web page puts for a space or a dash, and what it hides in text. */
static const struct {
	u16 first, last;
	char plain;
} lookalikes[] = {
	{ 0x00a0, 0x00a0, ' ' }, { 0x2000, 0x200a, ' ' }, { 0x202f, 0x202f, ' ' },
	{ 0x3000, 0x3000, ' ' }, { 0x2010, 0x2015, '-' }, { 0x2212, 0x2212, '-' },
	{ 0x200b, 0x200f }, { 0x202a, 0x202e }, { 0x2060, 0x2060 }, { 0xfeff, 0xfeff },
};

/* Returns the length of the lookalike at @text, or 0 if there is none. */
static size_t lookalike(const u8 *text, char *plain)
{
	size_t len = printable_len((const char *)text);
	u32 code = *text & (0x7f >> len);

	for (size_t i = 1; i < len; i++)
		code = code << 6 | (text[i] & 0x3f);
	for (size_t i = 0; i < ARRAY_SIZE(lookalikes); i++) {
		if (code >= lookalikes[i].first && code <= lookalikes[i].last) {
			*plain = lookalikes[i].plain;
			return len;
		}
	}
	return 0;
}

/* Tabs stay at both ends, where they may stand for empty cells. */
static char *tidy(char *line)
{
	char *to = line;

	for (const char *from = line; *from;) {
		char plain = *from;
		size_t len = (u8)plain >= 0xc2 ? lookalike((const u8 *)from, &plain) : 0;

		from += len ?: 1;
		if (plain)
			*to++ = plain;
	}
	while (to > line && to[-1] == ' ')
		to--;
	*to = '\0';
	while (*line == ' ')
		line++;
	return line;
}

bool feed_is_comment(const char *line)
{
	return *line == '#' || *line == ';' || (line[0] == '/' && line[1] == '/');
}

int feed_add(struct feed *feed, const struct entry *entry)
{
	prefixes_add_range(feed->list, entry->family, entry->first, entry->last);
	if (feed->list->count > FEED_MAX_PREFIXES)
		return text_fail(feed->text, "the list passes the limit of %u prefixes",
				 FEED_MAX_PREFIXES);
	return 0;
}

int feed_bad_at(struct feed *feed, unsigned long line, const char *what, const char *cause)
{
	int len = strnlen(what, FEED_QUOTE);

	if (feed->skipped++)
		return 0;
	while (len && ((u8)what[len] & 0xc0) == 0x80)
		len--;
	snprintf(feed->first_skipped, sizeof(feed->first_skipped), "%lu: %.*s%s: %s", line, len,
		 what, what[len] ? "..." : "", cause);
	for (char *tab = feed->first_skipped; (tab = strchr(tab, '\t'));)
		*tab = ' ';
	if (feed->skip_invalid)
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
	feed->set = xgrow(feed->set, &feed->sets_room, feed->sets + 1, sizeof(*feed->set));
	feed->set[feed->sets++] = set;
	return set;
}

static const struct feed_form *claimant(const char *line)
{
	static const struct feed_form *const forms[] = { &feed_json, &feed_nft, &feed_ipset };

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
		if (forms[i]->claims(line))
			return forms[i];
	return &feed_table;
}

static bool is_markup(const char *line)
{
	return *line == '<' && (line[1] == '!' || line[1] == '?' || strcasestr(line, "<html") ||
				line[strlen(line) - 1] == '>');
}

static void release(const struct feed_form *form, void *state)
{
	if (form->release)
		form->release(state);
	free(state);
}

/* A file is a table until, before its first entry, a line shows that it is something else. */
static int read_lines(struct feed *feed)
{
	const struct feed_form *form = &feed_table;
	void *state = xcalloc(1, form->state_size);
	char *line;
	int err;

	while ((err = text_next(feed->text, &line)) > 0) {
		line = tidy(line);
		if (!strncmp(line, "```", 3))	/* a fence, copied along from Markdown */
			continue;
		if (form == &feed_table && feed->list->count == feed->count_before) {
			const char *start = line + strspn(line, BLANKS);

			if (is_markup(start)) {
				err = text_fail(feed->text,
						"HTML or XML, not a list; did the download fail?");
				break;
			}
			form = claimant(start);
			if (form != &feed_table) {
				release(&feed_table, state);
				state = xcalloc(1, form->state_size);
			}
		}
		err = form->line(feed, state, line);
		if (err)
			break;
	}
	if (!err && form->end)
		err = form->end(feed, state);
	release(form, state);
	return err;
}

/* One set for each family is usual. More may well be a block list and its exceptions. */
static void warn_of_merged_sets(const struct feed *feed)
{
	size_t filled[CF_FAMILIES] = {};

	for (size_t i = 0; i < feed->sets; i++)
		for (int family = 0; family < CF_FAMILIES; family++)
			filled[family] += feed->set[i]->filled[family];
	if (filled[CF_IPV4] > 1 || filled[CF_IPV6] > 1)
		warning("%s: the file holds several sets, and the list is their union",
			text_name(feed->text));
}

static int conclude(const struct feed *feed)
{
	const char *name = text_name(feed->text);

	if (feed->skipped)
		warning("%s: skipped %lu invalid %s line %s", name, feed->skipped,
			feed->skipped == 1 ? "entry, at" : "entries, the first at",
			feed->first_skipped);
	if (feed->list->count == feed->count_before)
		return fail("%s: the file %s; did the download fail?", name,
			    text_line(feed->text) ? "holds no address" : "is empty");
	warn_of_merged_sets(feed);
	return 0;
}

int feed_read(const char *path, bool skip_invalid, struct prefixes *set)
{
	struct feed feed = {
		.text = text_open(path),
		.list = set,
		.count_before = set->count,
		.skip_invalid = skip_invalid,
	};
	int err;

	if (!feed.text)
		return -1;
	err = read_lines(&feed) ?: conclude(&feed);
	if (err)
		set->count = feed.count_before;

	for (size_t i = 0; i < feed.sets; i++) {
		prefixes_free(&feed.set[i]->value);
		free(feed.set[i]->name);
		free(feed.set[i]);
	}
	free(feed.set);
	text_close(feed.text);
	return err;
}

int feed_parse_word(const char *word, struct prefixes *set, struct cf_error *error)
{
	char *copy = xstrdup(word), *plain = tidy(copy);
	struct entry entry;
	int err = entry_parse(&entry, plain, strlen(plain), error);

	if (!err)
		prefixes_add_range(set, entry.family, entry.first, entry.last);
	free(copy);
	return err;
}
