// SPDX-License-Identifier: GPL-2.0
#include <linux/vmalloc.h>

#include "core/table/cell.h"
#include "core/table/entry.h"
#include "lib/memory.h"
#include "schemes/schemes.h"

#define ACF		"adaptive-cuckoo-filters"
#define MEMORIES	"good-memories"
#define LOCALITIES	"traffic-localities"

const struct lab_scheme lab_schemes[] = {
	{ "cuckoo-8", ACF, &lab_selector_ops, { 0, 8, 0 } },
	{ "selector1-8", ACF, &lab_selector_ops, { 0, 7, 1 } },
	{ "selector2-8", ACF, &lab_selector_ops, { 0, 6, 2 } },
	{ "selector3-8", ACF, &lab_selector_ops, { 0, 5, 3 } },
	{ "swap-8", ACF, &lab_swap_ops, { 0, 8, 0 } },
	{ "cuckoo-12", ACF, &lab_selector_ops, { 0, 12, 0 } },
	{ "selector1-12", ACF, &lab_selector_ops, { 0, 11, 1 } },
	{ "selector2-12", ACF, &lab_selector_ops, { 0, 10, 2 } },
	{ "selector3-12", ACF, &lab_selector_ops, { 0, 9, 3 } },
	{ "swap-12", ACF, &lab_swap_ops, { 0, 12, 0 } },
	{ "cuckoo-16", ACF, &lab_selector_ops, { 0, 16, 0 } },
	{ "selector1-16", ACF, &lab_selector_ops, { 0, 15, 1 } },
	{ "selector2-16", ACF, &lab_selector_ops, { 0, 14, 2 } },
	{ "selector3-16", ACF, &lab_selector_ops, { 0, 13, 3 } },
	{ "swap-16", ACF, &lab_swap_ops, { 0, 16, 0 } },
	{ "cucotrack-8-3-5", "cucotrack", &lab_cucotrack_ops, { 8, 3, 5 } },
	{ "cucotrack-8-5-3", "cucotrack", &lab_cucotrack_ops, { 8, 5, 3 } },
	{ "cucotrack-10-4-2", "cucotrack", &lab_cucotrack_ops, { 10, 4, 2 } },
	{ "cucotrack-16-0-0", "cucotrack", &lab_cucotrack_ops, { 16, 0, 0 } },
	{ "head", MEMORIES, &lab_list_ops, .variant = LAB_INSERT_FIRST },
	{ "tail", MEMORIES, &lab_list_ops },
	{ "bloom", MEMORIES, &lab_bloom_ops },
	{ "pred2", MEMORIES, &lab_predict_ops, .variant = 2 },
	{ "pred3", MEMORIES, &lab_predict_ops, .variant = 3 },
	{ "pred4", MEMORIES, &lab_predict_ops, .variant = 4 },
	{ "oracle", MEMORIES, &lab_oracle_ops },
	{ "normal", LOCALITIES, &lab_reorder_ops, .variant = LAB_INSERT_FIRST },
	{ "move-to-front", LOCALITIES, &lab_reorder_ops, .variant = LAB_MOVE_TO_FRONT },
	{ "insert-move-to-front", LOCALITIES, &lab_reorder_ops,
	  .variant = LAB_INSERT_FIRST | LAB_MOVE_TO_FRONT },
	{ "circular", LOCALITIES, &lab_circular_ops },
	{ "cuckooflow", "ours", &lab_core_ops },
	{ "cuckooflow-cache", "ours", &lab_core_ops, .variant = LAB_RECENT_CACHE },
};

const unsigned int lab_n_schemes = ARRAY_SIZE(lab_schemes);

/* Reads "PREFIX-F-A-S". */
static bool parse_split(const char *name, const char *prefix, struct lab_split *split)
{
	size_t len = strlen(prefix);
	unsigned int f, a, s;
	char again[64];

	if (strncmp(name, prefix, len) || sscanf(name + len, "-%2u-%2u-%2u", &f, &a, &s) != 3)
		return false;
	snprintf(again, sizeof(again), "%s-%u-%u-%u", prefix, f, a, s);
	*split = (struct lab_split){ f, a, s };
	return !strcmp(name, again) && f + a && f + a + s <= LAB_CELL_BITS && (a || !s);
}

bool lab_scheme_find(const char *name, struct lab_scheme *scheme)
{
	for (unsigned int i = 0; i < lab_n_schemes; i++) {
		if (!strcmp(name, lab_schemes[i].name)) {
			*scheme = lab_schemes[i];
			return true;
		}
	}
	*scheme = (struct lab_scheme){ .paper = "cucotrack", .ops = &lab_cucotrack_ops };
	snprintf(scheme->name, sizeof(scheme->name), "%s", name);
	if (parse_split(name, "cucotrack", &scheme->split))
		return true;
	scheme->paper = "ours";
	scheme->ops = &lab_core_ops;
	return parse_split(name, "cuckooflow", &scheme->split) && lab_core_takes(scheme->split);
}

/*
 * A filter of two buckets of four fills to a little over 95%. A small one's load varies more,
 * so it gets a margin that grows with the square root of its size.
 */
static u32 cells_for(u32 flows)
{
	u32 cells = max_t(u32, flows * 1000ULL / 952, flows + flows / 40 + 3 * int_sqrt(flows) + 16);

	return ALIGN(cells, 2 * CF_LANES);
}

struct lab_config lab_config_for(enum cf_family family, u32 flows)
{
	return (struct lab_config){
		.family = family,
		.capacity = flows ?: 1,
		.slots = cells_for(flows ?: 1),
	};
}

/* Large arrays lie in huge pages, as the core's do. */
void *lab_table_alloc(struct lab_table *table, size_t bytes)
{
	void *block = bytes < CF_HUGE_PAGE / 4 ? kvzalloc(bytes, GFP_KERNEL) :
		      vmalloc_huge(ALIGN(bytes, CF_HUGE_PAGE), GFP_KERNEL);

	assert(table->n_blocks < ARRAY_SIZE(table->blocks));
	table->blocks[table->n_blocks++] = xcheck(block);
	table->memory += bytes;
	return block;
}

struct lab_table *lab_table_create(const struct lab_scheme *scheme,
				   const struct lab_config *config)
{
	struct lab_table *table = xcalloc(1, scheme->ops->size);

	table->scheme = *scheme;
	table->random = cf_mix64(config->seed);
	table->entry_size = cf_entry_size(config->family);
	lab_hasher_init(&table->hasher, config->hash ?: scheme->ops->hash, config->family,
			&table->random);
	scheme->ops->init(table, config);
	return table;
}

void lab_table_destroy(struct lab_table *table)
{
	if (table->scheme.ops->exit)
		table->scheme.ops->exit(table);
	while (table->n_blocks)
		vfree(table->blocks[--table->n_blocks]);
	lab_hasher_exit(&table->hasher);
	free(table);
}
