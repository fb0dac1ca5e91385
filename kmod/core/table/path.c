// SPDX-License-Identifier: GPL-2.0
#include <linux/rcupdate.h>
#include <linux/string.h>

#include "core/error.h"
#include "core/hash.h"
#include "path.h"

#define FREE (INT_MIN / 2)

static u16 *head_of(struct cf_paths *paths, const struct cf_path *path)
{
	u64 sum = ((u64)path->index[CF_DEV_IN] << 32 | path->index[CF_DEV_OUT]) + path->nat;

	return &paths->head[cf_mix64(sum) % CF_PATH_HEADS];
}

/* While a path is live, its indexes stand for its names. */
static bool is_same(const struct cf_path_node *node, const struct cf_path *path, bool live)
{
	const struct cf_path *own = &node->path;

	if (!live)
		return READ_ONCE(node->live[CF_DEV_IN]) == CF_PATH_DEAD &&
		       !memcmp(own, path, sizeof(*path));
	return READ_ONCE(node->live[CF_DEV_IN]) == path->index[CF_DEV_IN] &&
	       own->index[CF_DEV_OUT] == path->index[CF_DEV_OUT] && own->nat == path->nat &&
	       own->zone[0] == path->zone[0] && own->zone[1] == path->zone[1] &&
	       own->flags == path->flags &&
	       own->block == path->block && own->block_base == path->block_base;
}

static int find(struct cf_paths *paths, const struct cf_path *path, bool live)
{
	/* The node before its number. Pairs with the release in cf_path_get(). */
	u16 id = smp_load_acquire(head_of(paths, path));

	for (; id; id = READ_ONCE(cf_path_at(paths, id)->next))
		if (is_same(cf_path_at(paths, id), path, live) &&
		    atomic_inc_return(&cf_path_at(paths, id)->flows) > 0)
			return id;
	return -ENOENT;
}

/* Finds a live path by all but its names, which the caller need not have filled. */
int cf_path_find(struct cf_paths *paths, const struct cf_path *path)
{
	return find(paths, path, true);
}

/* Finds or makes one. A path that was saved is not @live, since its indexes are another boot's. */
int cf_path_get(struct cf_paths *paths, const struct cf_path *path, bool live)
{
	u16 *head = head_of(paths, path);
	struct cf_path_node *node;
	int id;

	raw_spin_lock(&paths->lock);
	id = find(paths, path, live);
	if (id < 0 && paths->free) {
		id = paths->free;
		node = cf_path_at(paths, id);
		paths->free = node->next;
		WRITE_ONCE(paths->spare, paths->spare - 1);
		node->path = *path;
		node->live[CF_DEV_IN] = live ? path->index[CF_DEV_IN] : CF_PATH_DEAD;
		node->live[CF_DEV_OUT] = live ? path->index[CF_DEV_OUT] : CF_PATH_DEAD;
		node->fast = 0;
		node->next = *head;
		atomic_set(&node->unassured, 0);
		atomic_set(&node->flows, 1);
		/* Pairs with the acquire in find(). */
		smp_store_release(head, id);
	}
	raw_spin_unlock(&paths->lock);
	return id < 0 ? -ENOSPC : id;
}

static void lock(struct cf_paths *paths)
	__acquires(&paths->lock)
{
	local_bh_disable();
	raw_spin_lock(&paths->lock);
}

static void unlock(struct cf_paths *paths)
	__releases(&paths->lock)
{
	raw_spin_unlock(&paths->lock);
	local_bh_enable();
}

/* No reader can reach a free node. */
static void list_free_nodes(struct cf_paths *paths)
{
	u32 id, first = 0, spare = 0;

	lock(paths);
	for (id = paths->chunks * CF_PATH_CHUNK - 1; id != CF_NO_PATH; id--) {
		if (atomic_read(&cf_path_at(paths, id)->flows) >= 0)
			continue;
		cf_path_at(paths, id)->next = first;
		first = id;
		spare++;
	}
	paths->free = first;
	WRITE_ONCE(paths->spare, spare);
	unlock(paths);
}

static int add_chunk(struct cf_paths *paths)
{
	struct cf_path_node *chunk = kvcalloc(CF_PATH_CHUNK, sizeof(*chunk), CF_GFP);
	unsigned int i;

	if (!chunk)
		return -ENOMEM;
	for (i = 0; i < CF_PATH_CHUNK; i++)
		atomic_set(&chunk[i].flows, FREE);
	paths->chunk[paths->chunks++] = chunk;
	list_free_nodes(paths);
	return 0;
}

/* Returns whether any node had no flow left. */
static bool unlink_unused(struct cf_paths *paths)
{
	bool any = false;
	unsigned int i;

	for (i = 0; i < CF_PATH_HEADS; i++) {
		u16 *link = &paths->head[i];

		lock(paths);
		while (*link) {
			struct cf_path_node *node = cf_path_at(paths, *link);
			int none = 0;

			if (atomic_try_cmpxchg_acquire(&node->flows, &none, FREE)) {
				WRITE_ONCE(*link, node->next);
				any = true;
			} else {
				link = &node->next;
			}
		}
		unlock(paths);
	}
	return any;
}

/* Keeps nodes in reserve, since a packet cannot allocate one. It may sleep. */
void cf_paths_refill(struct cf_paths *paths)
{
	if (cf_paths_low(paths) && unlink_unused(paths)) {
		synchronize_rcu_expedited();
		list_free_nodes(paths);
	}
	if (cf_paths_low(paths) && paths->chunks < CF_PATH_CHUNKS)
		add_chunk(paths);
}

static bool is_hit(const struct cf_path_node *node, u32 index, u8 nat)
{
	return (index == CF_ANY_DEV || node->live[CF_DEV_IN] == index || node->live[CF_DEV_OUT] == index) &&
	       (!nat || (node->path.nat & nat));
}

/* Ends the life of the paths by the device @index. With @nat, only of those with any such flag. */
void cf_paths_kill(struct cf_paths *paths, u32 index, u8 nat)
{
	unsigned int i;
	u16 id;

	for (i = 0; i < CF_PATH_HEADS; i++) {
		if (!READ_ONCE(paths->head[i]))
			continue;
		lock(paths);
		for (id = paths->head[i]; id; id = cf_path_at(paths, id)->next) {
			struct cf_path_node *node = cf_path_at(paths, id);

			if (!is_hit(node, index, nat))
				continue;
			WRITE_ONCE(node->live[CF_DEV_IN], CF_PATH_DEAD);
			WRITE_ONCE(node->live[CF_DEV_OUT], CF_PATH_DEAD);
		}
		unlock(paths);
	}
}

/* For when all flows are gone, and no packet is left. */
void cf_paths_clear(struct cf_paths *paths)
{
	struct cf_path_node *none = cf_path_at(paths, CF_NO_PATH);
	u32 id;

	lock(paths);
	memset(paths->head, 0, sizeof(paths->head));
	unlock(paths);
	for (id = 0; id < paths->chunks * CF_PATH_CHUNK; id++)
		atomic_set(&cf_path_at(paths, id)->flows, id == CF_NO_PATH ? 0 : FREE);
	none->live[CF_DEV_IN] = CF_PATH_DEAD;
	none->live[CF_DEV_OUT] = CF_PATH_DEAD;
	atomic_set(&none->unassured, 0);
	list_free_nodes(paths);
}

int cf_paths_init(struct cf_paths *paths)
{
	raw_spin_lock_init(&paths->lock);
	if (add_chunk(paths))
		return -ENOMEM;
	cf_paths_clear(paths);
	return 0;
}

void cf_paths_destroy(struct cf_paths *paths)
{
	while (paths->chunks)
		kvfree(paths->chunk[--paths->chunks]);
}
