// SPDX-License-Identifier: GPL-2.0
/* flowctl config load: settings from a file. */
#include <glib.h>

#include "connect.h"
#include "flow/settings.h"
#include "netlink/state.h"
#include "read/text.h"

#define SIZES (BIT_ULL(CF_SETTING(FLOWS)) | BIT_ULL(CF_SETTING(MAX_FLOWS)))

/* Lines only end comments: a value may stand on the line after its name. */
static int read_file(const char *path, struct change *change)
{
	struct text *text = text_open(path);
	GStringChunk *store;
	char *line, *word;
	GPtrArray *words;
	int got;

	if (!text)
		return -1;
	store = g_string_chunk_new(BUFSIZ);
	words = g_ptr_array_new();
	while ((got = text_next(text, &line)) > 0) {
		line[strcspn(line, "#")] = '\0';
		while ((word = strsep(&line, " \t")))
			if (*word)
				g_ptr_array_add(words, g_string_chunk_insert(store, word));
	}
	text_close(text);
	if (!got) {
		struct args args = { words->len, (char **)words->pdata };

		args_keyword(&args, "set");
		settings_take_pairs(&args, change);
	}
	g_ptr_array_unref(words);
	g_string_chunk_free(store);
	return got;
}

static void read_parameter(const char *path, u32 *value)
{
	FILE *file = fopen(path, "re");
	char line[16];

	if (!file)
		return;
	if (fgets(line, sizeof(line), file))
		*value = strtoul(line, NULL, 10);
	fclose(file);
}

static void get_defaults(struct cf_settings *settings)
{
	cf_settings_init(settings);
	read_parameter("/sys/module/cuckooflow/parameters/flows",
		       &settings->value[CF_SETTING(FLOWS)]);
	read_parameter("/sys/module/cuckooflow/parameters/max_flows",
		       &settings->value[CF_SETTING(MAX_FLOWS)]);
}

static int load(struct args *args)
{
	const char *old_path = args_option(args, "--replacing");
	const char *path = args_need(args, "the file");
	struct change new = {}, old = {};
	struct cf_settings settings;
	struct cf_error error;
	u64 gone;

	args_end(args);
	if (read_file(path, &new) || (old_path && read_file(old_path, &old)))
		return -1;
	gone = old.which & ~new.which;
	if (!gone)
		return state_set_settings(command_connect(args), &new.settings, new.which);

	get_defaults(&settings);
	if (cf_settings_change(&settings, &new.settings, new.which, &error))
		return fail("%s: %s", path, error.text);
	/* One of the two may have been adjusted to fit the other. */
	if (gone & SIZES)
		gone |= SIZES;
	return state_set_settings(command_connect(args), &settings, new.which | gone);
}

static const struct command commands[] = {
	{ "config load", "FILE [--replacing OLD]",
	  "Change the settings that a file names. Those that only OLD names get their defaults.",
	  load },
};
COMMANDS(commands)
