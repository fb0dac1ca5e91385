// SPDX-License-Identifier: GPL-2.0
/* list NAME [PREFIX...] [keep] [skip-invalid] [column NAME] [key NAME] [scan] [file FILE...] */
#include <linux/err.h>
#include <unistd.h>

#include "core/policy/list.h"
#include "lib/address.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "list.h"
#include "read/list/feed.h"

#define PREFIXES_A_LINE	5
#define BRIEF_PREFIXES	50

/* What a host may need. DHCP uses the first four. */
static const char *const local_ranges[] = {
	"0.0.0.0/32", "255.255.255.255/32", "fe80::/10", "ff02::/16",
	"10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12",
	"192.168.0.0/16", "224.0.0.0/4", "::1/128", "fc00::/7",
};

#define DHCP_RANGES	0xf
#define LOCAL_RANGES	ARRAY_SIZE(local_ranges)

static struct prefixes *set_of(const struct definition *definition)
{
	return &list_of(definition)->set;
}

/* A bit for each of the ranges that one entry covers whole, and in @by, that entry. */
static unsigned int local_ranges_in(const struct prefixes *set, struct cf_prefix by[LOCAL_RANGES])
{
	struct cf_prefix range[LOCAL_RANGES];
	unsigned int found = 0;
	struct cf_error error;

	for (size_t r = 0; r < LOCAL_RANGES; r++)
		parse_prefix(local_ranges[r], strlen(local_ranges[r]), &range[r], &error);
	for (size_t i = 0; i < set->count; i++) {
		const struct cf_prefix *entry = &set->item[i];

		if (entry->len > 16 && entry->addr.hi && entry->addr.hi >> 56 != U8_MAX)
			continue;
		for (size_t r = 0; r < LOCAL_RANGES; r++) {
			if (found & BIT(r) || entry->len > range[r].len ||
			    !cf_prefix_contains(entry, range[r].family, range[r].addr))
				continue;
			found |= BIT(r);
			by[r] = *entry;
		}
	}
	return found;
}

bool list_has_local_ranges(const struct prefixes *set)
{
	struct cf_prefix by[LOCAL_RANGES];

	return local_ranges_in(set, by);
}

void list_warn_local_ranges(const char *name, const struct prefixes *set, const struct rules *rules)
{
	char text[LOCAL_RANGES * (PREFIX_TEXT + 2)] = "", *at = text;
	struct cf_prefix by[LOCAL_RANGES];
	struct prefixes named = {};
	unsigned int found = 0;

	for (size_t i = 0; i < rules->count; i++) {
		if (rule_drops_list(&rules->rule[i], name)) {
			found = local_ranges_in(set, by);
			break;
		}
	}
	for (size_t r = 0; r < LOCAL_RANGES; r++)
		if (found & BIT(r))
			prefixes_add(&named, &by[r]);
	prefixes_sort(&named);
	for (size_t i = 0; i < named.count; i++)
		at = format_prefix(stpcpy(at, i ? ", " : ""), &named.item[i]);
	prefixes_free(&named);
	if (found)
		warning("the drop list %s covers %s. Loopback is never dropped; admit %sany other network that you use in an earlier rule.",
			name, text, found & DHCP_RANGES ? "DHCP, which needs some of these, and " : "");
}

/* Takes one option, with or without the dashes of the command line. Returns 1 if there is none. */
static int take_option(struct list_definition *list, struct feed_options *options,
		       struct words *words)
{
	static const char *const names[] = { "keep", "skip-invalid", "scan", "column", "key" };
	bool *const flag[] = { &list->keep, &options->skip_invalid, &options->scan };
	const char *word = words_peek(words), **value;
	int i = parse_keyword(word + (strncmp(word, "--", 2) ? 0 : 2), names, ARRAY_SIZE(names));

	words_offer(words, word, names, ARRAY_SIZE(names));
	if (i < 0)
		return 1;
	words_take(words, "an option");
	if (i < ARRAY_SIZE(flag)) {
		*flag[i] = true;
		return 0;
	}
	value = i == ARRAY_SIZE(flag) ? &options->column : &options->key;
	*value = words_take(words, "the name after it");
	return *value ? 0 : -1;
}

/* Options may follow the files too, but a file of the same name comes first. */
static int read_files(struct list_definition *list, const struct document *document,
		      struct feed_options *options, struct words *words)
{
	char **path = xcalloc(words->args.count + 1, sizeof(*path));
	size_t paths = 0;
	int err = 0;

	while (words_peek(words) && !err) {
		path[paths] = document_path(document, words_peek(words));
		err = paths && access(path[paths], F_OK) ? take_option(list, options, words) : 1;
		if (err > 0) {
			words_take(words, "a file");
			paths++;
			err = 0;
		} else {
			free(path[paths]);
		}
	}
	if (!err && !paths)
		err = words_fail(words, "the file's name is missing");
	if (!err && feed_options_check(options))
		err = words_fail(words, "%s", feed_options_check(options));

	for (size_t i = 0; i < paths; i++) {
		if (!err && feed_read(path[i], options, &list->set))
			list->refused = true;
		free(path[i]);
	}
	free(path);
	list->has_file = true;
	return err ?: list->refused && !document->for_reload ? -1 : 0;
}

static int take_prefixes(struct list_definition *list, struct words *words)
{
	char *word, *rest = words_take(words, "a prefix");
	struct cf_error error;

	while ((word = strsep(&rest, ","))) {
		if (*word && feed_parse_word(word, &list->set, &error))
			return words_fail(words, "%.60s: %s", word, error.text);
		if (list->set.count > FEED_MAX_PREFIXES)
			return words_fail(words, "the list passes the limit of %u prefixes",
					  FEED_MAX_PREFIXES);
	}
	return 0;
}

static int parse(struct definition *definition, const struct document *document,
		 struct words *words)
{
	struct feed_options options = { .skip_invalid = document->skip_invalid };
	struct list_definition *list = list_of(definition);

	while (words_peek(words)) {
		int err;

		if (words_keyword(words, "file"))
			return read_files(list, document, &options, words);
		err = take_option(list, &options, words);
		if (err < 0 || (err && take_prefixes(list, words)))
			return -1;
	}
	if (options.column || options.key || options.scan)
		return words_fail(words, "column, key and scan pick from a file, and the line has none");
	return 0;
}

static int finish(struct definition *definition, const struct document *document)
{
	prefixes_sort(set_of(definition));
	list_warn_local_ranges(definition->name, set_of(definition), &document->rules);
	return 0;
}

static struct cf_object *build(const struct definition *definition, struct cf_error *error)
{
	const struct prefixes *set = set_of(definition);
	u32 count[CF_FAMILIES] = {};
	struct cf_list *list;

	for (size_t i = 0; i < set->count; i++)
		count[set->item[i].family]++;
	list = cf_list_create(definition->name, count, error);
	if (IS_ERR(list))
		return ERR_CAST(list);
	/* They are valid, sorted and counted, so none is refused. */
	for (size_t i = 0; i < set->count; i++)
		cf_list_append(list, &set->item[i], error);
	return &list->object;
}

static int stage(const struct definition *definition, struct client *client)
{
	return lists_stage_timed(client, definition->name, set_of(definition), NULL,
				 list_of(definition)->keep);
}

static void release(struct definition *definition)
{
	prefixes_free(set_of(definition));
}

void list_json(const struct list_info *info)
{
	json_object(NULL);
	json_string("type", "list");
	json_string("list", info->name);
	json_number("ipv4", info->count[CF_IPV4]);
	json_number("ipv6", info->count[CF_IPV6]);
	json_number("memory", info->memory);
	json_bool("keep", info->keep);
	json_end();
}

struct listing {
	const struct list_info *info;
	FILE *to;
	size_t printed;
	size_t left_out;
};

/* Printed as part of a policy, a ban would lose its timeout, and come back once lifted. */
static void print_entry(const struct list_entry *entry, void *data)
{
	struct listing *listing = data;
	char text[PREFIX_TEXT];

	if (!list_entry_is_policy(listing->info, entry)) {
		listing->left_out++;
		return;
	}
	if (listing->printed && !(listing->printed % PREFIXES_A_LINE))
		fprintf(listing->to, "\nlist %s", listing->info->name);
	listing->printed++;
	format_prefix(text, &entry->prefix);
	fprintf(listing->to, " %s", text);
}

/* The entries themselves, not their files: commands may have changed them since. */
static int print_list(struct client *client, const struct list_info *info, FILE *to)
{
	struct listing listing = { info, to };
	int err;

	fprintf(to, "list %s%s", info->name, info->keep ? " keep" : "");
	err = lists_dump(client, info->name,
			 &(struct list_reader){ .entry = print_entry, .data = &listing });
	if (listing.left_out)
		fprintf(to, "  # and %zu added by commands", listing.left_out);
	fputc('\n', to);
	return err;
}

static int show(struct client *client, FILE *to, bool brief)
{
	struct list_infos lists;
	int err = lists_get(client, &lists);

	for (size_t i = 0; i < lists.count && !err; i++) {
		const struct list_info *info = &lists.info[i];
		u32 count = info->count[CF_IPV4] + info->count[CF_IPV6];

		if (json_wanted)
			list_json(info);
		else if (brief && count > BRIEF_PREFIXES)
			fprintf(to, "# list %s has %u prefixes\n", info->name, count);
		else
			err = print_list(client, info, to);
	}
	return err;
}

const struct definition_kind list_kind = {
	.kind = CF_OBJECT_LIST,
	.size = sizeof(struct list_definition),
	.parse = parse,
	.finish = finish,
	.build = build,
	.stage = stage,
	.release = release,
	.show = show,
};
