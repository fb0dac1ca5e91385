/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The prefetch step. In a table of a million flows, a lookup misses the cache
 * on its cell, then on its entry, and under NAT perhaps on a second entry. But
 * a driver hands over a list of packets, and all of them pass the ingress hook
 * before the first is routed. So each level is prefetched for the whole list,
 * and the misses overlap.
 *
 * This step only prefetches, and adds slots to the recent cache, whose hits are
 * verified. So a wrong guess is harmless.
 */
#ifndef CF_FLOW_PREFETCH_H
#define CF_FLOW_PREFETCH_H

#include "core/tracker.h"

/* These run after cf_enter(). */
void cf_prefetch_entries(struct cf_tracker *tracker, struct cf_cpu *cpu, u64 now);

static __always_inline void cf_prefetch_cells(struct cf_tracker *tracker,
					      const struct cf_tuple *tuple, enum cf_family family,
					      u32 zone)
{
	struct cf_cpu *cpu = this_cpu_ptr(tracker->shared.cpu);
	struct cf_table *table = &tracker->table[family];
	const struct cf_store *store = rcu_dereference(table->store);
	struct cf_probe probe __uninitialized;
	struct cf_key key __uninitialized;
	struct cf_prefetch_hint *hint;

	/* None of the hinted packets has reached the IP hook, so discard their hints. */
	if (unlikely(cpu->hints == CF_MAX_HINTS))
		cpu->hints = 0;
	hint = &cpu->hint[cpu->hints++];
	cf_key_init_as(&key, tuple, family);
	key.zone = zone;
	hint->hash = cf_key_hash(&key, &table->secret);
	hint->place = cf_recent_place(&cpu->recent, &key);
	hint->family = family;
	cf_store_probe(store, hint->hash, &probe);
	prefetch(&store->filter[probe.bucket[0]]);
	prefetch(&store->filter[probe.bucket[1]]);
	prefetch(hint->place.set);
}

#endif
