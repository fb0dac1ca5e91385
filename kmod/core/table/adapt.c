// SPDX-License-Identifier: GPL-2.0
/*
 * Choosing selectors. Siblings are the flows that share two buckets and a fixed
 * fingerprint; a move cannot make new ones. Each needs a selector under which
 * its adaptive fingerprint differs from all the others'. A new key joins the
 * group permanently, as in CuCoTrack. A key that is not in the table but caused
 * a false positive joins it for this one choice, as in "Adaptive Cuckoo
 * Filters", by Mitzenmacher, Pontarelli and Reviriego.
 */
#include "adapt.h"

#define MAX_SIBLINGS	(2 * CF_LANES)
#define NO_SELECTOR	U16_MAX

/* The siblings, and in @hash[@siblings] the probed key: a new one, or a false positive. */
struct group {
	const struct cf_split *split;
	unsigned int siblings;
	u32 at[MAX_SIBLINGS];
	u64 hash[MAX_SIBLINGS + 1];
};

static void gather(struct group *group, struct cf_table *table, const struct cf_probe *probe,
		   struct cf_matches *matches)
{
	unsigned int n;
	u16 cell;

	for (n = 0; matches->lanes; n++) {
		group->at[n] = cf_probe_next_sibling(probe, matches, &cell);
		group->hash[n] = cf_table_hash_ref(table, cf_page_ref(probe->page, group->at[n]));
	}
	group->split = probe->split;
	group->siblings = n;
	group->hash[n] = probe->hash;
}

static bool is_unique(const struct group *group, unsigned int member, u16 selector)
{
	u16 own = cf_cell_adaptive(group->split, group->hash[member], selector);
	unsigned int i;

	for (i = 0; i <= group->siblings; i++)
		if (i != member && cf_cell_adaptive(group->split, group->hash[i], selector) == own)
			return false;
	return true;
}

/* Tries the selectors round-robin from @first, so that the one that just failed is reused last. */
static u16 choose_selector(const struct group *group, unsigned int member, u16 first)
{
	u16 mask = group->split->selector_mask;
	unsigned int i;

	for (i = 0; i <= mask; i++)
		if (is_unique(group, member, (first + i) & mask))
			return (first + i) & mask;
	return NO_SELECTOR;
}

/*
 * Changes each sibling's cell that the probed key matches. Returns how many
 * could not be changed.
 */
static unsigned int separate(const struct group *group, struct cf_page *page, struct cf_cpu *cpu,
			     unsigned int counter)
{
	unsigned int i, stuck = 0;

	for (i = 0; i < group->siblings; i++) {
		u16 cell = cf_page_cell(page, group->at[i]);
		u16 selector;

		if (!cf_cell_matches(group->split, cell, group->hash[group->siblings]))
			continue;
		selector = choose_selector(group, i, cf_cell_selector(group->split, cell) + 1);
		if (selector == NO_SELECTOR) {
			stuck++;
			continue;
		}
		cf_page_set_cell(page, group->at[i], cf_cell_make(group->split, group->hash[i], selector));
		cf_count_id(cpu, counter, 1);
	}
	return stuck;
}

static noinline u16 join_siblings(struct cf_table *table, const struct cf_probe *probe,
				  struct cf_matches *matches)
{
	struct cf_cpu *cpu = this_cpu_ptr(table->shared->cpu);
	struct group group;
	unsigned int stuck;
	u16 selector;

	gather(&group, table, probe, matches);
	stuck = separate(&group, probe->page, cpu, CF_COUNTER(COLLISIONS));
	selector = choose_selector(&group, group.siblings, 0);
	if (stuck || selector == NO_SELECTOR)
		cf_count(cpu, STUCK_COLLISIONS);
	return selector == NO_SELECTOR ? 0 : selector;
}

/* Returns the cell for a key about to be added, and changes its siblings' cells to suit. */
u16 cf_adapt_insert(struct cf_table *table, const struct cf_probe *probe)
{
	struct cf_matches matches __uninitialized;

	lockdep_assert_held(&probe->shard->lock);
	cf_probe_match(probe, &matches);
	return cf_cell_make(probe->split, probe->hash, matches.lanes ? join_siblings(table, probe, &matches) : 0);
}

/* Crafted keys can make a filter adapt without end, so adaptation is rate limited per CPU. */
static bool within_rate(const struct cf_shared *shared, struct cf_cpu *cpu, u64 now)
{
	u32 period = now >> 10;		/* about a second */

	if (cpu->adapt_period != period) {
		cpu->adapt_period = period;
		cpu->adapt_used = 0;
	}
	if (cpu->adapt_used >= cf_setting(&shared->settings, ADAPT_RATE))
		return false;
	cpu->adapt_used++;
	return true;
}

/*
 * Changes the cells that @hash matched by accident, so that its next lookup
 * misses them. This is best effort: it does nothing if the shard's lock is
 * contended.
 */
void cf_adapt_false_positive(struct cf_table *table, u64 hash, u64 now)
{
	struct cf_shard *shard = &table->filter.shard[cf_hash_shard(hash)];
	struct cf_cpu *cpu = this_cpu_ptr(table->shared->cpu);
	struct cf_matches matches __uninitialized;
	struct cf_probe probe;
	struct group group;

	if (!cf_setting(&table->shared->settings, SELECTOR_BITS) || !within_rate(table->shared, cpu, now) ||
	    !spin_trylock(&shard->lock))
		return;
	cf_filter_probe(&table->filter, hash, &probe);
	cf_probe_match(&probe, &matches);
	gather(&group, table, &probe, &matches);
	separate(&group, probe.page, cpu, CF_COUNTER(ADAPTATIONS));
	spin_unlock(&shard->lock);
}
