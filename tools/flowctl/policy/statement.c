// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "lib/memory.h"
#include "statement.h"

static void drop_copies(struct statement *statement)
{
	while (statement->copies)
		free(statement->copy[--statement->copies]);
}

/* Takes a backslash off the last word, unless that is quoted. One in a comment does not count. */
static bool take_backslash(struct words *words)
{
	struct words last = { { 1, &words->args.word[words->args.count - 1] } };
	char *word = *last.args.word, *end = strchr(word, '\0');

	if (end == word || end[-1] != '\\' || words_quoted(&last))
		return false;
	end[-1] = '\0';
	words->args.count -= !*word;
	return true;
}

/* words_quoted() looks at the byte before a word, so the copy has one before the first. */
static char *keep_line(struct statement *statement, const char *line)
{
	char *copy = xcalloc(strlen(line) + 2, 1);

	statement->copy = xgrow(statement->copy, &statement->copies_capacity, statement->copies + 1,
				sizeof(*statement->copy));
	statement->copy[statement->copies++] = copy;
	return strcpy(copy + 1, line);
}

int statement_next(struct statement *statement, struct words *words)
{
	char *line;
	int got;

	*words = (struct words){};
	while ((got = text_next(statement->text, &line)) > 0) {
		int before = words->args.count;

		if (!before) {
			drop_copies(statement);
			statement->line = text_line(statement->text);
		}
		if (words_split(words, keep_line(statement, line), &statement->word,
				&statement->words_capacity))
			return 1;
		/* A comment may stand within a statement, and an empty line ends one. */
		if (words->args.count == before ? before && !strchr(line, '#') : !take_backslash(words))
			return 1;
	}
	if (got || !words->args.count)
		return got;
	words_fail(words, "the file ends after a backslash; is it cut short?");
	return 1;
}

void statement_free(struct statement *statement)
{
	drop_copies(statement);
	free(statement->copy);
	free(statement->word);
}
