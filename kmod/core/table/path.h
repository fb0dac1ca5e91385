/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Paths, kept once for all the flows that share one. An entry holds a node's number.
 *
 * A node is live while its devices are what they were when its flows were evaluated.
 * Once one of them goes or gets another name, or its source address is lost, the node
 * matches no packet, so each of its flows is evaluated again and moves to another.
 */
#ifndef CF_PATH_H
#define CF_PATH_H

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/slab.h>
#include <linux/spinlock.h>

#include "entry.h"

#define CF_NO_PATH	0		/* nothing is known */
#define CF_PATH_DEAD	(U32_MAX - 1)	/* no device's index */
#define CF_PATH_CHUNK	32U
#define CF_PATH_CHUNKS	2048U
#define CF_PATH_HEADS	4096U
#define CF_PATH_ZONES	64U

struct cf_path_node {
	u32 live[2];	/* the path's indexes, or CF_PATH_DEAD */
	u32 fast;	/* the generation of a policy whose fast path has both devices, or 0 */
	bool outside;	/* its input device has a default route */
	bool borrowed;	/* @source is not of its output device */
	u16 next;
	struct cf_path path;
	struct cf_addr source;	/* the address that masquerade or a hairpin has given its flows */
	atomic_t flows;		/* negative while the node is free; not in the line that packets read */
	u16 next_unused;	/* while it waits to be freed */
} __aligned(2 * CF_LINE);

/* What a live node has besides its path. Only @source tells nodes apart. */
struct cf_path_facts {
	struct cf_addr source;
	bool outside;
	bool borrowed;
};

struct cf_paths {
	struct cf_path_node *chunk[CF_PATH_CHUNKS];
	u16 head[CF_PATH_HEADS];
	raw_spinlock_t lock;	/* guards the chains, and changes to the rest */
	u16 free;
	u32 spare;
	u32 chunks;
	u32 refreshed;
	u32 zones;
	u32 zone[CF_PATH_ZONES];	/* the first that paths have had, 0 included, for a search by tuple alone */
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

/* Is half of the most that there can be in use? */
static inline bool cf_paths_crowded(const struct cf_paths *paths)
{
	return READ_ONCE(paths->chunks) * CF_PATH_CHUNK - READ_ONCE(paths->spare) >
	       CF_PATH_CHUNKS * CF_PATH_CHUNK / 2;
}

static inline bool cf_path_is_dead(const struct cf_path_node *node)
{
	return node->path.known && READ_ONCE(node->live[CF_DEV_IN]) == CF_PATH_DEAD;
}

static inline void cf_path_put(struct cf_paths *paths, u16 id)
{
	atomic_dec(&cf_path_at(paths, id)->flows);
}

/* Under RCU, with bottom halves off. They return a number with a reference, or -ENOENT or -ENOSPC. */
int cf_path_find(struct cf_paths *paths, const struct cf_path *path, struct cf_addr source);
int cf_path_get(struct cf_paths *paths, const struct cf_path *path, const struct cf_path_facts *live);
int cf_path_get_unknown(struct cf_paths *paths, const struct cf_path *like);
bool cf_paths_add_chunk(struct cf_paths *paths, gfp_t gfp);

int cf_paths_init(struct cf_paths *paths);
void cf_paths_clear(struct cf_paths *paths);
void cf_paths_destroy(struct cf_paths *paths);
void cf_paths_refill(struct cf_paths *paths);
void cf_paths_refresh(struct cf_paths *paths, bool (*faces_default)(u32 index, void *data), void *data);
void cf_paths_lose_device(struct cf_paths *paths, u32 index);
void cf_paths_lose_address(struct cf_paths *paths, struct cf_addr address);
void cf_paths_gain_address(struct cf_paths *paths, u32 index);

#endif
