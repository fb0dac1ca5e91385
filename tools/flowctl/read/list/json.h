/* SPDX-License-Identifier: GPL-2.0 */
/* Which values of a JSON document are a list's entries. */
#ifndef FLOWCTL_FEED_JSON_H
#define FLOWCTL_FEED_JSON_H

#include "form.h"

#define JSON_MAX_DEPTH	32
#define JSON_MAX_KEY	64
#define JSON_MAX_VALUE	128	/* more than any entry takes */

/* A value that must wait for the end of its object or array. */
struct json_held {
	char key[JSON_MAX_KEY];
	char text[JSON_MAX_VALUE];
	unsigned long line;
	unsigned long count;		/* of such values; the first is kept */
};

/* An object or an array that is open. */
struct json_level {
	bool array;
	bool ignored;
	bool keyed;			/* the key at hand is an entry */
	const char *path;		/* what is still to be found of the user's key */
	enum standing verdict;		/* that its own values give */
	unsigned int seen;		/* the standings of the entries within */
	bool nested;			/* entries were found deeper down */
	bool nested_aside;		/* and under a key that does not name addresses */
	char key[JSON_MAX_KEY];		/* of the value at hand; an array has its own */
	struct json_held held[ROLES];	/* by the role of the key, or an array's first two */
	struct json_held stray;		/* a string where an address should be */
	unsigned long entries;
	struct feed_set *set;		/* of nft -j */
};

/* How sure it is that an entry belongs to the list. One file may not mix these. */
enum json_certainty {
	JSON_SURE,
	JSON_GUESSED,
	JSON_CERTAINTIES
};

struct json_picker {
	struct feed *feed;
	struct json_level level[JSON_MAX_DEPTH];	/* the first is outside any value */
	int depth;
	bool nftables;
	struct json_held witness[JSON_CERTAINTIES];
	unsigned long documents;
	bool listed;			/* an entry was within an array */
	bool complains;			/* the top has a key such as "message" */
	bool clash_within;		/* what the user picked */
};

/* These return 0, or -1 once they have said why. */
int json_pick_open(struct json_picker *picker, bool array);
int json_pick_key(struct json_picker *picker, const char *key);
int json_pick_value(struct json_picker *picker, const char *text, bool string);
int json_pick_close(struct json_picker *picker);
int json_pick_end(struct json_picker *picker);

/* json_mark.c */
void json_mark_key(struct json_picker *picker);
void json_mark_value(struct json_picker *picker, const char *text, bool number);
void json_mark_entry(struct json_picker *picker, const char *key);
void json_mark_close(struct json_picker *picker);
int json_mark_end(struct json_picker *picker);

#endif
