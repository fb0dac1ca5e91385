// SPDX-License-Identifier: GPL-2.0
/* selector NAME file FILE... [approximate MEMORY [prefilter SIZE]] */
#include <unistd.h>
#include <linux/err.h>

#include "document.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/value.h"
#include "selector.h"

struct selector_definition {
	struct definition definition;
	struct cf_selector_spec spec;
	struct ruleset set;
	char files[CF_SELECTOR_MAX_FILES];
};

static struct selector_definition *selector_of(const struct definition *definition)
{
	return container_of(definition, struct selector_definition, definition);
}

/* The module keeps the name, for 'policy show' and for a controller in another directory. */
static int add_file(struct selector_definition *selector, const struct document *document,
		    struct words *words, const char *name)
{
	char *path = document_path(document, name), *directory = getcwd(NULL, 0);
	size_t space = sizeof(selector->files) - selector->spec.files_len;
	char *to = selector->files + selector->spec.files_len;
	bool relative = *path != '/' && directory;
	size_t len = snprintf(to, space, "%s%s%s", relative ? directory : "", relative ? "/" : "",
			      path);

	free(directory);
	free(path);
	if (len >= space)
		return words_fail(words, "a selector's file names take %u bytes at most",
				  CF_SELECTOR_MAX_FILES);
	for (const char *at = to; *at; at += printable_len(at))
		if (*at == '"' || !printable_len(at))
			return words_fail(words, "%.150s: a policy cannot quote this path", to);
	selector->spec.files_len += len + 1;
	return 0;
}

static int take_size(struct words *words, const char *what, u32 low, u32 high, u32 *size)
{
	const char *word = words_take(words, what);
	u64 bytes;

	if (!word)
		return -1;
	if (!parse_size(word, &bytes) || bytes > high)
		return words_fail(words, "%s is a size such as 20kB, up to %u bytes; not '%.60s'",
				  what, high, word);
	*size = max_t(u32, bytes, low);
	return 0;
}

static int parse(struct definition *definition, const struct document *document,
		 struct words *words)
{
	struct selector_definition *selector = selector_of(definition);
	struct cf_selector_spec *spec = &selector->spec;
	bool in_files = false;
	int err = 0;

	if (!spec->name)
		*spec = (struct cf_selector_spec){ definition->name, selector->files,
						   .prefilter = CF_PREFILTER_DEFAULT };
	while (!err && words_peek(words)) {
		/* A budget of 0 would mean exact. As 1, it is refused for being too small. */
		if (words_keyword(words, "approximate")) {
			err = take_size(words, "the memory", 1, CF_SELECTOR_MAX_MEMORY,
					&spec->budget);
			in_files = false;
		} else if (words_keyword(words, "prefilter")) {
			err = take_size(words, "the prefilter", 0, CF_PREFILTER_MAX_SIZE,
					&spec->prefilter);
			in_files = false;
		} else if (in_files || words_keyword(words, "file")) {
			const char *name = words_take(words, "the file's name");

			err = name ? add_file(selector, document, words, name) : -1;
			in_files = true;
		} else {
			err = words_fail(words,
					 "expected file, approximate or prefilter, not '%.60s'",
					 words_peek(words));
		}
	}
	return err;
}

static int finish(struct definition *definition, const struct document *document)
{
	struct selector_definition *selector = selector_of(definition);

	if (!selector->spec.files_len)
		return fail("%s:%lu: a selector needs 'file FILE...'", document->path,
			    definition->line);
	if (ruleset_read(&selector->set, selector->files, selector->spec.files_len))
		return fail("%s:%lu: a file named here was refused", document->path,
			    definition->line);
	return 0;
}

static struct cf_object *build(const struct definition *definition, struct cf_error *error)
{
	struct selector_definition *selector = selector_of(definition);
	struct cf_selector *built = cf_selector_build(&selector->spec, selector->set.rule,
						      selector->set.count, error);

	return IS_ERR(built) ? ERR_CAST(built) : &built->object;
}

static int stage(const struct definition *definition, struct client *client)
{
	const struct selector_definition *selector = selector_of(definition);

	return selectors_stage(client, &selector->spec, &selector->set);
}

static void release(struct definition *definition)
{
	ruleset_free(&selector_of(definition)->set);
}

double unwanted_share(struct cf_selector_traffic traffic)
{
	return traffic.unwanted / ((double)traffic.wanted + traffic.unwanted);
}

void selector_json(const struct selector_info *info)
{
	char digest[NUMBER_TEXT];

	json_object(NULL);
	json_string("type", "selector");
	json_string("selector", info->name);
	json_number("rules", info->rules);
	json_number("memory", info->memory);
	json_bool("approximate", info->budget);
	json_number("budget", info->budget);
	json_number("probes", info->probes);
	json_real("fingerprint_bits", info->bucket_bits / 4.0);
	json_number("prefilter", info->prefilter);
	json_number("capacity", info->capacity);
	json_number("blackkeys", info->blackkeys);
	json_number("whitekeys", info->whitekeys);
	json_number("wanted_bytes", info->latest.wanted);
	json_number("unwanted_bytes", info->latest.unwanted);
	json_real("unwanted_share", unwanted_share(info->latest));
	json_number("total_wanted_bytes", info->total.wanted);
	json_number("total_unwanted_bytes", info->total.unwanted);
	snprintf(digest, sizeof(digest), "%016llx", info->digest);
	json_string("digest", digest);
	json_array("files");
	for (u32 at = 0; at < info->files_len; at += strlen(info->files + at) + 1)
		json_string(NULL, info->files + at);
	json_end();
	json_end();
}

static void show_one(const struct selector_info *info, void *to)
{
	if (json_wanted) {
		selector_json(info);
		return;
	}
	fprintf(to, "selector %s file", info->name);
	for (u32 at = 0; at < info->files_len; at += strlen(info->files + at) + 1) {
		fputs(" \"", to);
		print_text(to, info->files + at);
		fputc('"', to);
	}
	if (info->budget)
		fprintf(to, " approximate %u prefilter %u", info->budget, info->prefilter);
	fprintf(to, "  # %u rules\n", info->rules);
}

/* The files, not their rules: an approximate selector no longer has those. */
static int show(struct client *client, FILE *to, bool brief)
{
	return selectors_dump(client, NULL, &(struct selector_reader){ show_one, NULL, to });
}

const struct definition_kind selector_kind = {
	.kind = CF_OBJECT_SELECTOR,
	.size = sizeof(struct selector_definition),
	.parse = parse,
	.finish = finish,
	.build = build,
	.stage = stage,
	.release = release,
	.show = show,
};
