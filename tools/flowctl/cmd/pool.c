// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "lib/json.h"
#include "netlink/pools.h"

struct listing {
	const char *only;
	size_t pools;
};

static void print_pool(const char *name, const struct backends *backends, void *data)
{
	struct listing *listing = data;
	char text[ENDPOINT_TEXT];

	if (listing->only && strcmp(listing->only, name) != 0)
		return;
	if (!listing->pools++ && !json_wanted)
		printf("%-20s %21s %6s %-8s %10s  %s\n", "POOL", "BACKEND", "WEIGHT", "STATE", "FLOWS",
		       "MODE");
	if (json_wanted) {
		backends_json(name, backends, true);
		return;
	}
	for (u32 i = 0; i < backends->count; i++) {
		const struct cf_backend *backend = &backends->backend[i];

		printf("%-20s %21s %6u %-8s %10u  %s\n", name, backends_format(text, backends, i),
		       backend->weight, backend->draining ? "draining" : "active", backends->flows[i],
		       backends_mode_name(backends));
	}
	if (!backends->count)
		printf("%-20s %21s\n", name, "none");
}

static int show(struct args *args)
{
	struct listing listing = { args_next(args) };

	if (pools_dump(command_connect(args), true, print_pool, &listing))
		return -1;
	return listing.only && !listing.pools ? fail("there is no pool named %s", listing.only) : 0;
}

static void warn_if_closed(const char *name, const struct backends *backends, void *changed)
{
	if (strcmp(name, changed) != 0)
		return;
	for (u32 i = 0; i < backends->count; i++)
		if (!backends->backend[i].draining)
			return;
	warning("%s has no active backend now, so new flows get none; 'pool add' brings one in", name);
}

static int change(struct args *args, enum cuckooflow_edit edit)
{
	struct words words = { *args };
	struct backends backends = {};
	char name[CF_NAME_SIZE];
	struct client *client;

	if (words_name(&words, "the pool's name", name) || backends_parse(&words, &backends))
		usage_error("%s", words.cause);
	if (!backends.count)
		usage_error("the backend's value or address is missing");
	if (backends.keyed)
		usage_error("a pool's key is set in the policy file");
	client = command_connect(&words.args);
	if (pools_edit(client, name, edit, &backends))
		return -1;
	if (edit != CUCKOOFLOW_EDIT_ADD)
		pools_dump(client, false, warn_if_closed, name);
	return 0;
}

static int add(struct args *args)
{
	return change(args, CUCKOOFLOW_EDIT_ADD);
}

static int drain(struct args *args)
{
	return change(args, CUCKOOFLOW_EDIT_DRAIN);
}

static int delete(struct args *args)
{
	return change(args, CUCKOOFLOW_EDIT_DELETE);
}

static void backend_help(FILE *to)
{
	fputs("        BACKEND: a number, or an address such as 10.0.2.21, 10.0.2.21:8080 or\n"
	      "        [2001:db8::21]:8080, as the pool holds.\n", to);
}

static const struct command commands[] = {
	{ "pool show", "[NAME]", "Show the backends, and count each one's flows.", show },
	{ "pool add", "NAME BACKEND [weight N]...",
	  "Add backends, change their weights, or end a drain.", add, backend_help },
	{ "pool drain", "NAME BACKEND...", "Give backends no new flows. They keep theirs.", drain },
	{ "pool delete", "NAME BACKEND...",
	  "Remove backends. Their flows move at their next packets.", delete },
};
COMMANDS(commands)
