// SPDX-License-Identifier: GPL-2.0
#include "prefetch.h"

/* A hint may be of a packet that never came, or of another namespace, whose table may be gone. */
void cf_prefetch_entries(struct cf_tracker *tracker, struct cf_caches *caches)
{
	const struct cf_prefetch_hint *hint, *end = caches->hint + caches->hints;

	caches->hints = 0;
	for (hint = caches->hint; hint < end; hint++) {
		struct cf_table *table = hint->table;
		void *entry;
		u32 idx;

		if ((table != &tracker->table[CF_IPV4] && table != &tracker->table[CF_IPV6]) ||
		    cf_lookup_quick(table, hint->hash, &idx) != CF_FOUND || idx >= cf_store_size(&table->store))
			continue;
		entry = cf_store_entry(&table->store, idx);
		prefetch(entry);
		if (table->store.family == CF_IPV6)
			prefetch(entry + CF_LINE);
		cf_recent_add(hint->place, idx);
	}
}
