// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "core/policy/list.h"
#include "lib/address.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "list_options.h"
#include "netlink/rules.h"
#include "policy/list.h"

#define HOUR	3600
#define DAY	(24 * HOUR)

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
static int take_prefixes(struct args *args, bool files, const struct feed_options *options,
			 struct prefixes *set)
{
	struct cf_error error;

	do {
		const char *word;

		files |= args_keyword(args, "file");
		word = args_need(args, files ? "the file" : "the prefix");
		if (files && feed_read(word, options, set))
			return -1;
		if (!files && feed_parse_word(word, set, &error))
			return fail("%s: %s", word, error.text);
	} while (args->count);
	if (!files)
		feed_warn_of_mapped("the command line", set, 0);
	prefixes_sort(set);
	return 0;
}

/* "timeout TIME" ends the command. Returns 0 if it does not. */
static u32 take_timeout(struct args *args)
{
	const char *text = args_option(args, "--timeout");
	u64 seconds = 0;

	if (!text && args->count > 2 && !strcmp(args->word[args->count - 2], "timeout")) {
		text = args->word[args->count - 1];
		args->count -= 2;
	}
	if (text && (!parse_duration(text, &seconds) || !seconds || seconds > CF_MAX_ELEM_TIMEOUT))
		usage_error("the timeout must be from 1s to %ud, such as 90 or 10m, not '%s'",
			    CF_MAX_ELEM_TIMEOUT / DAY, text);
	return seconds;
}

static int stage(struct client *client, const char *name, const struct prefixes *set, u32 seconds)
{
	u32 *timeout = seconds ? xcalloc(set->count + 1, sizeof(*timeout)) : NULL;
	int err;

	for (size_t i = 0; timeout && i < set->count; i++)
		timeout[i] = seconds;
	err = lists_stage_timed(client, name, set, timeout, false);
	free(timeout);
	return err;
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
	const struct feed_options options = list_take_options(args);
	u32 seconds = edit == CUCKOOFLOW_EDIT_ADD ? take_timeout(args) : 0;
	const char *name = take_name(args);
	struct prefixes set = {};
	struct client *client = NULL;
	u32 changed;
	int err;

	if (!take_prefixes(args, edit == CUCKOOFLOW_EDIT_LOAD, &options, &set))
		client = command_try_connect();
	err = client ? stage(client, name, &set, seconds) ?: lists_commit(client, edit, &changed) :
		       -1;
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

static int flush(struct args *args)
{
	const char *name = take_name(args);
	struct client *client = command_connect(args);
	const struct list_info *info;
	struct list_infos lists;
	struct cf_error error;
	u32 loaded;

	if (lists_get(client, &lists))
		return -1;
	info = lists_find(&lists, name);
	if (!info) {
		cf_object_missing(CF_OBJECT_LIST, name, &error);
		return fail("%s", error.text);
	}
	if (lists_stage(client, name, &(struct prefixes){}) ||
	    lists_commit(client, CUCKOOFLOW_EDIT_LOAD, &loaded))
		return -1;
	report(name, CUCKOOFLOW_EDIT_DELETE, info->count[CF_IPV4] + info->count[CF_IPV6], 0);
	return 0;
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

static void print_time_left(u32 seconds)
{
	fputs(" timeout ", stdout);
	if (seconds >= DAY)
		printf("%ud", seconds / DAY);
	if (seconds >= HOUR)
		printf("%uh", seconds % DAY / HOUR);
	if (seconds >= 60)
		printf("%um", seconds % HOUR / 60);
	printf("%us", seconds % 60);
}

static void print_entry(const struct list_entry *entry, void *data)
{
	u32 left = list_entry_time_left(entry);
	char text[PREFIX_TEXT];

	format_prefix(text, &entry->prefix);
	if (!json_wanted) {
		fputs(text, stdout);
		if (left)
			print_time_left(left);
		putchar('\n');
		return;
	}
	json_object(NULL);
	json_string("prefix", text);
	if (left)
		json_number("timeout", left);
	json_end();
}

static int show(struct args *args)
{
	const char *name = args->count ? take_name(args) : NULL;
	size_t printed = 0;
	struct list_reader reader = { name ? NULL : print_info, NULL, &printed, print_entry };

	return lists_dump(command_connect(args), name, &reader);
}

static const struct command commands[] = {
	{ "list show", "[NAME]", "Show the lists' sizes, or one list's entries and their time left.", show },
	{ "list load", "NAME FILE... " LIST_OPTIONS,
	  "Replace a list's entries at once, or make the list.", load },
	{ "list add", "NAME PREFIX... | file FILE... [timeout TIME]",
	  "Add entries, for good or for a time such as 10m. None is made to end sooner.", add },
	{ "list delete", "NAME PREFIX... | file FILE...",
	  "Delete exactly these entries. Those around or inside them stay.", delete },
	{ "list flush", "NAME", "Delete all of a list's entries.", flush },
	{ "list test", "NAME ADDRESS", "Show the entry that covers an address. Exits 1 if none does.",
	  test },
	{ "list destroy", "NAME", "Remove a list that no rule uses.", destroy },
};
COMMANDS(commands)
