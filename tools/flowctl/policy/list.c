// SPDX-License-Identifier: GPL-2.0
/* list NAME [PREFIX...] [skip-invalid] [file FILE...] */
#include <linux/err.h>

#include "core/policy/list.h"
#include "document.h"
#include "lib/address.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "list.h"
#include "read/list/feed.h"

#define PREFIXES_A_LINE	5
#define BRIEF_PREFIXES	50

struct list_definition {
	struct definition definition;
	struct prefixes set;
	bool keep;
};

static const char *const local_ranges[] = {
	"10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12",
	"192.168.0.0/16", "::1/128", "fc00::/7", "fe80::/10",
};

static struct list_definition *list_of(const struct definition *definition)
{
	return container_of(definition, struct list_definition, definition);
}

static struct prefixes *set_of(const struct definition *definition)
{
	return &list_of(definition)->set;
}

/* A bit for each of the ranges that one entry covers whole. */
static unsigned int local_ranges_in(const struct prefixes *set)
{
	struct cf_prefix range[ARRAY_SIZE(local_ranges)];
	unsigned int found = 0;
	struct cf_error error;

	for (size_t r = 0; r < ARRAY_SIZE(range); r++)
		parse_prefix(local_ranges[r], strlen(local_ranges[r]), &range[r], &error);
	for (size_t i = 0; i < set->count; i++) {
		const struct cf_prefix *entry = &set->item[i];

		if (entry->len > 16 && entry->addr.hi)
			continue;
		for (size_t r = 0; r < ARRAY_SIZE(range); r++)
			if (entry->len <= range[r].len &&
			    cf_prefix_contains(entry, range[r].family, range[r].addr))
				found |= BIT(r);
	}
	return found;
}

bool list_has_local_ranges(const struct prefixes *set)
{
	return local_ranges_in(set);
}

void list_warn_local_ranges(const char *name, const struct prefixes *set, const struct rules *rules)
{
	char text[ARRAY_SIZE(local_ranges) * PREFIX_TEXT], *at = text;
	unsigned int found = 0;

	for (size_t i = 0; i < rules->count; i++) {
		if (rule_drops_list(&rules->rule[i], name)) {
			found = local_ranges_in(set);
			break;
		}
	}
	for (size_t r = 0; r < ARRAY_SIZE(local_ranges); r++)
		if (found & BIT(r))
			at = stpcpy(stpcpy(at, at == text ? "" : ", "), local_ranges[r]);
	if (found)
		warning("the drop list %s covers %s. Loopback is never dropped; admit any other network that you use in an earlier rule.",
			name, text);
}

static int read_files(struct words *words, const struct document *document, bool skip_invalid,
		      struct prefixes *set)
{
	int err;

	do {
		const char *name = words_take(words, "the file's name");
		char *path;

		if (!name)
			return -1;
		path = document_path(document, name);
		err = feed_read(path, skip_invalid, set);
		free(path);
	} while (!err && words_peek(words));
	return err;
}

static int parse(struct definition *definition, const struct document *document,
		 struct words *words)
{
	bool skip_invalid = document->skip_invalid;
	struct cf_error error;

	while (words_peek(words)) {
		char *word, *rest;

		if (words_keyword(words, "file"))
			return read_files(words, document, skip_invalid, set_of(definition));
		if (words_keyword(words, "skip-invalid")) {
			skip_invalid = true;
			continue;
		}
		if (words_keyword(words, "keep")) {
			list_of(definition)->keep = true;
			continue;
		}
		for (rest = words_take(words, "a prefix"); (word = strsep(&rest, ","));) {
			if (*word && feed_parse_word(word, set_of(definition), &error))
				return words_fail(words, "%.60s: %s", word, error.text);
			if (set_of(definition)->count > FEED_MAX_PREFIXES)
				return words_fail(words, "the list passes the limit of %u prefixes",
						  FEED_MAX_PREFIXES);
		}
	}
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

	if (listing->info->keep ? !entry->declared : list_entry_time_left(entry)) {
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
