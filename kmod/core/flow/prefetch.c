// SPDX-License-Identifier: GPL-2.0
#include "core/table/place.h"
#include "prefetch.h"

static void fetch_entry(const struct cf_store *store, u32 slot)
{
	void *entry = cf_store_entry(store, slot);

	prefetch(entry);
	if (store->family == CF_IPV6)
		prefetch(entry + CF_LINE);
}

/* Returns the entry that the packet most likely has, or NULL. */
static const struct cf_entry *follow_cell(const struct cf_store *store,
					  const struct cf_prefetch_hint *hint, bool may_start)
{
	struct cf_matches matches __uninitialized;
	struct cf_probe probe __uninitialized;
	u32 slot;

	cf_store_probe(store, hint->hash, &probe);
	cf_store_match(store, &probe, &matches);
	slot = cf_store_next_match(store, &probe, &matches);
	if (slot != CF_NO_SLOT) {
		fetch_entry(store, slot);
		cf_recent_add(hint->place, slot);
		return cf_store_entry(store, slot);
	}
	slot = cf_place_find(store, &probe);
	if (may_start && slot != CF_NO_SLOT) {
		fetch_entry(store, slot);
		prefetch(cf_store_cold(store, slot));
	}
	return NULL;
}

void cf_prefetch_entries(struct cf_tracker *tracker, struct cf_cpu *cpu, u64 now)
{
	const struct cf_store *store[CF_FAMILIES] = {
		rcu_dereference(tracker->table[CF_IPV4].store),
		rcu_dereference(tracker->table[CF_IPV6].store),
	};
	struct cf_prefetch_hint *hint, *end = cpu->hint + cpu->hints;

	cpu->hints = 0;
	cpu->prefetched_at = now;
	for (hint = cpu->hint; hint < end; hint++)
		hint->entry = follow_cell(store[hint->family], hint,
					  cpu->idle_lookups < CF_IDLE_LOOKUPS);
	if (!rcu_dereference(tracker->policy)->set->nat)
		return;
	for (hint = cpu->hint; hint < end; hint++) {
		const struct cf_entry *alias = hint->entry;
		bool is_alias = alias && cf_entry_kind(alias) == CF_KIND_ALIAS;
		u32 slot = is_alias ? READ_ONCE(alias->flow_slot) : CF_NO_SLOT;

		if (slot < cf_store_cells(store[hint->family]))
			fetch_entry(store[hint->family], slot);
	}
}
