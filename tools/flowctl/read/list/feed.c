// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <string.h>

#include "form.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "scan.h"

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
static char *clean_line(char *line)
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

static int next_line(struct feed *feed, char **line)
{
	int got = text_next(feed->text, line);

	if (got > 0) {
		*line = clean_line(*line);
		feed->may_be_cut = text_unterminated(feed->text) && **line &&
				   isdigit((u8)strchr(*line, '\0')[-1]);
	}
	return got;
}

static int scan_lines(struct feed *feed)
{
	struct entry entry;
	char *line;
	int err;

	while ((err = next_line(feed, &line)) > 0)
		for (const char *at = line; (at = scan_next(line, at, &entry));)
			if (feed_add(feed, &entry))
				return -1;
	return err;
}

/* A file is a table until, before its first entry, a line shows that it is something else. */
static int read_lines(struct feed *feed)
{
	const struct feed_form *form = &feed_table;
	void *state = xcalloc(1, form->state_size);
	char *line;
	int err;

	while ((err = next_line(feed, &line)) > 0) {
		if (!strncmp(line, "```", 3))	/* a fence, copied along from Markdown */
			continue;
		if (form == &feed_table && feed->list->count == feed->count_before &&
		    !feed->pairs.held.count) {
			const char *start = line + strspn(line, BLANKS);

			if (is_markup(start)) {
				err = text_fail(feed->text,
						"HTML or XML, not a list; did the download fail? If not, --scan takes every address in it");
				break;
			}
			sscanf(start, "Name: %31s", feed->title);
			form = feed->options->column ? &feed_table : claimant(start);
			if (form != &feed_table) {
				release(&feed_table, state);
				state = xcalloc(1, form->state_size);
			}
		}
		err = form->line(feed, state, line);
		if (err)
			break;
	}
	feed->advice = form->advice;
	feed->picked = feed->options->column || feed->options->key;
	if (!err && form->end)
		err = form->end(feed, state);
	release(form, state);
	return err ?: feed_settle_pairs(feed);
}

/* One set for each family is usual. More may well be a block list and its exceptions. */
static void warn_of_merged_sets(const struct feed *feed)
{
	size_t filled[CF_FAMILIES] = {};

	for (size_t i = 0; i < feed->sets; i++)
		for (int family = 0; family < CF_FAMILIES; family++)
			filled[family] += feed->set[i]->filled[family];
	if (filled[CF_IPV4] > 1 || filled[CF_IPV6] > 1)
		warning("%s: the file holds several sets, and the list is their union (--key NAME picks one)",
			text_name(feed->text));
}

static int check_standings(const struct feed *feed)
{
	enum standing clash = standings_clash(feed->seen);
	const struct feed_witness *witness = &feed->witness[clash];
	const char *kind = clash == STANDING_LIFTED ? "addresses that are not in force" : "exceptions";

	if (clash && !feed->picked)
		return fail("%s:%lu: does \"%s\" mark a part of the list, or %s? %s",
			    text_name(feed->text), witness->line, witness->word, kind, feed->advice);
	if (clash)
		warning("%s:%lu: \"%s\" seems to mark %s, and they are in the list",
			text_name(feed->text), witness->line, witness->word, kind);
	return 0;
}

static int check_empty(const struct feed *feed)
{
	const char *name = text_name(feed->text);

	for (size_t i = 0; i < feed->sets && !feed->skipped; i++)
		if (feed->set[i]->declared && !feed->set[i]->foreign && !feed->set[i]->unwanted)
			return 0;
	if (!text_line(feed->text))
		return fail("%s: the file is empty; did the download fail?", name);
	if (feed->options->key)
		return fail("%s: no key or set called %.60s holds an address", name,
			    feed->options->key);
	return fail("%s: the file holds no address; did the download fail?", name);
}

void feed_warn_of_mapped(const char *where, const struct prefixes *set, size_t from)
{
	char text[PREFIX_TEXT];

	for (const struct cf_prefix *at = set->item; from < set->count; from++) {
		/* All of them together are a bogon, and meant as IPv6. */
		if (at[from].len <= 96 || at[from].addr.hi || at[from].addr.lo >> 32 != U16_MAX)
			continue;
		format_prefix(text, &at[from]);
		warning("%s: %s is IPv6, and matches no IPv4 packet; write it without ::ffff:", where,
			text);
		return;
	}
}

static int conclude(const struct feed *feed)
{
	const char *name = text_name(feed->text);

	if (feed->skipped)
		warning("%s: skipped %lu invalid %s line %s", name, feed->skipped,
			feed->skipped == 1 ? "entry, at" : "entries, the first at",
			feed->first_skipped);
	if (feed->list->count == feed->count_before)
		return check_empty(feed);
	if (check_standings(feed))
		return -1;
	warn_of_merged_sets(feed);
	feed_warn_of_mapped(name, feed->list, feed->count_before);
	return 0;
}

const char *feed_options_check(const struct feed_options *options)
{
	if (options->key && (options->column || options->scan))
		return "a key cannot go with a column or a scan";
	if ((options->key && !*options->key) || (options->column && !*options->column))
		return "the key or the column has no name";
	if (options->column && !options->column[strspn(options->column, "0")])
		return "columns are counted from 1";
	return NULL;
}

int feed_read(const char *path, const struct feed_options *options, struct prefixes *set)
{
	struct feed feed = {
		.text = text_open(path),
		.list = set,
		.count_before = set->count,
		.options = options,
	};
	int err;

	if (!feed.text)
		return -1;
	err = (options->scan && !options->column ? scan_lines(&feed) : read_lines(&feed)) ?:
	      conclude(&feed);
	if (err)
		set->count = feed.count_before;

	prefixes_free(&feed.pairs.held);
	for (size_t i = 0; i < feed.sets; i++) {
		prefixes_free(&feed.set[i]->value);
		prefixes_free(&feed.set[i]->holes);
		free(feed.set[i]->name);
		free(feed.set[i]);
	}
	free(feed.set);
	text_close(feed.text);
	return err;
}

int feed_parse_word(const char *word, struct prefixes *set, struct cf_error *error)
{
	char *copy = xstrdup(word), *plain = clean_line(copy);
	struct entry entry;
	int err = entry_parse(&entry, plain, strlen(plain), error);

	if (!err)
		prefixes_add_range(set, entry.family, entry.first, entry.last);
	free(copy);
	return err;
}
