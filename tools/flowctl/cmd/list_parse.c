// SPDX-License-Identifier: GPL-2.0
/* flowctl list parse: what list files hold, with no root and no module. */
#include "lib/address.h"
#include "lib/json.h"
#include "list_options.h"

static void print_prefix(const struct cf_prefix *prefix)
{
	char text[PREFIX_TEXT], *end = format_prefix(text, prefix);

	if (json_wanted) {
		json_object(NULL);
		json_string("prefix", text);
		json_end();
	} else {
		*end++ = '\n';
		fwrite_unlocked(text, 1, end - text, stdout);
	}
}

static int list_parse(struct args *args)
{
	const struct feed_options options = list_take_options(args);
	const char *path = args_need(args, "FILE");
	struct prefixes set = {};
	int err;

	do {
		err = feed_read(path, &options, &set);
	} while (!err && (path = args_next(args)));

	if (!err) {
		prefixes_aggregate(&set);
		for (size_t i = 0; i < set.count; i++)
			print_prefix(&set.item[i]);
	}
	prefixes_free(&set);
	return err;
}

static const struct command list_parse_commands[] = {
	{ "list parse", "FILE... " LIST_OPTIONS,
	  "Print the fewest prefixes that cover the files' addresses", list_parse },
};

COMMANDS(list_parse_commands);
