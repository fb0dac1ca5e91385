// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "core/object.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "words.h"

#define NO_BREAK_SPACE "\xc2\xa0"

int words_fail(struct words *words, const char *format, ...)
{
	va_list ap;

	va_start(ap, format);
	vsnprintf(words->cause, sizeof(words->cause), format, ap);
	va_end(ap);
	return -1;
}

void words_offer(struct words *words, const char *typed, const char *const *keywords, size_t n)
{
	if (typed != words->nearest.typed)
		words->nearest = (struct nearest){ typed };
	for (size_t i = 0; typed && i < n; i++)
		nearest_offer(&words->nearest, keywords[i]);
}

const char *words_hint(const struct words *words)
{
	bool blamed = words->nearest.typed && strstr(words->cause, words->nearest.typed);

	return blamed ? nearest_hint(&words->nearest) : "";
}

const char *words_peek(const struct words *words)
{
	return words->args.count ? words->args.word[0] : NULL;
}

char *words_take(struct words *words, const char *what)
{
	if (!words->args.count) {
		words_fail(words, "%s is missing", what);
		return NULL;
	}
	words->args.count--;
	return *words->args.word++;
}

bool words_keyword(struct words *words, const char *keyword)
{
	words_offer(words, words_peek(words), &keyword, 1);
	return words->args.count && same_keyword(words_peek(words), keyword) &&
	       words_take(words, keyword);
}

int words_number(struct words *words, const char *what, u32 low, u32 high, u32 *number)
{
	const char *word = words_take(words, what);
	u64 value;

	if (!word)
		return -1;
	if (!parse_number(word, &value) || value < low || value > high)
		return words_fail(words, "%s must be a number from %u to %u, not '%.60s'", what, low,
				  high, word);
	*number = value;
	return 0;
}

int words_name(struct words *words, const char *what, char *name)
{
	const char *word = words_take(words, what);
	struct cf_error error;

	if (!word)
		return -1;
	if (cf_object_name_check(word, &error))
		return words_fail(words, "'%.60s': %s", word, error.text);
	strscpy(name, word, CF_NAME_SIZE);
	return 0;
}

int words_list(struct words *words, const char *what,
	       int (*take)(struct words *words, const char *value, void *data), void *data)
{
	bool more;

	do {
		char *value, *rest = words_take(words, what);

		if (!rest)
			return -1;
		more = *rest && rest[strlen(rest) - 1] == ',';
		while ((value = strsep(&rest, ",")))
			if (*value && take(words, value, data))
				return -1;
	} while (more || (words_peek(words) && *words_peek(words) == ','));
	return 0;
}

bool words_quoted(const struct words *words)
{
	return words->args.count && (words_peek(words)[-1] == '"' || words_peek(words)[-1] == '\'');
}

int words_end(struct words *words)
{
	return words->args.count ? words_fail(words, "unexpected '%.60s'", words_peek(words)) : 0;
}

static size_t space_len(const char *text)
{
	return strncmp(text, NO_BREAK_SPACE, 2) ? !!isspace((u8)*text) : 2;
}

/* Single quotes count only for a file's name or a log's text. Elsewhere they are part of a name. */
static char quote_at(const struct words *words, const char *at)
{
	char *const *word = words->args.word;
	int count = words->args.count;
	const char *end;

	if (*at != '\'' || !count)
		return *at == '"' ? '"' : 0;
	end = strchr(at + 1, '\'');
	if (!end || (end[1] && end[1] != '#' && !space_len(end + 1)))
		return 0;
	return same_keyword(word[0], "list") || same_keyword(word[0], "selector") ||
	       same_keyword(word[count - 1], "log") || same_keyword(word[count - 1], "prefix") ? '\'' : 0;
}

int words_split(struct words *words, char *line, char ***array, size_t *capacity)
{
	for (;;) {
		size_t gap = 1;
		char quote;

		while (space_len(line))
			line += space_len(line);
		if (!*line || *line == '#')
			return 0;
		*array = xgrow(*array, capacity, words->args.count + 1, sizeof(**array));
		words->args.word = *array;
		quote = quote_at(words, line);
		(*array)[words->args.count++] = line + !!quote;

		if (quote) {
			line = strchr(line + 1, quote);
			if (!line)
				return words_fail(words, "a quote is not closed");
		} else {
			while (*line && *line != '#' && !space_len(line))
				line++;
			gap = space_len(line);
		}
		/* With no gap, this also ends the line at a comment. */
		*line = '\0';
		line += gap;
	}
}
