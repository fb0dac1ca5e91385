// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>
#include <linux/slab.h>

#include "filter.h"

/* A shard has these until its first key, so that an idle table takes no pages. Nothing writes them. */
static struct cf_page bare_page __aligned(SMP_CACHE_BYTES);
static struct {
	struct cf_directory *older;
	void *place[1];
} bare_directory = { .place = { &bare_page } };

bool cf_shard_is_bare(const struct cf_shard *shard)
{
	return !READ_ONCE(shard->pages);
}

/* The position of the probe's cell that has @ref, or CF_NO_CELL. */
u32 cf_probe_find_ref(const struct cf_probe *probe, u32 ref)
{
	struct cf_matches matches __uninitialized;
	u32 at;

	cf_probe_match(probe, &matches);
	while ((at = cf_probe_next_match(probe, &matches)) != CF_NO_CELL)
		if (cf_page_ref(probe->page, at) == ref)
			break;
	return at;
}

u32 cf_page_count(const struct cf_page *page)
{
	u32 bucket, count = 0;

	for (bucket = 0; bucket < CF_BUCKETS; bucket++)
		count += cf_lanes_count(cf_bucket_used(cf_page_bucket(page, bucket)));
	return count;
}

static void make_bare(struct cf_shard *shard)
{
	RCU_INIT_POINTER(shard->directory, (struct cf_directory *)&bare_directory);
	shard->mask = 0;
	shard->pages = 0;
}

void cf_filter_init(struct cf_filter *filter)
{
	struct cf_shard *shard;

	filter->split[0] = cf_split_make(0, 0);
	filter->split[1] = filter->split[0];
	for (shard = filter->shard; shard < filter->shard + CF_SHARDS; shard++) {
		spin_lock_init(&shard->lock);
		make_bare(shard);
	}
}

static void clear_shard(struct cf_shard *shard)
{
	struct cf_directory *older, *directory = rcu_dereference_raw(shard->directory);
	u32 i;

	/* A page's first place is the one whose highest bit leads to another page. */
	for (i = 0; i <= shard->mask; i++)
		if (!i || directory->place[i] != directory->place[i - BIT(ilog2(i))])
			kfree(cf_place_page(directory->place[i]));
	for (; directory; directory = older) {
		older = directory->older;
		kfree(directory);
	}
	make_bare(shard);
}

/* Frees everything. No reader is left. */
void cf_filter_clear(struct cf_filter *filter)
{
	struct cf_shard *shard;

	for (shard = filter->shard; shard < filter->shard + CF_SHARDS; shard++) {
		if (!cf_shard_is_bare(shard))
			clear_shard(shard);
		cond_resched();
	}
	filter->mixed = false;
}

u32 cf_filter_pages(const struct cf_filter *filter)
{
	u32 i, pages = 0;

	for (i = 0; i < CF_SHARDS; i++)
		pages += READ_ONCE(filter->shard[i].pages);
	return pages;
}

/* How many of @keys fall to a shard: the inverse of cf_hash_shard()'s curve, at its two ends. */
u32 cf_filter_share(u32 shard, u32 keys)
{
	const u32 one = 1U << 28, step = 3 * (one / CF_SHARDS);

	return (u64)keys * (int_sqrt(one + (shard + 1) * step) - int_sqrt(one + shard * step)) >> 14;
}
