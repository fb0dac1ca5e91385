// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "lib/json.h"
#include "lib/value.h"
#include "settings.h"

#define NAME_TEXT 48
#define HELP(id, name, low, high, initial, help) [CF_SETTING(id)] = help,

static const char *const help[CF_SETTING_END] = { CF_SETTINGS(HELP) };
static const char *const stages[] = { "early", "filter" };
static const char *const switches[] = { "off", "on" };

/* The two words that stand for a setting's 0 and 1, or NULL. */
static const char *const *words_of(int id)
{
	if (id == CF_SETTING(STAGE))
		return stages;
	return cf_setting_info[id].high == 1 ? switches : NULL;
}

int settings_find(const char *name)
{
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		if (same_keyword(name, cf_setting_info[id].name))
			return id;
	return 0;
}

static int parse_value(struct change *change, int id, const char *text, struct cf_error *error)
{
	const struct cf_setting_info *info = &cf_setting_info[id];
	bool timeout = !strncmp(info->name, "timeout-", strlen("timeout-"));
	const char *const *words = words_of(id);
	int word = words ? parse_keyword(text, words, 2) : -1;
	u64 value = word;
	bool good = word >= 0 || (timeout ? parse_duration(text, &value) : parse_number(text, &value));

	if (!good || value < info->low || value > info->high) {
		if (words)
			return cf_fail(error, -1, "%s must be %s or %s, not '%s'", info->name, words[0],
				       words[1], text);
		return cf_fail(error, -1, "%s must be from %u to %u, not '%s'", info->name, info->low,
			       info->high, text);
	}
	change->settings.value[id] = value;
	change->which |= BIT_ULL(id);
	return 0;
}

/* FIXED/ADAPTIVE/SELECTOR sets the three at once. */
static int parse_split(struct change *change, const char *text, struct cf_error *error)
{
	char copy[NAME_TEXT], *rest = copy;
	int err = 0;

	strscpy(copy, text, sizeof(copy));
	for (int id = CF_SETTING(FIXED_BITS); id <= CF_SETTING(SELECTOR_BITS) && !err; id++) {
		const char *bits = strsep(&rest, "/,");

		if (!rest != (id == CF_SETTING(SELECTOR_BITS)))
			return cf_fail(error, -1, "split is FIXED/ADAPTIVE/SELECTOR, such as 8/3/5, not '%s'",
				       text);
		err = parse_value(change, id, bits, error);
	}
	return err;
}

int settings_parse_pair(struct args *args, struct change *change, struct cf_error *error)
{
	const char *word = args_next(args), *equals = strchr(word, '=');
	char name[NAME_TEXT];
	int id;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(word, "="), word);
	id = settings_find(name);
	if (!id && !same_keyword(name, "split"))
		return cf_fail(error, -1, "unknown setting '%s'", name);
	word = equals ? equals + 1 : args_next(args);
	if (!word)
		return cf_fail(error, -1, "the setting's value is missing");
	return id ? parse_value(change, id, word, error) : parse_split(change, word, error);
}

void settings_take_pairs(struct args *args, struct change *change)
{
	struct cf_error error;

	while (args->count)
		if (settings_parse_pair(args, change, &error))
			usage_error("%s", error.text);
}

void settings_take_options(struct args *args, struct cf_settings *settings)
{
	const char *text = args_option(args, "--split");
	struct change change = {};
	struct cf_error error;

	if (text && parse_split(&change, text, &error))
		usage_error("%s", error.text);
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++) {
		char option[NAME_TEXT];

		snprintf(option, sizeof(option), "--%s", cf_setting_info[id].name);
		text = args_option(args, option);
		if (text && parse_value(&change, id, text, &error))
			usage_error("%s", error.text);
	}
	if (cf_settings_change(settings, &change.settings, change.which, &error))
		usage_error("%s", error.text);
}

const char *settings_format(char *to, int id, u32 value)
{
	if (words_of(id) && value < 2)
		return words_of(id)[value];
	snprintf(to, NUMBER_TEXT, id == CF_SETTING(MARK_MASK) ? "%#x" : "%u", value);
	return to;
}

static void json_setting(int id, u32 value)
{
	char key[NAME_TEXT], text[NUMBER_TEXT];

	strscpy(key, cf_setting_info[id].name, sizeof(key));
	for (char *dash = key; (dash = strchr(dash, '-'));)
		*dash = '_';
	if (words_of(id) == switches)
		json_bool(key, value);
	else if (words_of(id))
		json_string(key, settings_format(text, id, value));
	else
		json_number(key, value);
}

void settings_print(const struct cf_settings *settings, u64 which)
{
	char text[NUMBER_TEXT];

	if (json_wanted)
		json_object(NULL);
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++) {
		if (!(which & BIT_ULL(id)))
			continue;
		if (json_wanted)
			json_setting(id, settings->value[id]);
		else
			printf("%-24s %s\n", cf_setting_info[id].name,
			       settings_format(text, id, settings->value[id]));
	}
	if (json_wanted)
		json_end();
}

void settings_help(FILE *to)
{
	char text[NUMBER_TEXT];

	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		fprintf(to, "        %-24s %s (%s)\n", cf_setting_info[id].name, help[id],
			settings_format(text, id, cf_setting_info[id].initial));
	fprintf(to, "        %-24s %s\n", "split", "the cell's three sizes at once, such as 8/3/5");
}
