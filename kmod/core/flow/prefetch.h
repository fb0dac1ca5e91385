/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The step that looks ahead. Among a million flows a packet waits for its cell,
 * then for its entry, and under NAT perhaps for a second one. But a driver hands
 * over a list of packets, and each passes the ingress hook before the first is
 * routed. So each of those waits is begun for the whole list, and then waited out once.
 *
 * It only fetches, and leaves slots in the recent cache, so it can be wrong.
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

	/* No packet of these has come as far as IP. */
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
