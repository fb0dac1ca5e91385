/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Paths, kept once for all the flows that share one. An entry holds a node's number.
 *
 * A node is live while its devices are what they were when its flows were evaluated.
 * Once one of them goes, or gets another name or address, the node matches no
 * packet, so each of its flows is evaluated again and moves to another.
 */
#ifndef CF_PATH_H
#define CF_PATH_H

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/spinlock.h>

#include "core/flow.h"

#define CF_NO_PATH	0		/* nothing is known */
#define CF_PATH_DEAD	(U32_MAX - 1)	/* no device's index */
#define CF_ANY_DEV	U32_MAX
#define CF_PATH_CHUNK	256U
#define CF_PATH_CHUNKS	256U
#define CF_PATH_HEADS	1024U

struct cf_path_node {
	u32 live[2];	/* the path's indexes, or CF_PATH_DEAD */
	u32 fast;	/* the generation of a policy whose fast path has both devices, or 0 */
	struct cf_path path;

	atomic_t flows ____cacheline_aligned;	/* negative while the node is free */
	atomic_t unassured;			/* those of them that may be evicted */
	u16 next;
};

struct cf_paths {
	struct cf_path_node *chunk[CF_PATH_CHUNKS];
	u16 head[CF_PATH_HEADS];
	raw_spinlock_t lock;	/* guards the chains, @free and @spare */
	u16 free;
	u32 spare;
	u32 chunks;		/* the caller keeps cf_paths_refill() from running twice at once */
};

static __always_inline struct cf_path_node *cf_path_at(const struct cf_paths *paths, u16 id)
{
	return &paths->chunk[id / CF_PATH_CHUNK][id % CF_PATH_CHUNK];
}

/* @id may be any number. */
static __always_inline bool cf_path_is_live(const struct cf_paths *paths, u16 id)
{
	const struct cf_path_node *chunk = READ_ONCE(paths->chunk[id / CF_PATH_CHUNK]);

	return chunk && chunk[id % CF_PATH_CHUNK].path.known &&
	       READ_ONCE(chunk[id % CF_PATH_CHUNK].live[CF_DEV_OUT]) != CF_PATH_DEAD;
}

static inline bool cf_paths_low(const struct cf_paths *paths)
{
	return READ_ONCE(paths->spare) < CF_PATH_CHUNK / 2;
}

static inline void cf_path_put(struct cf_paths *paths, u16 id)
{
	atomic_dec(&cf_path_at(paths, id)->flows);
}

/* Under RCU, with bottom halves off. They return a number with a reference, or -ENOENT or -ENOSPC. */
int cf_path_find(struct cf_paths *paths, const struct cf_path *path);
int cf_path_get(struct cf_paths *paths, const struct cf_path *path, bool live);

int cf_paths_init(struct cf_paths *paths);
void cf_paths_clear(struct cf_paths *paths);
void cf_paths_destroy(struct cf_paths *paths);
void cf_paths_refill(struct cf_paths *paths);
void cf_paths_kill(struct cf_paths *paths, u32 index, u8 nat);

#endif
