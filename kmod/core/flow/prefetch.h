/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The prefetch step. In a table of a million flows, a lookup misses the cache
 * on its cell, and then on its entry. But a driver hands over a list of packets,
 * and all of them pass the ingress hook before the first is routed. So each level
 * is prefetched for the whole list, and the misses overlap.
 *
 * This step only prefetches, and adds slots to the recent cache, whose hits are
 * verified. So a wrong guess is harmless.
 */
#ifndef CF_FLOW_PREFETCH_H
#define CF_FLOW_PREFETCH_H

#include "core/table/lookup.h"
#include "core/tracker.h"

/* These run after cf_enter(). */
void cf_prefetch_entries(struct cf_tracker *tracker, struct cf_caches *caches);

static __always_inline void cf_prefetch_cells(struct cf_tracker *tracker,
					      const struct cf_tuple *tuple, enum cf_family family,
					      u32 zone)
{
	struct cf_caches *caches = this_cpu_ptr(tracker->shared.cpu)->caches;
	struct cf_table *table = &tracker->table[family];
	struct cf_probe probe __uninitialized;
	struct cf_key key __uninitialized;
	struct cf_prefetch_hint *hint;

	/* None of the hinted packets has reached the IP hook, so discard their hints. */
	if (unlikely(caches->hints == CF_MAX_HINTS))
		caches->hints = 0;
	hint = &caches->hint[caches->hints++];
	cf_key_init_as(&key, tuple, family);
	key.zone = zone;
	hint->hash = cf_key_hash(&key, &table->secret);
	hint->place = cf_recent_place(&caches->recent, &key, table->salt);
	hint->table = table;
	cf_filter_probe(&table->filter, hint->hash, &probe);
	cf_probe_prefetch(&probe);
	prefetch(hint->place.set);
}

#endif
