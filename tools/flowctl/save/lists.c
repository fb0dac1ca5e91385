// SPDX-License-Identifier: GPL-2.0
/*
 *	cuckooflow-lists 1 1798104000	the format, and when it was written
 *	list bans keep
 *	192.0.2.1/32 598		seconds left
 *	198.51.100.0/24			no end
 *	end
 */
#include "core/policy/list.h"
#include "lib/address.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "lib/value.h"
#include "lists.h"
#include "read/text.h"

#define MAGIC		"cuckooflow-lists"
#define VERSION		"1"
#define MAX_WORDS	4

void saved_list_add(struct saved_list *list, const struct cf_prefix *prefix, u32 timeout)
{
	list->timeout = xgrow(list->timeout, &list->timeout_capacity, list->set.count + 1,
			      sizeof(*list->timeout));
	list->timeout[list->set.count] = timeout;
	prefixes_add(&list->set, prefix);
}

void saved_lists_write(const struct saved_lists *lists, FILE *to, u64 now)
{
	fprintf(to, MAGIC " " VERSION " %llu\n", now);
	for (const struct saved_list *list = lists->list; list < lists->list + lists->count; list++) {
		if (list->set.count)
			fprintf(to, "list %s%s\n", list->name, list->keep ? " keep" : "");
		for (size_t i = 0; i < list->set.count; i++) {
			char text[PREFIX_TEXT];

			format_prefix(text, &list->set.item[i]);
			if (list->timeout[i] == LIST_FOREVER)
				fprintf(to, "%s\n", text);
			else
				fprintf(to, "%s %u\n", text, list->timeout[i]);
		}
	}
	fputs("end\n", to);
}

/* Gives the words of the next line that has any, and then "". Returns as text_next() does. */
static int next_words(struct text *text, const char *word[MAX_WORDS])
{
	char *line, *rest;
	int got;

	do {
		got = text_next(text, &line);
		for (int i = 0; i < MAX_WORDS && got > 0; i++)
			word[i] = strtok_r(i ? NULL : line, " \t", &rest) ?: "";
	} while (got > 0 && (!*word[0] || *word[0] == '#'));
	return got;
}

static int read_name(struct saved_lists *lists, struct text *text, const char **word)
{
	struct saved_list *list = &lists->list[lists->count];
	struct cf_error error;

	if (lists->count == CF_MAX_OBJECTS)
		return text_fail(text, "more than %u lists", CF_MAX_OBJECTS);
	if (cf_object_name_check(word[1], &error))
		return text_fail(text, "%s", error.text);
	if (*word[3] || (*word[2] && !same_keyword(word[2], "keep")))
		return text_fail(text, "only 'keep' may follow a list's name");
	strscpy(list->name, word[1], sizeof(list->name));
	list->keep = *word[2];
	lists->count++;
	return 0;
}

static int read_entry(struct saved_lists *lists, struct text *text, const char **word, u64 passed)
{
	struct saved_list *list;
	struct cf_prefix prefix;
	struct cf_error error;
	u64 left = 0;

	if (!lists->count)
		return text_fail(text, "an entry comes before any list");
	list = &lists->list[lists->count - 1];
	if (parse_prefix(word[0], strlen(word[0]), &prefix, &error))
		return text_fail(text, "%.60s: %s", word[0], error.text);
	if (*word[2] || (*word[1] && (!parse_number(word[1], &left) || left > CF_MAX_ELEM_TIMEOUT)))
		return text_fail(text, "only its seconds left, up to %u, may follow a prefix",
				 CF_MAX_ELEM_TIMEOUT);
	if (list->set.count && cf_prefix_compare(&list->set.item[list->set.count - 1], &prefix) >= 0)
		return text_fail(text, "%.60s is out of order or a repeat", word[0]);
	if (list->set.count == CF_MAX_PREFIXES)
		return text_fail(text, "the list passes the limit of %u prefixes", CF_MAX_PREFIXES);
	if (!*word[1] || left > passed)
		saved_list_add(list, &prefix, *word[1] ? left - passed : LIST_FOREVER);
	return 0;
}

static int read_lists(struct saved_lists *lists, struct text *text, u64 now)
{
	const char *word[MAX_WORDS];
	int got = next_words(text, word);
	u64 written;

	if (got < 0)
		return -1;
	if (!got || !same_keyword(word[0], MAGIC) || !parse_number(word[2], &written))
		return fail("%s: not a file from 'flowctl list save'", text_name(text));
	if (strcmp(word[1], VERSION) != 0)
		return text_fail(text, "format %.20s is a later release's", word[1]);

	while ((got = next_words(text, word)) > 0 && !same_keyword(word[0], "end")) {
		/* A box without a battery starts in the past, which must lengthen no ban. */
		if (same_keyword(word[0], "list") ? read_name(lists, text, word) :
		    read_entry(lists, text, word, now - min(now, written)))
			return -1;
	}
	if (got <= 0)
		return got ?: text_fail(text, "the file is cut short");
	got = next_words(text, word);
	return got > 0 ? text_fail(text, "more follows the end") : got;
}

int saved_lists_read(struct saved_lists *lists, const char *path, u64 now)
{
	struct text *text = text_open(path);
	int err = text ? read_lists(lists, text, now) : -1;

	text_close(text);
	return err;
}

void saved_lists_free(struct saved_lists *lists)
{
	for (size_t i = 0; i < lists->count; i++) {
		prefixes_free(&lists->list[i].set);
		free(lists->list[i].timeout);
	}
}
