// SPDX-License-Identifier: GPL-2.0
/*
 * Feeds share no schema, so entries are found by their shape and their key:
 *
 *   ["192.0.2.0/24", ...]			any array of them
 *   {"cidr": "192.0.2.0/24", "by": "10.0.0.1"}	the key that names an address wins
 *   {"start": ..., "end": ...}			a range
 *   {"addr": ..., "len": 24}			a prefix
 *   {"192.0.2.1": ...}				a key
 *   {"indicator": "192.0.2.1"}			a guess: the only address in its object
 *
 * A file that needs guesses beside sure entries is refused. The user's key narrows
 * all this to what lies under it, or if that is a string, to just that.
 */
#include <string.h>

#include "json.h"
#include "lib/message.h"

#define HINT		"--key NAME picks one"
#define REMARKS		"comment comments description note notes meta metadata version"

static struct json_level *top(struct json_picker *picker)
{
	return &picker->level[picker->depth];
}

static void copy(char *to, size_t capacity, const char *text)
{
	*(char *)mempcpy(to, text, strnlen(text, capacity - 1)) = '\0';
}

static void hold(struct json_picker *picker, struct json_held *held, const char *key,
		 const char *text)
{
	if (held->count++)
		return;
	copy(held->key, sizeof(held->key), key);
	copy(held->text, sizeof(held->text), text);
	held->line = text_line(picker->feed->text);
}

static int bad(struct json_picker *picker, const struct json_held *held, const char *cause)
{
	return feed_bad_at(picker->feed, held->line, held->text, cause);
}

static int add(struct json_picker *picker, const struct entry *entry, const char *key,
	       enum json_certainty certainty)
{
	struct json_level *level = top(picker);

	hold(picker, &picker->witness[certainty], key, "");
	json_mark_entry(picker, key);
	level->entries++;
	if (level->set)
		feed_fill(picker->feed, level->set, entry->family);
	return feed_add(picker->feed, entry);
}

static int add_pair(struct json_picker *picker, const struct entry *range, const char *key)
{
	hold(picker, &picker->witness[JSON_SURE], key, "");
	json_mark_entry(picker, key);
	top(picker)->entries++;
	return feed_add_pair(picker->feed, range, true);
}

static int add_text(struct json_picker *picker, const char *text, const char *key)
{
	struct cf_error error;
	struct entry entry;

	if (!entry_parse(&entry, text, strlen(text), &error))
		return add(picker, &entry, key, JSON_SURE);
	top(picker)->entries++;
	return feed_bad(picker->feed, text, error.text);
}

static int parse_held(struct entry *entry, const struct json_held *held, struct cf_error *error)
{
	return entry_parse(entry, held->text, strlen(held->text), error);
}

/* What is left of the user's key, which may be OUTER.INNER, past the key at hand. */
static const char *path_after(const struct json_picker *picker, const struct json_level *level)
{
	size_t len = strlen(level->key);

	if (picker->nftables)
		return "";
	if (level->array || !len || strncasecmp(level->path, level->key, len) ||
	    (level->path[len] && level->path[len] != '.'))
		return level->path;
	return level->path + len + !!level->path[len];
}

/* In the output of nft -j, only {"nftables": [{"set": {"elem": ...}}]} holds entries. */
static bool is_ignored(const struct json_picker *picker, const struct json_level *level)
{
	if (level->set && level->set->unwanted)
		return true;
	if (level->ignored || level->array || (*level->path && !picker->nftables))
		return level->ignored;
	if (picker->nftables && picker->depth == 3)
		return !is_one_of(level->key, "set element add");
	if (picker->nftables && picker->depth > 3)
		return !is_one_of(level->key, "set element elem val prefix addr len range concat");
	return is_one_of(level->key, REMARKS) || looks_like_address(level->key);
}

static int refuse_error_reply(struct json_picker *picker, const char *text)
{
	if (picker->depth != 1 || !is_one_of(top(picker)->key, "error"))
		return 0;
	return text_fail(picker->feed->text, "an error reply, not a list%s%s", *text ? ": " : "",
			 text);
}

int json_pick_open(struct json_picker *picker, bool array)
{
	struct json_level *outer = top(picker), *level = outer + 1;

	if (picker->depth == JSON_MAX_DEPTH - 1)
		return text_fail(picker->feed->text, "the JSON is nested deeper than %d levels",
				 JSON_MAX_DEPTH - 1);
	if (!array && refuse_error_reply(picker, ""))
		return -1;
	level->array = array;
	level->ignored = is_ignored(picker, outer);
	level->path = path_after(picker, outer);
	level->keyed = false;
	level->verdict = STANDING_PLAIN;
	level->seen = 0;
	level->nested = false;
	level->nested_aside = false;
	level->entries = 0;
	level->set = outer->set;
	level->stray.count = 0;
	for (int role = 0; role < ROLES; role++)
		level->held[role].count = 0;
	strcpy(level->key, array ? outer->key : "");
	picker->depth++;
	return 0;
}

int json_pick_key(struct json_picker *picker, const char *key)
{
	struct json_level *level = top(picker);

	json_mark_key(picker);
	copy(level->key, sizeof(level->key), key);
	if (picker->depth == 1)
		picker->nftables = !strcmp(key, "nftables");
	if (picker->nftables && picker->depth == 3 && is_one_of(key, "delete destroy"))
		return feed_bad(picker->feed, key, "a list file cannot take entries away");
	level->keyed = !level->ignored && !*level->path && looks_like_address(key);
	return level->keyed ? add_text(picker, key, key) : 0;
}

/* The first two wait, since a pair may be a range. */
static int array_value(struct json_picker *picker, struct json_level *level, const char *text)
{
	if (!looks_like_address(text)) {
		hold(picker, &level->stray, level->key, text);
		return 0;
	}
	if (picker->nftables && !strcmp(level->key, "concat"))
		return feed_bad(picker->feed, text, "the element is more than an address");
	if (level->held[ROLE_LAST].count)
		return add_text(picker, text, level->key);
	hold(picker, &level->held[level->held[ROLE_FIRST].count ? ROLE_LAST : ROLE_FIRST],
	     level->key, text);
	return 0;
}

/* Returns whether @text and the address held so far are of different families. */
static bool is_other_family(const struct json_held *held, const char *text)
{
	return held->count && !strchr(held->text, ':') != !strchr(text, ':');
}

static bool is_guessed(const struct json_picker *picker, const char *key)
{
	const struct json_held *guess = &picker->witness[JSON_GUESSED];

	return guess->count && !strcmp(guess->key, key);
}

static int member_value(struct json_picker *picker, struct json_level *level, const char *text,
			bool string)
{
	enum role role = picker->nftables && !strcmp(level->key, "val") ? ROLE_ADDRESS :
									  role_of(level->key);
	bool names_address = role == ROLE_ADDRESS || role == ROLE_NETWORK;

	if (role == ROLE_MASK || (is_length(text) && is_one_of(level->key, "prefix cidr subnet"))) {
		hold(picker, &level->held[ROLE_MASK], level->key, text);
	} else if (!looks_like_address(text)) {
		if (role == ROLE_ADDRESS || is_guessed(picker, level->key) ?
		    string : role != ROLE_OTHER && looks_like_host(text))
			hold(picker, &level->stray, level->key, text);
	} else if (names_address && is_other_family(&level->held[ROLE_ADDRESS], text)) {
		return add_text(picker, text, level->key);
	} else if (role != ROLE_OTHER || !text[entry_len(text)]) {
		hold(picker, &level->held[names_address ? ROLE_ADDRESS : role], level->key, text);
	}
	return 0;
}

int json_pick_value(struct json_picker *picker, const char *text, bool string)
{
	struct json_level *level = top(picker);

	if (!picker->depth)
		return feed_bad(picker->feed, text, "not a JSON object or array");
	if (!*text)
		return 0;
	if (string && !level->array && refuse_error_reply(picker, text))
		return -1;
	if (picker->nftables && !level->ignored && !strcmp(level->key, "name")) {
		level->set = feed_set(picker->feed, text);
		return level->set ? 0 : -1;
	}
	if (level->set && picker->depth == 4 && !level->ignored && !strcmp(level->key, "type"))
		level->set->declared |= is_one_of(text, "ipv4_addr ipv6_addr");
	if (level->keyed || !is_one_of(level->key, REMARKS))
		json_mark_value(picker, text, !string);
	if (is_ignored(picker, level))
		return 0;
	if (*level->path)
		return *path_after(picker, level) ? 0 : add_text(picker, text, level->key);
	if (level->array)
		return string ? array_value(picker, level, text) : 0;
	return member_value(picker, level, text, string);
}

/* A pair is a range under the key "range". As a row of a table it may or may not be. */
static int close_pair(struct json_picker *picker, struct json_level *level)
{
	const struct json_held *held = &level->held[ROLE_FIRST];
	bool row = level[-1].array, range = is_one_of(level->key, "range");
	struct cf_error error;
	struct entry entry[2];
	int n = 0;

	for (int i = 0; i < 2 && held[i].count; i++) {
		if (!parse_held(&entry[n], &held[i], &error))
			n++;
		else if (bad(picker, &held[i], error.text))
			return -1;
		else if (row || range)
			return 0;
	}
	if (n == 2 && (row || range) && !level->entries && entry[0].bare && entry[1].bare) {
		if (!range && !entry_pair_is_block(&entry[0], &entry[1]) &&
		    !cf_addr_equal(entry[0].first, entry[1].first))
			return bad(picker, held, "two addresses, or a range? --scan takes both");
		if (entry_extend(&entry[0], &entry[--n], &error))
			return bad(picker, held, error.text);
	}
	for (int i = 0; i < n; i++)
		if (add(picker, &entry[i], level->key, JSON_SURE))
			return -1;
	return 0;
}

static int refuse_strays(struct json_picker *picker, const struct json_held *stray)
{
	struct cf_error error;
	struct entry entry;

	parse_held(&entry, stray, &error);
	for (unsigned long i = 0; i < stray->count; i++)
		if (bad(picker, stray, error.text))
			return -1;
	return 0;
}

static int close_array(struct json_picker *picker, struct json_level *level)
{
	if (close_pair(picker, level))
		return -1;
	/* A row of a table has words beside its entry. */
	if (!level->stray.count || (level[-1].array && level->entries == 1))
		return 0;
	if (level->entries || role_of(level->key) == ROLE_ADDRESS)
		return refuse_strays(picker, &level->stray);
	return 0;
}

static int close_range(struct json_picker *picker, const struct json_level *level)
{
	const struct json_held *first = &level->held[ROLE_FIRST], *last = &level->held[ROLE_LAST];
	struct entry entry, end;
	struct cf_error error;

	if (!first->count || !last->count)
		return bad(picker, first->count ? first : last, "the range's other end is missing");
	if (parse_held(&end, last, &error))
		return bad(picker, last, error.text);
	if (parse_held(&entry, first, &error) || entry_extend(&entry, &end, &error))
		return bad(picker, first, error.text);
	return names_a_sender(first->key) ? add_pair(picker, &entry, first->key) :
					    add(picker, &entry, first->key, JSON_SURE);
}

static int close_object(struct json_picker *picker, struct json_level *level)
{
	const struct json_held *held = &level->held[ROLE_ADDRESS], *mask = &level->held[ROLE_MASK];
	bool sure = held->count;
	struct cf_error error;
	struct entry entry;

	if (level->held[ROLE_FIRST].count || level->held[ROLE_LAST].count) {
		if (!sure || (level->held[ROLE_FIRST].count && level->held[ROLE_LAST].count))
			return close_range(picker, level);
	}
	if (!sure) {
		if (level->stray.count && (!level->nested || looks_like_host(level->stray.text)))
			return refuse_strays(picker, &level->stray);
		held = &level->held[ROLE_OTHER];
		if (!held->count || level->nested || level->entries)
			return 0;
	}
	if (held->count > 1)
		return bad(picker, held,
			   "its object has other addresses; which one is meant? " HINT);
	if (level->nested_aside)
		return text_fail(picker->feed->text,
				 "%s: its object has other addresses inside (" HINT ")",
				 held->text);
	if (parse_held(&entry, held, &error) ||
	    (mask->count && entry_mask_named(&entry, mask->text, mask->key, &error)))
		return bad(picker, held, error.text);
	return add(picker, &entry, held->key, sure ? JSON_SURE : JSON_GUESSED);
}

int json_pick_close(struct json_picker *picker)
{
	struct json_level *level = top(picker), *outer = level - 1;
	int err = level->array ? close_array(picker, level) : close_object(picker, level);

	if (level->entries || level->nested) {
		enum role role = role_of(outer->key);

		outer->nested = true;
		outer->nested_aside |= role != ROLE_ADDRESS && role != ROLE_NETWORK;
	}
	json_mark_close(picker);
	picker->depth--;
	return err;
}

int json_pick_end(struct json_picker *picker)
{
	const struct json_held *witness = picker->witness;

	if (json_mark_end(picker))
		return -1;
	if (witness[JSON_GUESSED].count && witness[JSON_SURE].count)
		return fail("%s:%lu: is \"%s\" a part of the list, as \"%s\" is? (" HINT ")",
			    text_name(picker->feed->text), witness[JSON_GUESSED].line,
			    witness[JSON_GUESSED].key, witness[JSON_SURE].key);
	return 0;
}
