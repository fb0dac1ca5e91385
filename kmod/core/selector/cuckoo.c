// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "cuckoo.h"

#define MAX_KICKS 4000

static bool take_free_slot(u32 *bucket, u32 key)
{
	unsigned int way;

	for (way = 0; way < CF_CUCKOO_WAYS; way++) {
		if (!bucket[way]) {
			bucket[way] = key;
			return true;
		}
	}
	return false;
}

/* A random walk: each key that is kicked out goes to its other bucket. */
static bool place(const u64 *hashes, u32 key, u32 *slots, u32 n_buckets)
{
	u32 at = cf_cuckoo_bucket(hashes[key - 1], 0, n_buckets), first, kicks;

	if (take_free_slot(&slots[at * CF_CUCKOO_WAYS], key))
		return true;
	for (kicks = 0; kicks < MAX_KICKS; kicks++) {
		u64 hash = hashes[key - 1];
		u32 *victim;

		first = cf_cuckoo_bucket(hash, 0, n_buckets);
		at = at == first ? cf_cuckoo_bucket(hash, 1, n_buckets) : first;
		if (take_free_slot(&slots[at * CF_CUCKOO_WAYS], key))
			return true;
		victim = &slots[at * CF_CUCKOO_WAYS + cf_mix64(hash + ~kicks) % CF_CUCKOO_WAYS];
		swap(key, *victim);
	}
	return false;
}

bool cf_cuckoo_place(const u64 *hashes, u32 n, u32 *slots, u32 n_buckets)
{
	u32 i;

	memset(slots, 0, sizeof(*slots) * CF_CUCKOO_WAYS * n_buckets);
	for (i = 1; i <= n; i++) {
		if (!place(hashes, i, slots, n_buckets))
			return false;
		cond_resched();
	}
	return true;
}
