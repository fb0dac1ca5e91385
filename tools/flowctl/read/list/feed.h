/* SPDX-License-Identifier: GPL-2.0 */
/* Prefix lists, in the forms that people get and save them. */
#ifndef FLOWCTL_FEED_H
#define FLOWCTL_FEED_H

#include "lib/prefixes.h"

/* The most prefixes in a list, counted as they are read. */
#define FEED_MAX_PREFIXES (1U << 24)

/*
 * Adds a file's prefixes to @set; a range becomes the fewest that cover it.
 * A bad line refuses the file, unless @skip_invalid, which warns with the count.
 * A file with no prefix is always refused. Returns 0, or -1 once it has said why.
 */
int feed_read(const char *path, bool skip_invalid, struct prefixes *set);

/* The same for one word: an address, a prefix or FIRST-LAST. The cause goes to @error. */
struct cf_error;
int feed_parse_word(const char *word, struct prefixes *set, struct cf_error *error);

#endif
