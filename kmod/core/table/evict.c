// SPDX-License-Identifier: GPL-2.0
/*
 * The eviction rule of "Good Memories: Enhancing Memory Performance for Precise Flow Tracking",
 * by Grot and Mangione-Smith, is to take an expired entry, or else the one nearest its expiry.
 * Here other criteria come between those two, so that a flood displaces only its own kind.
 *
 * The candidates are a random sample of the table. Recent samples make a census of who holds
 * it, so nothing is counted while the table has room. A flow's weight is the share that its
 * input device has, and its source's if that is large, among the flows of its standing.
 *
 * - The victim is a one-way flow: the heaviest, and never one much lighter than the new flow.
 * - A flood that is answered leaves hardly any of those. Only then may the victim be a two-way
 *   flow, by the same weights. But a flow from outside never displaces one from inside, and a
 *   stream goes only if it is from outside, for an inside host that has little of the table.
 * - A table that is full of real flows has few one-way ones too. So once a party has a few young
 *   flows that are still unanswered, its next one takes the place of the oldest of those.
 * - An assured flow is never a victim.
 */
#include "evict.h"

#define FIRST_SAMPLE	8U
#define LATER_SAMPLES	7U	/* of that size, if the first has no good victim */
#define MIN_CENSUS	256U
#define MAX_CENSUS	1024U
#define CENSUS_MS	1000U
#define SCARCE		32U	/* one-way flows are, below one in this many */
#define MAX_HANDSHAKES	8U	/* more than a browser opens at once */
#define HEAVY		16U	/* a source is, from one in this many */

/* A score has these fields, from the top, and then the flow's expiry. The lowest loses. */
#define CHOICE_SHIFT	56
#define WEIGHT_SHIFT	48
#define RANK_SHIFT	44
#define SPARED		U64_MAX

enum choice {
	EXPIRED,
	OUTSIDERS,	/* two-way, from outside, for a flow from inside */
	OWN,		/* two-way, and of the new flow's own source or device */
	USUAL,
	LAST_RESORT,	/* one-way, while those are scarce: most likely a real handshake */
};

/* Who has opened a flow. */
struct party {
	u32 dev;
	u32 host;
	bool outside;
};

struct search {
	struct cf_table *table;
	struct cf_census *census;
	struct party newcomer;
	u64 now;
	u64 best;
	u32 victim;
};

static struct party party_of(const struct cf_table *table, struct cf_addr source, u16 path)
{
	const struct cf_path_node *node = cf_path_at(&table->shared->paths, path);

	return (struct party){
		.dev = node->path.index[CF_DEV_IN] % CF_CENSUS_DEVS,
		.host = cf_mix64(cf_mix64(source.hi ^ table->secret.key[0]) ^ source.lo) % CF_CENSUS_HOSTS,
		.outside = READ_ONCE(node->outside),
	};
}

static struct party party_of_flow(const struct cf_slot *slot)
{
	struct cf_tuple tuple __uninitialized;

	cf_entry_tuple(slot->entry, slot->table->store.family, &tuple);
	return party_of(slot->table, cf_entry_rule_dir(slot->entry) ? tuple.dst : tuple.src,
			READ_ONCE(slot->entry->path));
}

static enum cf_standing standing_of(const struct cf_entry *entry)
{
	return cf_entry_is(entry, CF_ENTRY_ANSWERED) && !cf_lifetime_closed(entry) &&
	       cf_entry_state(entry) != CUCKOOFLOW_STATE_SYN_RECV ? CF_TWO_WAY : CF_ONE_WAY;
}

static bool is_heavy(const struct cf_tally *tally, u32 count)
{
	return count * HEAVY > tally->all;
}

/* Logarithms, so that parties within a factor of two weigh about the same. */
static u32 weight_of(const struct cf_tally *tally, struct party party)
{
	u32 host = tally->host[party.host];

	return fls64(tally->dev[party.dev]) + (is_heavy(tally, host) ? fls64(host) : 0);
}

/* Higher for a flow with more evidence of being real: a reply, several packets, a long life. */
static u64 rank_of(const struct cf_entry *entry)
{
	if (cf_lifetime_closed(entry))
		return 0;
	return cf_entry_is(entry, CF_ENTRY_ANSWERED) + (cf_count_few(entry, CF_ORIGINAL) > 2) +
	       2 * cf_lifetime_is_stream(entry);
}

static bool is_scarce(const struct cf_census *census)
{
	return census->tally[CF_ONE_WAY].all * SCARCE < census->samples;
}

/* Returns an enum choice, or a negative number if the flow must stay. */
static int choice_of(const struct search *search, const struct cf_entry *entry, struct party party)
{
	const struct cf_tally *tally = &search->census->tally[standing_of(entry)];
	const struct party *new = &search->newcomer;
	bool heavy_enough = weight_of(tally, party) + 1 >= weight_of(tally, *new), heavy;

	if (standing_of(entry) == CF_ONE_WAY)
		return !heavy_enough ? -1 : is_scarce(search->census) ? LAST_RESORT : USUAL;
	if (!is_scarce(search->census) || (new->outside && !party.outside))
		return -1;
	heavy = is_heavy(tally, tally->host[new->host]);
	if (cf_lifetime_is_stream(entry))
		return party.outside && !new->outside && !heavy ? OUTSIDERS : -1;
	if (party.outside && !new->outside)
		return !heavy || tally->outside > tally->host[new->host] ? OUTSIDERS : -1;
	if (heavy ? party.host == new->host : is_heavy(tally, tally->dev[new->dev]) && party.dev == new->dev)
		return OWN;
	return heavy_enough ? USUAL : -1;
}

static void count(struct cf_census *census, enum cf_standing standing, struct party party)
{
	struct cf_tally *tally = &census->tally[standing];

	tally->dev[party.dev]++;
	tally->host[party.host]++;
	tally->outside += party.outside;
	tally->all++;
}

static u64 score(struct search *search, const struct cf_slot *slot, bool sampled)
{
	const struct cf_entry *entry = slot->entry;
	struct cf_census *census = search->census;
	struct party party;
	u64 expiry;
	int choice;

	if (!cf_slot_has_flow(slot))
		return SPARED;
	census->samples += sampled;
	expiry = cf_lifetime_expiry(entry, &search->table->shared->settings);
	if (search->table->tagged && cf_store_is_touched(&search->table->store, slot->idx))
		expiry += search->now - min(search->now, cf_entry_last(entry));
	if (expiry < search->now)
		return expiry;
	if (cf_lifetime_assured(entry))
		return SPARED;
	party = party_of_flow(slot);
	if (sampled)
		count(census, standing_of(entry), party);
	choice = choice_of(search, entry, party);
	if (choice < 0)
		return SPARED;
	return (u64)choice << CHOICE_SHIFT |
	       (u64)(U8_MAX - weight_of(&census->tally[standing_of(entry)], party)) << WEIGHT_SHIFT |
	       rank_of(entry) << RANK_SHIFT | expiry;
}

static void consider(struct search *search, const u32 *idx, unsigned int n, bool sampled)
{
	struct cf_store *store = &search->table->store;
	u32 i, size = cf_store_size(store);

	for (i = 0; i < n; i++)
		if (idx[i] < size)
			prefetch(cf_store_entry(store, idx[i]));
	for (i = 0; i < n; i++) {
		struct cf_slot slot;
		u64 own;

		if (idx[i] >= size)
			continue;
		slot = cf_slot_at(search->table, idx[i]);
		/* The entries are not locked, so the choice is checked afterwards. */
		own = data_race(score(search, &slot, sampled));
		if (own < search->best) {
			search->best = own;
			search->victim = idx[i];
		}
	}
}

static void sample(struct search *search)
{
	struct cf_table *table = search->table;
	u32 i, idx[FIRST_SAMPLE], size = cf_store_size(&table->store);

	for (i = 0; i < FIRST_SAMPLE; i++)
		idx[i] = reciprocal_scale(cf_mix64(++search->census->dice ^ table->secret.key[1]), size);
	consider(search, idx, FIRST_SAMPLE, true);
}

static void halve(struct cf_census *census)
{
	struct cf_tally *tally;
	unsigned int i;

	for (tally = census->tally; tally < census->tally + CF_STANDINGS; tally++) {
		for (i = 0; i < CF_CENSUS_DEVS; i++)
			tally->dev[i] /= 2;
		for (i = 0; i < CF_CENSUS_HOSTS; i++)
			tally->host[i] /= 2;
		tally->outside /= 2;
		tally->all /= 2;
	}
	census->samples /= 2;
}

static void update_census(struct search *search)
{
	struct cf_census *census = search->census;
	unsigned int i;

	if (census->samples >= MAX_CENSUS)
		halve(census);
	if (!census->samples || (u32)search->now - census->taken_at > CENSUS_MS) {
		memset(census->tally, 0, sizeof(census->tally));
		census->samples = 0;
		census->taken_at = search->now;
		for (i = 0; i < MIN_CENSUS / FIRST_SAMPLE; i++)
			sample(search);
	}
	search->best = SPARED;
}

/* Is there a victim, and of a party that has a large part of its standing? */
static bool is_settled(const struct search *search)
{
	u32 choice = search->best >> CHOICE_SHIFT, weight = U8_MAX - (search->best >> WEIGHT_SHIFT & U8_MAX);
	const struct cf_tally *tally = &search->census->tally[is_scarce(search->census)];

	return choice < USUAL || (choice == USUAL && weight + 1 >= (u32)fls64(tally->all));
}

/* Is it a one-way flow of the new flow's own host, or like that from outside? */
static bool is_kin(const struct search *search, const struct cf_slot *slot)
{
	struct party party;

	if (!cf_slot_has_flow(slot) || cf_lifetime_assured(slot->entry) || standing_of(slot->entry) != CF_ONE_WAY)
		return false;
	party = party_of_flow(slot);
	return search->newcomer.outside ? party.outside : !party.outside && party.host == search->newcomer.host;
}

/* Chooses the oldest of the young flows that are the new flow's kin, if they are too many to be handshakes. */
static bool choose_kin(struct search *search)
{
	const struct cf_census *census = search->census;
	u32 age, kin = 0, size = cf_store_size(&search->table->store);

	for (age = 1; age <= CF_CENSUS_YOUNG; age++) {
		u32 idx = census->young[(census->next_young - age) % CF_CENSUS_YOUNG];
		struct cf_slot slot;

		if (idx >= size || age > census->next_young)
			continue;
		slot = cf_slot_at(search->table, idx);
		/* The entry is not locked, so the choice is checked afterwards. */
		if (data_race(is_kin(search, &slot))) {
			search->victim = idx;
			kin++;
		}
	}
	return kin >= MAX_HANDSHAKES;
}

static bool choose_by_score(struct search *search)
{
	unsigned int i;

	for (i = 0; i <= LATER_SAMPLES && (!i || !is_settled(search)); i++)
		sample(search);
	/* A flood may hold too little of the table for a sample to meet it. */
	if (search->best == SPARED)
		consider(search, search->census->young, CF_CENSUS_YOUNG, false);
	return search->best != SPARED;
}

/**
 * cf_evict() - end one flow to make room for another
 * @table: the table, whose count stays as it is
 * @tuple: the new flow's
 * @path: its path
 * @now: the time
 *
 * Context: No entry is locked. The caller calls cf_shared_reap().
 * Return: false if it found no flow that may go.
 */
bool cf_evict(struct cf_table *table, const struct cf_tuple *tuple, u16 path, u64 now)
{
	struct search search = {
		.table = table,
		.census = &this_cpu_ptr(table->shared->cpu)->census[table->store.family],
		.newcomer = party_of(table, tuple->src, path),
		.now = now,
	};
	struct cf_slot slot;
	bool kin;

	update_census(&search);
	kin = is_scarce(search.census) && choose_kin(&search);
	if ((!kin && !choose_by_score(&search)) || search.victim >= cf_store_size(&table->store))
		return false;

	slot = cf_slot_at(table, search.victim);
	cf_entry_lock(slot.entry);
	if (kin ? !is_kin(&search, &slot) : score(&search, &slot, false) == SPARED) {
		cf_entry_unlock(slot.entry);
		return false;
	}
	cf_slot_catch_up(&slot, now);
	cf_slot_end(&slot, cf_slot_expired(&slot, now) ? cf_lifetime_end(slot.entry) : CUCKOOFLOW_EVENT_EVICTED);
	return true;
}

/* Remembers the flow that has taken a victim's place. */
void cf_evict_note(struct cf_table *table, u32 idx)
{
	struct cf_census *census = &this_cpu_ptr(table->shared->cpu)->census[table->store.family];

	census->young[census->next_young++ % CF_CENSUS_YOUNG] = idx;
}
