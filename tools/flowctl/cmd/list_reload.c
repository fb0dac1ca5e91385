// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <sys/stat.h>

#include "connect.h"
#include "lib/json.h"
#include "policy/list.h"

/* A list may double or halve, and a small one may change by this much besides. */
#define SUDDEN		2
#define SPARE_ENTRIES	8
#define SPARE_LEN_IPV4	16
#define SPARE_LEN_IPV6	32

struct in_force {
	const struct list_info *info;
	struct prefixes set;
};

static void collect_entry(const struct list_entry *entry, void *data)
{
	struct in_force *list = data;

	if (list_entry_is_policy(list->info, entry))
		prefixes_add(&list->set, &entry->prefix);
}

/* The part of all the family's addresses that a sorted set covers. */
static double share(const struct prefixes *set, enum cf_family family)
{
	const struct cf_prefix *outer = NULL;
	double sum = 0;

	for (size_t i = 0; i < set->count; i++) {
		const struct cf_prefix *prefix = &set->item[i];

		if (prefix->family != family || (outer && cf_prefix_contains(outer, family, prefix->addr)))
			continue;
		outer = prefix;
		sum += ldexp(1, -prefix->len);
	}
	return sum;
}

static int check_change(const char *name, const struct prefixes *old, const struct prefixes *new)
{
	if (SUDDEN * new->count + SPARE_ENTRIES < old->count)
		return fail("%s would go from %zu entries to %zu, so it stays (--force loads it)", name,
			    old->count, new->count);
	for (int family = 0; family < CF_FAMILIES && old->count; family++) {
		double spare = ldexp(1, family == CF_IPV4 ? -SPARE_LEN_IPV4 : -SPARE_LEN_IPV6);
		double before = share(old, family), after = share(new, family);
		int bits = cf_addr_bits(family);

		if (after > SUDDEN * before + spare)
			return fail("%s would go from %.10g IPv%d addresses to %.10g, so it stays (--force loads it)",
				    name, ldexp(before, bits), family == CF_IPV4 ? 4 : 6,
				    ldexp(after, bits));
	}
	return 0;
}

static int check(struct client *client, const struct list_info *info, const struct prefixes *set)
{
	struct in_force old = { info };
	int err = lists_dump(client, info->name,
			     &(struct list_reader){ .entry = collect_entry, .data = &old }) ?:
		  check_change(info->name, &old.set, set);

	prefixes_free(&old.set);
	return err;
}

/* With no list @in_force to compare it to, any is loaded. */
static int load(struct client *client, const struct definition *list,
		const struct list_info *in_force)
{
	u32 count;

	if (list_of(list)->refused)
		return fail("%s stays as it is, since its file was refused", list->name);
	if ((in_force && check(client, in_force, &list_of(list)->set)) ||
	    list_kind.stage(list, client) || lists_commit(client, CUCKOOFLOW_EDIT_LOAD, &count))
		return -1;
	if (json_wanted) {
		json_object(NULL);
		json_string("list", list->name);
		json_number("loaded", count);
		json_end();
	} else {
		printf("%s: %u loaded\n", list->name, count);
	}
	return 0;
}

static int load_all(const struct document *document, bool force)
{
	struct client *client = command_try_connect();
	struct list_infos lists;
	int err = 0;

	if (!client || lists_get(client, &lists))
		return -1;
	for (size_t i = 0; i < document->definitions; i++) {
		const struct definition *list = document->definition[i];

		if (list_of(list)->has_file)
			err |= load(client, list, force ? NULL : lists_find(&lists, list->name));
	}
	return err;
}

static int reload(struct args *args)
{
	bool skip_invalid = args_flag(args, "--skip-invalid"), force = args_flag(args, "--force");
	const char *path = args_need(args, "the policy file");
	struct document *document;
	struct stat file;
	int err;

	args_end(args);
	if (!strcmp(path, "-") || (!stat(path, &file) && !S_ISREG(file.st_mode)))
		return fail("%s: the policy must be a regular file", path);
	document = document_read_lists(path, skip_invalid);
	err = document ? load_all(document, force) : -1;
	document_free(document);
	return err;
}

static const struct command commands[] = {
	{ "list reload", "FILE [--force] [--skip-invalid]",
	  "Load again the lists that a policy reads from files. One that would more than double or halve needs --force.",
	  reload },
};
COMMANDS(commands)
