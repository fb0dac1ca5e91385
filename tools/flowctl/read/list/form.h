/* SPDX-License-Identifier: GPL-2.0 */
/* What feed.c and the readers of each form of list share. */
#ifndef FLOWCTL_FEED_FORM_H
#define FLOWCTL_FEED_FORM_H

#include "feed.h"
#include "entry.h"
#include "lib/address.h"
#include "read/text.h"
#include "standing.h"

#define FEED_QUOTE 100	/* the most bytes of a line that a message repeats */

/* A set or a variable that an nftables or ipset file names. */
struct feed_set {
	char *name;
	bool foreign;			/* it holds ports, or the like */
	bool declared;			/* as holding addresses */
	bool unwanted;			/* the key names another */
	bool filled[CF_FAMILIES];
	char netmask[4];		/* a length that all its addresses have */
	struct prefixes value;		/* of a variable, or an ipset's members */
	struct prefixes holes;		/* its nomatch members */
};

/* Rows of two addresses, by how much they look like ranges. */
struct feed_pairs {
	unsigned long blocks, hinted, near, far;
	struct prefixes held;		/* the last two kinds */
	unsigned long line;		/* of the first of those */
	char text[2 * PREFIX_TEXT];
};

/* The first word that showed a standing. */
struct feed_witness {
	char word[40];
	unsigned long line;
};

struct feed {
	struct text *text;
	struct prefixes *list;
	size_t count_before;		/* of @list */
	const struct feed_options *options;
	unsigned long skipped;
	char first_skipped[FEED_QUOTE + 160];
	struct feed_set **set;
	size_t sets, sets_capacity;
	size_t in_sets;			/* prefixes that they hold back */
	char title[32];			/* what followed "Name:" above the first entry */
	struct feed_pairs pairs;
	unsigned int seen;		/* a bit for each standing that an entry has */
	struct feed_witness witness[STANDINGS];
	const char *advice;		/* on how to settle a clash of standings */
	bool picked;			/* the user has, so a clash is only warned of */
	bool may_be_cut;		/* the line at hand has no end, and a digit last */
	bool seen_vast;			/* an entry had a length of 1 to 3 */
};

/* Functions that return int give 0, or -1 once they have said why. */
struct feed_form {
	/* Whether @line, which comes before any entry, shows a file to have this form. */
	bool (*claims)(const char *line);
	const char *advice;
	size_t state_size;		/* zeroed at the start */
	int (*line)(struct feed *feed, void *state, char *line);
	int (*end)(struct feed *feed, void *state);	/* optional */
	void (*release)(void *state);			/* optional */
};

extern const struct feed_form feed_ipset, feed_json, feed_nft, feed_table;

int feed_add(struct feed *feed, const struct entry *entry);
/* Notes a member of @set, for the caller to add. */
void feed_fill(struct feed *feed, struct feed_set *set, enum cf_family family);
/* Returns 1 if @entry may be added. If its length seems cut short, it is a bad entry. */
int feed_vet(struct feed *feed, const struct entry *entry);
int feed_check_size(const struct feed *feed);
void feed_witness(struct feed *feed, enum standing standing, const char *word);

/* Two addresses that stood side by side, as @range. Doubtful ones wait for the file's end. */
int feed_add_pair(struct feed *feed, const struct entry *range, bool hinted);
int feed_settle_pairs(struct feed *feed);

/* Refuses the file for @what, or counts it and returns 0 if invalid entries are skipped. */
int feed_bad_at(struct feed *feed, unsigned long line, const char *what, const char *cause);
int feed_bad(struct feed *feed, const char *what, const char *cause);

/* Finds a set or adds it. Returns NULL once it has said why. */
struct feed_set *feed_set(struct feed *feed, const char *name);

bool feed_is_comment(const char *line);

#endif
