/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Ways, kept once for all the flows that share one. An entry holds a number.
 *
 * A record is live while its devices are what they were when its flows were
 * judged. Once one of them goes, or gets another name or address, the record
 * matches no packet, so each of its flows is judged again and moves to another.
 */
#ifndef CF_WAY_H
#define CF_WAY_H

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/spinlock.h>

#include "core/flow.h"

#define CF_NO_WAY	0		/* nothing is known */
#define CF_WAY_DEAD	(U32_MAX - 1)	/* no device's index */
#define CF_WAY_CHUNK	256U
#define CF_WAY_CHUNKS	256U
#define CF_WAY_HEADS	1024U

struct cf_way_record {
	u32 live[2];	/* the way's indexes, or CF_WAY_DEAD */
	u32 fast;	/* the generation of a policy whose fast path has both devices, or 0 */
	struct cf_way way;

	atomic_t flows ____cacheline_aligned;	/* negative while the record is free */
	atomic_t doubtful;			/* those of them that may be evicted */
	u16 next;
};

struct cf_ways {
	struct cf_way_record *chunk[CF_WAY_CHUNKS];
	u16 head[CF_WAY_HEADS];
	raw_spinlock_t lock;	/* guards the chains, @free and @spare */
	u16 free;
	u32 spare;
	u32 chunks;		/* the caller keeps cf_ways_fit() from running twice at once */
};

static __always_inline struct cf_way_record *cf_way_at(const struct cf_ways *ways, u16 id)
{
	return &ways->chunk[id / CF_WAY_CHUNK][id % CF_WAY_CHUNK];
}

static inline bool cf_ways_low(const struct cf_ways *ways)
{
	return READ_ONCE(ways->spare) < CF_WAY_CHUNK / 2;
}

static inline void cf_way_put(struct cf_ways *ways, u16 id)
{
	atomic_dec(&cf_way_at(ways, id)->flows);
}

/* Under RCU, with bottom halves off. They return a number with a reference, or -ENOENT or -ENOSPC. */
int cf_way_find(struct cf_ways *ways, const struct cf_way *way);
int cf_way_get(struct cf_ways *ways, const struct cf_way *way, bool live);

int cf_ways_init(struct cf_ways *ways);
void cf_ways_clear(struct cf_ways *ways);
void cf_ways_destroy(struct cf_ways *ways);
void cf_ways_fit(struct cf_ways *ways);
void cf_ways_kill(struct cf_ways *ways, u32 index, u8 nat);

#endif
