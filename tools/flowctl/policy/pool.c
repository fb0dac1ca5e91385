// SPDX-License-Identifier: GPL-2.0
/* pool NAME [nat|direct|ipip] [ipv4|ipv6] [BACKEND [weight N] [drain]]... [key KEY] */
#include "document.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "netlink/pools.h"

struct pool_definition {
	struct definition definition;
	struct backends backends;
};

static struct backends *backends_of(const struct definition *definition)
{
	return &container_of(definition, struct pool_definition, definition)->backends;
}

static int parse(struct definition *definition, const struct document *document,
		 struct words *words)
{
	return backends_parse(words, backends_of(definition));
}

static int finish(struct definition *definition, const struct document *document)
{
	const struct backends *backends = backends_of(definition);

	if (backends->mode != CUCKOOFLOW_POOL_MODE_MARK && !backends->has_family)
		return fail("%s:%lu: with no address yet, the pool needs the word ipv4 or ipv6",
			    document->path, definition->line);
	return 0;
}

/* Outside the module, a pool with no key has the key zero. */
static struct cf_object *build(const struct definition *definition, struct cf_error *error)
{
	const struct backends *backends = backends_of(definition);
	struct cf_pool *pool = xcheck(cf_pool_create(definition->name, backends->key));

	pool->mode = backends->mode;
	pool->family = backends->family;
	/* The parser has checked all that the pool would. */
	for (u32 i = 0; i < backends->count; i++) {
		struct cf_backend backend = backends->backend[i];

		backend.weight = backend.weight ?: 1;
		cf_pool_set(pool, &backend, error);
	}
	cf_pool_seal(pool);
	return &pool->object;
}

static int stage(const struct definition *definition, struct client *client)
{
	return pools_stage(client, definition->name, backends_of(definition));
}

static void print_pool(const char *name, const struct backends *backends, void *to)
{
	if (json_wanted)
		backends_json(name, backends, false);
	else
		backends_print(to, name, backends);
}

static int show(struct client *client, FILE *to, bool brief)
{
	return pools_dump(client, false, print_pool, to);
}

const struct definition_kind pool_kind = {
	.kind = CF_OBJECT_POOL,
	.size = sizeof(struct pool_definition),
	.parse = parse,
	.finish = finish,
	.build = build,
	.stage = stage,
	.show = show,
};
