// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <string.h>

#include "entry.h"
#include "standing.h"

#define MAX_WORDS	6
#define MAX_WORD	16
#define MAX_TEXT	32
#define ENDINGS		"s d ed ned ped ted ion ions list lists listed ip ips"
#define NEGATIONS	"no not never non dont"
#define FILLERS		"list lists listed is do ip ips address addresses hosts networks v"
#define SWITCHES	"enabled active listed valid"
#define VERDICTS	"action verdict decision policy"
#define KINDS		"status state type list mode"
#define TRUTHS		"true yes false no"
#define BITS		"y 1 n 0"

static const struct {
	enum standing standing;
	const char *stems;
} vocabulary[] = {
	{ STANDING_LIFTED, "delete remove expired revoke delist withdrawn unban" },
	{ STANDING_LIFTED, "disabled inactive simulated" },
	{ STANDING_ALLOWED, "allow permit accept pass bypass whitelist safelist except exempt" },
	{ STANDING_ALLOWED, "exclude exclus ignore skip unblock noblock noban nomatch" },
	{ STANDING_ALLOWED, "falsepositive" },
	{ STANDING_FAVOURED, "trust good safe clean benign friendly legitimate white captcha" },
	{ STANDING_BLOCKED, "block ban deny denied drop reject black disallow" },
	{ STANDING_BLOCKED, "bad evil spam abuse attack attacker malicious bogon threat" },
};

struct words {
	char word[MAX_WORDS + 1][MAX_WORD];	/* in lower case, and then "" */
	unsigned int count;
};

/* Cuts at all but letters, and before the capital in "allowList". */
static void split(struct words *words, const char *text)
{
	for (words->count = 0; *text && words->count < MAX_WORDS;) {
		char *word = words->word[words->count];
		size_t len = 0;

		for (; isalpha((u8)*text) && !(len && isupper((u8)*text) && islower((u8)text[-1]));
		     text++)
			if (len < MAX_WORD - 1)
				word[len++] = tolower((u8)*text);
		word[len] = '\0';
		words->count += !!len;
		text += !len;
	}
	*words->word[words->count] = '\0';
}

static enum standing standing_of_word(const char *word)
{
	for (size_t i = 0; i < ARRAY_SIZE(vocabulary); i++) {
		for (const char *stem = vocabulary[i].stems, *end; *stem; stem = end + !!*end) {
			end = strchrnul(stem, ' ');
			if (*stem == *word && !strncmp(stem, word, end - stem) &&
			    (!word[end - stem] || is_one_of(word + (end - stem), ENDINGS)))
				return vocabulary[i].standing;
		}
	}
	return STANDING_PLAIN;
}

static enum standing opposite(enum standing standing)
{
	if (standing == STANDING_BLOCKED)
		return STANDING_ALLOWED;
	return standing == STANDING_PLAIN || standing == STANDING_LIFTED ? STANDING_PLAIN :
									   STANDING_BLOCKED;
}

static enum standing weigh(const char *text, bool whole)
{
	enum standing result = STANDING_PLAIN;
	bool negated = false;
	struct words words;

	split(&words, text);
	for (unsigned int i = 0; i < words.count; i++) {
		const char *word = words.word[i];
		enum standing standing = STANDING_PLAIN;
		char joined[2 * MAX_WORD];

		if (i + 1 < words.count) {	/* "white list" */
			strcpy(stpcpy(joined, word), words.word[i + 1]);
			standing = standing_of_word(joined);
			i += !!standing;
		}
		standing = standing ?: standing_of_word(word);
		if (standing)
			result = max(result, negated ? opposite(standing) : standing);
		else if (is_one_of(word, NEGATIONS))
			negated = true;
		else if (whole && !is_one_of(word, FILLERS))
			return STANDING_PLAIN;
	}
	return result;
}

enum standing standing_of_name(const char *name)
{
	if (!strncasecmp(name, "error", 5) || is_one_of(name, "del"))
		return STANDING_LIFTED;
	return weigh(name, false);
}

enum standing standing_of_text(const char *text)
{
	size_t len = strnlen(text, MAX_TEXT);

	return len > 2 && len < MAX_TEXT && !isdigit((u8)*text) ? weigh(text, true) : STANDING_PLAIN;
}

enum standing standing_of_note(const char *text)
{
	enum standing standing = standing_of_text(text);
	char first[MAX_WORD];

	if (standing || !isalpha((u8)*text))
		return standing;
	snprintf(first, sizeof(first), "%.*s", (int)strcspn(text, BLANKS), text);
	standing = standing_of_text(first);
	return standing == STANDING_LIFTED ? STANDING_PLAIN : min_t(int, standing, STANDING_FAVOURED);
}

static enum standing standing_of_flag(const char *name, bool set)
{
	enum standing standing = standing_of_text(name);

	if (is_one_of(name + (strncasecmp(name, "is", 2) ? 0 : 2 + (name[2] == '_')), SWITCHES))
		return set ? STANDING_PLAIN : STANDING_LIFTED;
	if (standing == STANDING_FAVOURED)
		standing = STANDING_ALLOWED;
	/* "spam" may be false of an entry that is listed for something else. */
	if (standing == STANDING_BLOCKED && !set)
		return strcasestr(name, "block") || strcasestr(name, "ban") || strcasestr(name, "den") ||
		       strcasestr(name, "black") ? STANDING_ALLOWED : STANDING_PLAIN;
	return set ? standing : STANDING_PLAIN;
}

/* Under a plural, such as "blocks", a digit is a count. */
static bool is_flag(const char *name, const char *text)
{
	return is_one_of(text, name[strlen(name) - 1] == 's' ? TRUTHS : TRUTHS " " BITS);
}

enum standing standing_of_field(const char *name, const char *text)
{
	bool verdict = *text && is_one_of(name, VERDICTS);
	enum standing standing;

	if (*name && is_flag(name, text))
		return standing_of_flag(name, strchr("tTyY1", *text));
	standing = verdict ? weigh(text, false) : standing_of_text(text);
	if (standing == STANDING_FAVOURED && (verdict || is_one_of(name, KINDS)))
		return STANDING_ALLOWED;
	/* Beside "drop", an action that is not known here may well be its opposite. */
	return verdict && !standing ? STANDING_FAVOURED : standing;
}

const char *standing_word(const char *name, const char *text)
{
	return *name && is_flag(name, text) ? name : text;
}

enum standing standings_clash(unsigned int seen)
{
	if (seen & BIT(STANDING_LIFTED))
		return STANDING_LIFTED;
	if (seen & BIT(STANDING_ALLOWED) && seen & (BIT(STANDING_PLAIN) | BIT(STANDING_BLOCKED)))
		return STANDING_ALLOWED;
	if (seen & BIT(STANDING_FAVOURED) && seen & BIT(STANDING_BLOCKED))
		return STANDING_FAVOURED;
	return STANDING_PLAIN;
}
