/* SPDX-License-Identifier: GPL-2.0 */
/* What the words around an entry say of it. A file whose entries disagree is not one list. */
#ifndef FLOWCTL_FEED_STANDING_H
#define FLOWCTL_FEED_STANDING_H

#include <linux/kernel.h>

/* Where several apply, the later one counts. */
enum standing {
	STANDING_PLAIN,
	STANDING_BLOCKED,	/* deny, ban, blacklist */
	STANDING_FAVOURED,	/* trusted, good: it may be a mere note in an allow list */
	STANDING_ALLOWED,	/* allow, exclude, do-not-ban */
	STANDING_LIFTED,	/* deleted, expired */
	STANDINGS
};

/* Of a key, a column or a set, by any word of its name. */
enum standing standing_of_name(const char *name);
/* Of a cell or a heading, if it says nothing else. */
enum standing standing_of_text(const char *text);
/* Of the words after an address. If more follow the first, it says less. */
enum standing standing_of_note(const char *text);
/* Of a cell with a name, which may make a flag of it: "blocked" and "no". */
enum standing standing_of_field(const char *name, const char *text);
/* Which of the two shows it. */
const char *standing_word(const char *name, const char *text);

/* @seen has a bit for each standing in a file. Returns the one that does not belong, or 0. */
enum standing standings_clash(unsigned int seen);

#endif
