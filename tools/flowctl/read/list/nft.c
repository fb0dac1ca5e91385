// SPDX-License-Identifier: GPL-2.0
/*
 * The elements of named sets, in an nftables script or listing. Chains and maps
 * are passed over. A variable counts where a set uses it, or if the file holds
 * nothing but variables.
 */
#include <string.h>

#include "form.h"

#define MAX_WORDS	8
#define MAX_WORD	256
#define MAX_DEPTH	16
#define VERBS		"add create insert replace flush delete destroy list"
#define OBJECTS		"table chain rule set map element ruleset flowtable counter quota limit ct"
#define ELEMENT_OPTIONS	"timeout expires counter comment limit quota ct last"

enum block {
	BLOCK_TOP,
	BLOCK_TABLE,
	BLOCK_SET,
	BLOCK_ELEMENTS,
	BLOCK_OTHER,
};

struct nft {
	enum block block[MAX_DEPTH];
	int depth;
	char word[MAX_WORDS][MAX_WORD];	/* the start of a statement or an element */
	int words;
	unsigned long line;		/* where that starts */
	struct feed_set *set;		/* the set or variable at hand */
	bool has_objects;
};

static bool nft_claims(const char *line)
{
	char first[16] = "", second[16] = "", third[64] = "";

	if (sscanf(line, "%15s %15s %63s", first, second, third) < 2)
		return !strcmp(first, "elements={");
	if (!strcmp(first, "nft"))
		return is_one_of(second, VERBS) && is_one_of(third, OBJECTS);
	if (*first < 'a')
		return false;
	if (is_one_of(first, VERBS))
		return is_one_of(second, OBJECTS) && !looks_like_address(third) &&
		       !strchr(third, ':');
	if (is_one_of(first, "table set"))
		return strchr(line, '{') || is_one_of(second, "ip ip6 inet netdev bridge");
	return is_one_of(first, "define elements") && strchr(line, '=');
}

static const char *word_at(const struct nft *nft, int i)
{
	return i >= 0 && i < nft->words ? nft->word[i] : "";
}

static bool is_variable(const struct feed_set *set)
{
	return *set->name == '$';
}

static int keep(struct feed *feed, struct feed_set *set, const struct entry *entry)
{
	size_t before = set->value.count;
	int good;

	if (!is_variable(set)) {
		feed_fill(feed, set, entry->family);
		return feed_add(feed, entry);
	}
	good = feed_vet(feed, entry);
	if (good <= 0)
		return good;
	prefixes_add_range(&set->value, entry->family, entry->first, entry->last);
	feed->in_sets += set->value.count - before;
	return feed_check_size(feed);
}

static int expand(struct feed *feed, struct feed_set *set, const struct feed_set *variable)
{
	for (size_t i = 0; set != variable && i < variable->value.count; i++) {
		const struct cf_prefix *prefix = &variable->value.item[i];
		struct entry entry = { prefix->addr, cf_prefix_last(prefix), prefix->family };

		if (keep(feed, set, &entry))
			return -1;
	}
	return 0;
}

/* Takes the words from @from on as an element of the set at hand. */
static int take_element(struct feed *feed, struct nft *nft, int from)
{
	char text[MAX_WORDS * MAX_WORD], *end = text;
	struct feed_set *set = nft->set, *variable;
	struct cf_error error;
	struct entry entry;

	for (int i = from; i < nft->words && !is_one_of(nft->word[i], ELEMENT_OPTIONS); i++)
		end = stpcpy(i > from ? stpcpy(end, " ") : end, nft->word[i]);
	if (end == text || set->foreign || (set->unwanted && !is_variable(set)))
		return 0;
	if (*text == '$') {
		variable = feed_set(feed, text);
		if (variable && !variable->value.count && !is_variable(set))
			return feed_bad_at(feed, nft->line, text, "this file gives it no address");
		return variable ? expand(feed, set, variable) : -1;
	}
	if (is_variable(set) && !looks_like_address(text) && !looks_like_host(text))
		return 0;
	if (strstr(text, " . ") || strstr(text, " : "))
		return feed_bad_at(feed, nft->line, text, "the element is more than an address");
	if (entry_parse(&entry, text, end - text, &error))
		return feed_bad_at(feed, nft->line, text, error.text);
	return keep(feed, set, &entry);
}

static int choose_set(struct feed *feed, struct nft *nft, const char *sigil, const char *name)
{
	char full[MAX_WORD + 1];

	snprintf(full, sizeof(full), "%s%s", sigil, name);
	nft->set = feed_set(feed, full);
	return nft->set ? 0 : -1;
}

/* The kind of object that a statement is about, with or without a verb before it. */
static const char *object(const struct nft *nft)
{
	return word_at(nft, is_one_of(word_at(nft, 0), VERBS));
}

static int open_block(struct feed *feed, struct nft *nft)
{
	enum block outer = nft->block[nft->depth], inner = BLOCK_OTHER;
	const char *kind = object(nft), *name = word_at(nft, nft->words - 1);
	int err = 0;

	if (nft->depth == MAX_DEPTH - 1)
		return text_fail(feed->text, "the braces are nested too deeply");
	if (outer == BLOCK_ELEMENTS || (outer == BLOCK_SET && !strcmp(kind, "elements"))) {
		inner = BLOCK_ELEMENTS;
	} else if (outer == BLOCK_SET || outer == BLOCK_OTHER) {
		inner = BLOCK_OTHER;
	} else if (!strcmp(kind, "table")) {
		inner = BLOCK_TABLE;
	} else if (is_one_of(kind, "define redefine")) {
		inner = BLOCK_ELEMENTS;
		err = choose_set(feed, nft, "$", word_at(nft, 1));
	} else if (is_one_of(word_at(nft, 0), "delete destroy")) {
		err = feed_bad(feed, word_at(nft, 0), "a list file cannot take entries away");
	} else if (is_one_of(kind, "set map element elements")) {
		inner = *kind == 'e' ? BLOCK_ELEMENTS : BLOCK_SET;
		err = choose_set(feed, nft, "", name);
		if (!err && !strcmp(kind, "map"))
			nft->set->foreign = true;
	}
	nft->has_objects |= outer == BLOCK_TOP && !is_one_of(kind, "define redefine");
	nft->block[++nft->depth] = inner;
	nft->words = 0;
	return err;
}

static int set_statement(struct feed *feed, struct nft *nft)
{
	bool addresses = false;

	if (!strcmp(nft->word[0], "elements"))
		return take_element(feed, nft, 2);
	if (!is_one_of(nft->word[0], "type typeof"))
		return 0;
	for (int i = 1; i < nft->words; i++) {
		if (!strcmp(nft->word[i], ":"))
			return 0;
		addresses |= is_one_of(nft->word[i], "ipv4_addr ipv6_addr") ||
			     (is_one_of(nft->word[i], "saddr daddr") &&
			      strcmp(nft->word[i - 1], "ether"));
	}
	nft->set->foreign = !addresses;
	nft->set->declared = addresses;
	return 0;
}

static int outer_statement(struct feed *feed, struct nft *nft)
{
	const char *verb = nft->word[0], *kind = object(nft);

	if (is_one_of(verb, "define redefine"))
		return choose_set(feed, nft, "$", word_at(nft, 1)) ?: take_element(feed, nft, 3);
	if (!strcmp(verb, "include"))
		return feed_bad(feed, verb, "other files are not followed; name them too");
	if (!is_one_of(kind, OBJECTS " flags comment"))
		return feed_bad(feed, verb, "not an nftables statement");
	nft->has_objects = true;
	if (!is_one_of(verb, "flush delete destroy") || feed->list->count == feed->count_before)
		return 0;
	if (!strcmp(kind, "set") && choose_set(feed, nft, "", word_at(nft, nft->words - 1)))
		return -1;
	if (!strcmp(kind, "set") ? nft->set->filled[CF_IPV4] || nft->set->filled[CF_IPV6] :
				   !strcmp(kind, "ruleset"))
		return feed_bad(feed, verb, "a list file cannot take entries away");
	return 0;
}

static int end_statement(struct feed *feed, struct nft *nft)
{
	enum block block = nft->block[nft->depth];
	int err = 0;

	if (!nft->words)
		return 0;
	if (block == BLOCK_ELEMENTS)
		err = take_element(feed, nft, 0);
	else if (block == BLOCK_SET)
		err = set_statement(feed, nft);
	else if (block != BLOCK_OTHER)
		err = outer_statement(feed, nft);
	nft->words = 0;
	return err;
}

static int close_block(struct feed *feed, struct nft *nft)
{
	if (end_statement(feed, nft))
		return -1;
	if (!nft->depth)
		return feed_bad(feed, "}", "no brace is open");
	/* "add rule ... { ... } drop" goes on after its braces. */
	if (nft->block[nft->depth--] == BLOCK_OTHER && !nft->depth)
		strcpy(nft->word[nft->words++], "rule");
	return 0;
}

/* Returns the text after the word. */
static const char *take_word(struct feed *feed, struct nft *nft, const char *at)
{
	bool quoted = *at == '"';
	const char *start = at + quoted;
	size_t len = *at == '=' ? 1 : strcspn(start, quoted ? "\"" : BLANKS "{},;=#\"'\\");

	if (!nft->words)
		nft->line = text_line(feed->text);
	if (nft->words < MAX_WORDS) {
		char *word = nft->word[nft->words];

		*(char *)mempcpy(word, start, min_t(size_t, len, MAX_WORD - 1)) = '\0';
		/* A shell script has the program's name first. */
		nft->words += nft->words || strcmp(word, "nft");
	}
	return start + len + (quoted && start[len]);
}

static int nft_line(struct feed *feed, void *state, char *line)
{
	struct nft *nft = state;
	const char *at = line;
	int err = 0;

	while (!err && *(at += strspn(at, BLANKS "'\\")) && *at != '#') {
		bool elements = nft->block[nft->depth] == BLOCK_ELEMENTS;

		if (*at == '{')
			err = open_block(feed, nft);
		else if (*at == '}')
			err = close_block(feed, nft);
		else if (*at == ';' || (*at == ',' && elements))
			err = end_statement(feed, nft);
		at = strchr("{};,", *at) ? at + 1 : take_word(feed, nft, at);
	}
	if (err || nft->block[nft->depth] == BLOCK_ELEMENTS || (at > line && at[-1] == '\\'))
		return err;
	return end_statement(feed, nft);
}

static int nft_end(struct feed *feed, void *state)
{
	struct nft *nft = state;

	if (nft->depth)
		return text_fail(feed->text, "a brace is still open; the file is cut short");
	if (end_statement(feed, nft))
		return -1;
	for (size_t i = 0; (!nft->has_objects || feed->options->key) && i < feed->sets; i++) {
		struct feed_set *variable = feed->set[i], as_set = { .name = variable->name + 1 };

		if (!is_variable(variable) || variable->unwanted)
			continue;
		feed->in_sets -= variable->value.count;
		if (expand(feed, &as_set, variable))
			return -1;
		memcpy(variable->filled, as_set.filled, sizeof(as_set.filled));
	}
	return 0;
}

const struct feed_form feed_nft = {
	.claims = nft_claims,
	.advice = "--key NAME picks one set",
	.state_size = sizeof(struct nft),
	.line = nft_line,
	.end = nft_end,
};
