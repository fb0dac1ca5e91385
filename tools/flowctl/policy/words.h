/* SPDX-License-Identifier: GPL-2.0 */
/* The words of a line, for the parsers that policy files and the command line share. */
#ifndef FLOWCTL_POLICY_WORDS_H
#define FLOWCTL_POLICY_WORDS_H

#include "lib/cli.h"
#include "lib/nearest.h"

/* A parser takes words off @args. When it fails, it returns -1 with the cause in @cause. */
struct words {
	struct args args;
	char cause[256];
	struct nearest nearest;	/* to the last word that was compared with any */
};

__printf(2, 3) int words_fail(struct words *words, const char *format, ...);

/* Notes that any of the @n @keywords could stand where @typed does. Any of these may be NULL. */
void words_offer(struct words *words, const char *typed, const char *const *keywords, size_t n);
/* After a failure: "; did you mean ...?" or "". */
const char *words_hint(const struct words *words);

/* The next word, left in place; or NULL. */
const char *words_peek(const struct words *words);
/* The next word; or NULL, with a cause that says that @what is missing. */
char *words_take(struct words *words, const char *what);
bool words_keyword(struct words *words, const char *keyword);
int words_number(struct words *words, const char *what, u32 low, u32 high, u32 *number);
/* The name of a list, pool or selector, into CF_NAME_SIZE bytes. */
int words_name(struct words *words, const char *what, char *name);
/* Gives @take each value of a list. Its commas may have spaces on either side. */
int words_list(struct words *words, const char *what,
	       int (*take)(struct words *words, const char *value, void *data), void *data);
/* Whether the next word stood in quotes. It is from words_split(), and not the line's first. */
bool words_quoted(const struct words *words);
int words_end(struct words *words);

/* Cuts @line in place at white space, up to a '#', and adds the words. Quotes hold one together. */
int words_split(struct words *words, char *line, char ***array, size_t *capacity);

#endif
