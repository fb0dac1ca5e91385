// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "lib/address.h"
#include "lib/json.h"
#include "lib/value.h"
#include "netlink/rules.h"
#include "policy/list.h"
#include "read/list/feed.h"

static const char *take_name(struct args *args)
{
	const char *name = args_need(args, "the list's name");
	struct cf_error error;

	name += *name == '@';
	if (cf_object_name_check(name, &error))
		usage_error("'%s': %s", name, error.text);
	return name;
}

/* After the word "file", or if @files, the words name files. */
static int take_prefixes(struct args *args, bool files, bool skip_invalid, struct prefixes *set)
{
	struct cf_error error;

	do {
		const char *word;

		files |= args_keyword(args, "file");
		word = args_need(args, files ? "the file" : "the prefix");
		if (files && feed_read(word, skip_invalid, set))
			return -1;
		if (!files && feed_parse_word(word, set, &error))
			return fail("%s: %s", word, error.text);
	} while (args->count);
	prefixes_sort(set);
	return 0;
}

static void warn_if_dropped(struct client *client, const char *name, const struct prefixes *set)
{
	struct rules rules = {};

	if (list_has_local_ranges(set) && !rules_dump(client, &rules))
		list_warn_local_ranges(name, set, &rules);
	rules_free(&rules);
}

static void report(const char *name, enum cuckooflow_edit edit, u32 changed, size_t given)
{
	static const char *const verbs[] = { "loaded", "added", "deleted" };

	if (json_wanted) {
		json_object(NULL);
		json_string("list", name);
		json_number(verbs[edit], changed);
		json_end();
		return;
	}
	printf("%s: %u %s", name, changed, verbs[edit]);
	if (changed < given)
		printf(edit == CUCKOOFLOW_EDIT_ADD ? "; %zu there already" : "; %zu not entries of it",
		       given - changed);
	putchar('\n');
}

static int change(struct args *args, enum cuckooflow_edit edit)
{
	bool skip_invalid = args_flag(args, "--skip-invalid");
	const char *name = take_name(args);
	struct prefixes set = {};
	struct client *client = NULL;
	u32 changed;
	int err;

	if (!take_prefixes(args, edit == CUCKOOFLOW_EDIT_LOAD, skip_invalid, &set))
		client = command_try_connect();
	err = client ? lists_stage(client, name, &set) ?: lists_commit(client, edit, &changed) : -1;
	if (!err && edit != CUCKOOFLOW_EDIT_DELETE)
		warn_if_dropped(client, name, &set);
	if (!err)
		report(name, edit, changed, set.count);
	prefixes_free(&set);
	return err;
}

static int load(struct args *args)
{
	return change(args, CUCKOOFLOW_EDIT_LOAD);
}

static int add(struct args *args)
{
	return change(args, CUCKOOFLOW_EDIT_ADD);
}

static int delete(struct args *args)
{
	return change(args, CUCKOOFLOW_EDIT_DELETE);
}

static int destroy(struct args *args)
{
	const char *name = take_name(args);

	return lists_destroy(command_connect(args), name);
}

static int test(struct args *args)
{
	const char *name = take_name(args), *word = args_need(args, "the address");
	struct cf_prefix prefix, entry;
	char text[PREFIX_TEXT] = "";
	struct cf_error error;
	int found;

	if (parse_prefix(word, strlen(word), &prefix, &error))
		usage_error("%s: %s", word, error.text);
	found = lists_test(command_connect(args), name, &prefix, &entry);
	if (found < 0)
		return -1;
	format_prefix(text, &entry);
	if (json_wanted) {
		json_object(NULL);
		json_string("list", name);
		json_bool("found", found);
		json_string("prefix", found ? text : NULL);
		json_end();
	} else if (found) {
		printf("%s is in %s, by %s\n", word, name, text);
	} else {
		printf("%s is not in %s\n", word, name);
	}
	return found ? 0 : -1;
}

static void print_info(const struct list_info *info, void *data)
{
	char memory[NUMBER_TEXT];
	size_t *printed = data;

	if (json_wanted) {
		list_json(info);
		return;
	}
	if (!(*printed)++)
		printf("%-31s %10s %10s %10s\n", "LIST", "IPV4", "IPV6", "MEMORY");
	printf("%-31s %10u %10u %10s\n", info->name, info->count[CF_IPV4], info->count[CF_IPV6],
	       format_size(memory, info->memory));
}

static void print_prefix(const struct cf_prefix *prefix, void *data)
{
	char text[PREFIX_TEXT];

	format_prefix(text, prefix);
	if (!json_wanted) {
		puts(text);
		return;
	}
	json_object(NULL);
	json_string("prefix", text);
	json_end();
}

static int show(struct args *args)
{
	const char *name = args->count ? take_name(args) : NULL;
	size_t printed = 0;
	struct list_reader reader = { name ? NULL : print_info, print_prefix, &printed };

	return lists_dump(command_connect(args), name, &reader);
}

static const struct command commands[] = {
	{ "list show", "[NAME]", "Show the lists' sizes, or one list's entries.", show },
	{ "list load", "NAME FILE... [--skip-invalid]",
	  "Replace a list's entries at once, or make the list.", load },
	{ "list add", "NAME PREFIX... | file FILE...", "Add entries.", add },
	{ "list delete", "NAME PREFIX... | file FILE...",
	  "Delete exactly these entries. Those around or inside them stay.", delete },
	{ "list test", "NAME ADDRESS", "Show the entry that covers an address. Exits 1 if none does.",
	  test },
	{ "list destroy", "NAME", "Remove a list that no rule uses.", destroy },
};
COMMANDS(commands)
