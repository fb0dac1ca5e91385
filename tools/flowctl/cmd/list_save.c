// SPDX-License-Identifier: GPL-2.0
#include <time.h>

#include "connect.h"
#include "lib/json.h"
#include "lib/replace.h"
#include "save/lists.h"

static void collect_entry(const struct list_entry *entry, void *data)
{
	struct saved_list *list = data;

	if (entry->timeout && (list->keep || entry->timeout != LIST_FOREVER))
		saved_list_add(list, &entry->prefix, entry->timeout);
}

static int fetch(struct client *client, struct saved_lists *saved)
{
	struct list_infos lists;
	int err = lists_get(client, &lists);

	for (size_t i = 0; i < lists.count && !err; i++) {
		struct saved_list *list = &saved->list[saved->count++];

		strscpy(list->name, lists.info[i].name, sizeof(list->name));
		list->keep = lists.info[i].keep;
		err = lists_dump(client, list->name,
				 &(struct list_reader){ .entry = collect_entry, .data = list });
	}
	return err;
}

static int save(struct args *args)
{
	const char *path = args_need(args, "the file");
	struct saved_lists saved = {};
	struct replacement out;
	int err = fetch(command_connect(args), &saved) ?: replace_begin(&out, path, 0600);

	if (!err) {
		saved_lists_write(&saved, out.file, time(NULL));
		err = replace_end(&out, 0);
	}
	saved_lists_free(&saved);
	return err;
}

static int put_back(struct client *client, const struct saved_list *list)
{
	u32 added;

	if (lists_stage_timed(client, list->name, &list->set, list->timeout, list->keep) ||
	    lists_commit(client, CUCKOOFLOW_EDIT_ADD, &added))
		return -1;
	if (json_wanted) {
		json_object(NULL);
		json_string("list", list->name);
		json_number("added", added);
		json_end();
	} else {
		printf("%s: %u added\n", list->name, added);
	}
	return 0;
}

static int restore(struct args *args)
{
	const char *path = args_need(args, "the file");
	struct client *client = NULL;
	struct saved_lists saved = {};
	struct list_infos lists;
	int err;

	args_end(args);
	if (!saved_lists_read(&saved, path, time(NULL)))
		client = command_try_connect();
	err = client ? lists_get(client, &lists) : -1;
	for (size_t i = 0, count = err ? 0 : saved.count; i < count; i++)
		if (saved.list[i].keep || lists_find(&lists, saved.list[i].name))
			err |= put_back(client, &saved.list[i]);
	saved_lists_free(&saved);
	return err;
}

static const struct command commands[] = {
	{ "list save", "FILE",
	  "Write what commands added to kept lists, and all entries that have a timeout.", save },
	{ "list restore", "FILE",
	  "Add saved entries, less the time that has passed. It makes a kept list that is missing.",
	  restore },
};
COMMANDS(commands)
