// SPDX-License-Identifier: GPL-2.0
/*
 * What a document says of its entries. A key or a member may mark all that lies
 * within, and a member may come last, so standings are settled as each level closes.
 */
#include <string.h>

#include "json.h"
#include "lib/message.h"

#define COMPLAINTS "message msg detail errors error_code errorCode errorMessage error_message"

static void mark(struct json_picker *picker, enum standing *standing, enum standing found,
		 const char *word)
{
	feed_witness(picker->feed, found, word);
	*standing = max(*standing, found);
}

/* Leaves a clash as it is, so that no word further out can hide it. */
static unsigned int raise_to(unsigned int seen, enum standing standing)
{
	unsigned int lower = seen & (BIT(standing) - 1);

	return lower && !standings_clash(seen) ? (seen & ~lower) | BIT(standing) : seen;
}

static bool is_complaint(const char *key, const char *text)
{
	if (is_one_of(key, "success ok"))
		return is_one_of(text, "false");
	if (is_one_of(key, "status code statusCode status_code"))
		return is_one_of(text, "error fail failed failure") ||
		       (is_number(text) && strlen(text) == 3 && *text >= '4');
	return is_one_of(key, COMPLAINTS);
}

/* A string, a number, true or false. */
void json_mark_value(struct json_picker *picker, const char *text, bool number)
{
	struct json_level *level = &picker->level[picker->depth];
	const char *name = level->array ? "" : level->key;

	if (picker->depth == 1 && is_complaint(name, text))
		picker->complains = true;
	if (!picker->nftables && !(number && (level->nested || picker->depth == 1)))
		mark(picker, &level->verdict, standing_of_field(name, text), standing_word(name, text));
}

void json_mark_entry(struct json_picker *picker, const char *key)
{
	struct json_level *level = &picker->level[picker->depth];
	enum standing standing = STANDING_PLAIN;

	for (int i = 1; i <= picker->depth; i++)
		picker->listed |= picker->level[i].array;
	if (level->keyed || picker->nftables)
		return;
	if (!level->array)
		mark(picker, &standing, standing_of_name(key), key);
	level->seen |= BIT(standing);
}

/* In {"192.0.2.1": "allow", ...} each value speaks only of its own key. */
void json_mark_key(struct json_picker *picker)
{
	struct json_level *level = &picker->level[picker->depth];

	if (!level->keyed)
		return;
	level->seen |= BIT(level->verdict);
	level->verdict = STANDING_PLAIN;
	level->keyed = false;
}

void json_mark_close(struct json_picker *picker)
{
	struct json_level *level = &picker->level[picker->depth], *outer = level - 1;
	enum standing by_key = STANDING_PLAIN;
	unsigned int seen;

	json_mark_key(picker);
	if (outer->keyed)
		outer->verdict = max(outer->verdict, level->verdict);
	seen = raise_to(level->seen, level->verdict);
	/* What the user picked by its key is wanted, but may still hold two kinds. */
	if (!*level->path && standings_clash(seen))
		picker->clash_within = true;
	if (seen && !outer->array && !picker->nftables)
		mark(picker, &by_key, standing_of_name(outer->key), outer->key);
	outer->seen |= raise_to(seen, by_key);
	picker->documents += picker->depth == 1;
}

int json_mark_end(struct json_picker *picker)
{
	struct feed *feed = picker->feed;

	if (picker->complains && picker->documents == 1 && !picker->listed && !feed->options->key &&
	    picker->witness[JSON_SURE].count + picker->witness[JSON_GUESSED].count == 1)
		return fail("%s: an error reply, or a list of one address? --key NAME takes it",
			    text_name(feed->text));
	feed->seen |= picker->level[0].seen;
	feed->picked = feed->options->key && !picker->clash_within;
	if (feed->options->key)
		feed->advice = "--key OUTER.INNER takes every value of one key";
	return 0;
}
