// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "flow/settings.h"
#include "netlink/state.h"

static int show(struct args *args, bool base)
{
	struct cf_settings settings;
	struct client *client;
	const char *name;
	u64 which = 0;

	while ((name = args_next(args))) {
		if (!settings_find(name))
			usage_error("unknown setting '%s'", name);
		which |= BIT_ULL(settings_find(name));
	}
	client = command_connect(args);
	if (base ? state_get_base_settings(client, &settings) : state_get_settings(client, &settings))
		return -1;
	settings_print(&settings, which ?: U64_MAX);
	return 0;
}

static int config(struct args *args)
{
	bool base = args_flag(args, "--base");
	struct change change = {};

	if (args_keyword(args, "show") || args_keyword(args, "get") || !args->count || base ||
	    (args->count == 1 && settings_find(args->word[0])))
		return show(args, base);
	args_keyword(args, "set");
	settings_take_pairs(args, &change);
	return state_set_settings(command_connect(args), &change.settings, change.which);
}

static void details(FILE *to)
{
	fputs("        --base             show them without the policy's 'set' lines\n", to);
	settings_help(to);
}

static const struct command commands[] = {
	{ "config", "[NAME [VALUE]]... [--base]", "Show the settings, or change some of them at once.",
	  config, details },
};
COMMANDS(commands)
