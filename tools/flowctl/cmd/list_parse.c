// SPDX-License-Identifier: GPL-2.0
/* flowctl list parse: what list files hold, with no root and no module. */
#include "lib/address.h"
#include "lib/cli.h"
#include "lib/json.h"
#include "read/list/feed.h"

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
	bool skip_invalid = args_flag(args, "--skip-invalid");
	const char *path = args_need(args, "FILE");
	struct prefixes set = {};
	int err;

	do {
		err = feed_read(path, skip_invalid, &set);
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
	{ "list parse", "FILE... [--skip-invalid]",
	  "Print the fewest prefixes that cover the files' addresses", list_parse },
};

COMMANDS(list_parse_commands);
