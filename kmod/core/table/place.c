// SPDX-License-Identifier: GPL-2.0
/*
 * Making room in a full pair of buckets. A breadth-first search reads only the
 * page, since a cell's fixed fingerprint gives its other bucket. It finds a
 * shortest path to a free cell, and a shortest path never visits a bucket
 * twice. Nothing moves until the whole path is known; then the moves run from
 * the free end backwards, so every key has a cell at every moment.
 */
#include "place.h"

/* The buckets within two moves. All are full at about 95% load, and a split is then cheaper. */
#define SEARCH_STEPS	(2 + 2 * CF_LANES + 2 * CF_LANES * CF_LANES)
#define NO_PARENT	U8_MAX

struct step {
	u8 bucket;
	u8 parent;	/* the step whose cell would move here */
	u8 lane;	/* the lane of that cell */
};

static u32 free_cell(const struct cf_page *page, u32 bucket)
{
	u64 lanes = cf_bucket_empty(cf_page_bucket(page, bucket));

	return lanes ? bucket * CF_LANES + cf_lanes_take(&lanes) : CF_NO_CELL;
}

static void move(const struct cf_probe *probe, u32 from, u32 to)
{
	struct cf_page *page = probe->page;

	cf_page_fill(page, to, cf_page_cell(page, from), cf_page_ref(page, from), cf_page_tag(page, from));
	cf_shard_count_move(probe->shard);
	cf_page_set_cell(page, from, 0);
}

/* Returns the step that reached a bucket with a free cell, or NULL. */
static const struct step *search(const struct cf_probe *probe, struct step *step)
{
	unsigned int head, lane, tail = 2;

	step[0] = (struct step){ probe->bucket[0], NO_PARENT };
	step[1] = (struct step){ probe->bucket[1], NO_PARENT };
	for (head = 0; head < tail; head++) {
		u64 cells = cf_page_bucket(probe->page, step[head].bucket);

		if (cf_bucket_empty(cells))
			return &step[head];
		for (lane = 0; lane < CF_LANES && tail < SEARCH_STEPS; lane++) {
			u32 bucket = cf_other_bucket(step[head].bucket,
						     cf_bucket_cell(cells, lane) & probe->split->fixed_mask);

			prefetch(&probe->page->bucket[bucket]);
			step[tail++] = (struct step){ bucket, head, lane };
		}
	}
	return NULL;
}

static noinline u32 make_by_moves(const struct cf_probe *probe, u32 *moves)
{
	struct step steps[SEARCH_STEPS] __uninitialized;
	const struct step *step = search(probe, steps);
	u32 at = CF_NO_CELL;

	for (; step && step->parent != NO_PARENT; step = &steps[step->parent]) {
		at = steps[step->parent].bucket * CF_LANES + step->lane;
		move(probe, at, free_cell(probe->page, step->bucket));
		++*moves;
	}
	return at;
}

/*
 * Returns a free cell in one of the probe's buckets, and adds to @moves; or CF_NO_CELL, with
 * nothing changed. It takes the emptier bucket, which leaves fewer to be moved later.
 */
u32 cf_place_make(const struct cf_probe *probe, u32 *moves)
{
	u64 first = cf_bucket_empty(cf_page_bucket(probe->page, probe->bucket[0]));
	u64 second = cf_bucket_empty(cf_page_bucket(probe->page, probe->bucket[1]));

	lockdep_assert_held(&probe->shard->lock);
	if (unlikely(!(first | second)))
		return make_by_moves(probe, moves);
	return free_cell(probe->page, probe->bucket[cf_lanes_count(second) > cf_lanes_count(first)]);
}
