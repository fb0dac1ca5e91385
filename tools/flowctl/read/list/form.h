/* SPDX-License-Identifier: GPL-2.0 */
/* What feed.c and the readers of each form of list share. */
#ifndef FLOWCTL_FEED_FORM_H
#define FLOWCTL_FEED_FORM_H

#include "feed.h"
#include "entry.h"
#include "read/text.h"

#define FEED_QUOTE 100	/* the most bytes of a line that a message repeats */

/* A set or a variable that an nftables or ipset file names. */
struct feed_set {
	char *name;
	bool foreign;			/* it holds ports, or the like */
	bool filled[CF_FAMILIES];
	char netmask[4];		/* a length that all its addresses have */
	struct prefixes value;		/* of a variable */
};

struct feed {
	struct text *text;
	struct prefixes *list;
	size_t count_before;		/* of @list */
	bool skip_invalid;
	unsigned long skipped;
	char first_skipped[FEED_QUOTE + 160];
	struct feed_set **set;
	size_t sets, sets_room;
	size_t in_variables;		/* prefixes, in all of them */
};

/* Functions that return int give 0, or -1 once they have said why. */
struct feed_form {
	/* Whether @line, which comes before any entry, shows a file to have this form. */
	bool (*claims)(const char *line);
	size_t state_size;		/* zeroed at the start */
	int (*line)(struct feed *feed, void *state, char *line);
	int (*end)(struct feed *feed, void *state);	/* optional */
	void (*release)(void *state);			/* optional */
};

extern const struct feed_form feed_ipset, feed_json, feed_nft, feed_table;

int feed_add(struct feed *feed, const struct entry *entry);

/* Refuses the file for @what, or counts it and returns 0 if invalid entries are skipped. */
int feed_bad_at(struct feed *feed, unsigned long line, const char *what, const char *cause);
int feed_bad(struct feed *feed, const char *what, const char *cause);

/* Finds a set or adds it. Returns NULL once it has said why. */
struct feed_set *feed_set(struct feed *feed, const char *name);

bool feed_is_comment(const char *line);

#endif
