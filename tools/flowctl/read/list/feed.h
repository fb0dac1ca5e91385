/* SPDX-License-Identifier: GPL-2.0 */
/* Prefix lists, in the forms that people get and save them. */
#ifndef FLOWCTL_FEED_H
#define FLOWCTL_FEED_H

#include "lib/prefixes.h"

/* The most prefixes in a list, counted as they are read. */
#define FEED_MAX_PREFIXES (1U << 24)

/* A zeroed one finds the form from the content, and refuses what could mean two things. */
struct feed_options {
	bool skip_invalid;	/* leave bad lines out, and warn with their count */
	bool scan;		/* take every address in the text, or in @column */
	const char *column;	/* of a table */
	const char *key;	/* of JSON, or the name of a set */
};

/* Returns what is wrong with the options, or NULL. */
const char *feed_options_check(const struct feed_options *options);

/*
 * Adds a file's prefixes to @set; a range becomes the fewest that cover it. A file
 * with no prefix is refused, unless it declares an empty set. Returns 0, or -1 once
 * it has said why.
 */
int feed_read(const char *path, const struct feed_options *options, struct prefixes *set);

/* Warns, with @where, if @set has IPv4-mapped addresses from its item @from on. */
void feed_warn_of_mapped(const char *where, const struct prefixes *set, size_t from);

/* The same for one word: an address, a prefix or FIRST-LAST. The cause goes to @error. */
struct cf_error;
int feed_parse_word(const char *word, struct prefixes *set, struct cf_error *error);

#endif
