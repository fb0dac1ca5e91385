// SPDX-License-Identifier: GPL-2.0
#include <linux/rcupdate.h>
#include <linux/string.h>

#include "core/error.h"
#include "core/hash.h"
#include "path.h"

#define FREE		(INT_MIN / 2)
/* Of the last nodes, so that a flow can always do without its devices. */
#define KEPT_FOR_UNKNOWN 256U
#define REFRESHED	1024U

static u16 *head_of(struct cf_paths *paths, const struct cf_path *path)
{
	u64 sum = ((u64)path->index[CF_DEV_IN] << 32 | path->index[CF_DEV_OUT]) + path->nat;

	return &paths->head[cf_mix64(sum) % CF_PATH_HEADS];
}

/* While a path is live, its indexes stand for its names. */
static bool is_same(const struct cf_path_node *node, const struct cf_path *path, const struct cf_addr *live)
{
	const struct cf_path *own = &node->path;

	if (!live)
		return READ_ONCE(node->live[CF_DEV_IN]) == CF_PATH_DEAD &&
		       !memcmp(own, path, sizeof(*path));
	return READ_ONCE(node->live[CF_DEV_IN]) == path->index[CF_DEV_IN] &&
	       own->index[CF_DEV_OUT] == path->index[CF_DEV_OUT] && own->nat == path->nat &&
	       own->zone[0] == path->zone[0] && own->zone[1] == path->zone[1] &&
	       own->flags == path->flags && cf_addr_equal(node->source, *live) &&
	       own->block == path->block && own->block_base == path->block_base;
}

static int find(struct cf_paths *paths, const struct cf_path *path, const struct cf_addr *live)
{
	/* The node before its number. Pairs with the release in make(). */
	u16 id = smp_load_acquire(head_of(paths, path));

	for (; id; id = READ_ONCE(cf_path_at(paths, id)->next))
		if (is_same(cf_path_at(paths, id), path, live) &&
		    atomic_inc_return(&cf_path_at(paths, id)->flows) > 0)
			return id;
	return -ENOENT;
}

/* Finds a live path by all but its names, which the caller need not have filled. */
int cf_path_find(struct cf_paths *paths, const struct cf_path *path, struct cf_addr source)
{
	return find(paths, path, &source);
}

static void note_zone(struct cf_paths *paths, u32 zone)
{
	u32 i = 0;

	while (i < paths->zones && paths->zone[i] != zone)
		i++;
	if (i < paths->zones || i == CF_PATH_ZONES)
		return;
	WRITE_ONCE(paths->zone[i], zone);
	WRITE_ONCE(paths->zones, i + 1);
}

static int make(struct cf_paths *paths, const struct cf_path *path, const struct cf_path_facts *live)
{
	const struct cf_path_facts facts = live ? *live : (struct cf_path_facts){};
	u32 left = paths->spare + (CF_PATH_CHUNKS - paths->chunks) * CF_PATH_CHUNK;
	u16 id = paths->free, *head = head_of(paths, path);
	struct cf_path_node *node = cf_path_at(paths, id);

	if (!id || (path->known && left <= KEPT_FOR_UNKNOWN))
		return -ENOSPC;
	paths->free = node->next;
	WRITE_ONCE(paths->spare, paths->spare - 1);
	note_zone(paths, path->zone[CF_DEV_IN]);
	note_zone(paths, path->zone[CF_DEV_OUT]);
	node->path = *path;
	node->live[CF_DEV_IN] = live ? path->index[CF_DEV_IN] : CF_PATH_DEAD;
	node->live[CF_DEV_OUT] = live ? path->index[CF_DEV_OUT] : CF_PATH_DEAD;
	node->fast = 0;
	node->source = facts.source;
	node->outside = facts.outside;
	node->borrowed = facts.borrowed;
	node->next = *head;
	atomic_set(&node->flows, 1);
	/* Pairs with the acquire in find(). */
	smp_store_release(head, id);
	return id;
}

/* Finds or makes one. A path that was saved is not @live, since its indexes are another boot's. */
int cf_path_get(struct cf_paths *paths, const struct cf_path *path, const struct cf_path_facts *live)
{
	int id;

	raw_spin_lock(&paths->lock);
	id = find(paths, path, live ? &live->source : NULL);
	if (id < 0)
		id = make(paths, path, live);
	raw_spin_unlock(&paths->lock);
	return id;
}

/* The path with the zones and NAT of @like, and no devices. Each of its packets is off its path. */
int cf_path_get_unknown(struct cf_paths *paths, const struct cf_path *like)
{
	struct cf_path path = *like;

	memset(path.index, 0, sizeof(path.index));
	memset(path.name, 0, sizeof(path.name));
	path.known = false;
	return cf_path_get(paths, &path, NULL);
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

/* No reader can reach the node. */
static void list_as_free(struct cf_paths *paths, u16 id)
{
	atomic_set(&cf_path_at(paths, id)->flows, FREE);
	cf_path_at(paths, id)->next = paths->free;
	paths->free = id;
	WRITE_ONCE(paths->spare, paths->spare + 1);
}

/* Returns false if there is no memory, or there are as many nodes as there can be. */
bool cf_paths_add_chunk(struct cf_paths *paths, gfp_t gfp)
{
	struct cf_path_node *chunk = NULL;
	bool added;
	u32 id;

	if (READ_ONCE(paths->chunks) < CF_PATH_CHUNKS)
		chunk = kzalloc(CF_PATH_CHUNK * sizeof(*chunk), gfp);
	if (!chunk)
		return false;
	lock(paths);
	added = paths->chunks < CF_PATH_CHUNKS;
	if (added) {
		/* The zeros before the pointer. Pairs with the address dependency in cf_path_is_live(). */
		smp_store_release(&paths->chunk[paths->chunks], chunk);
		for (id = (paths->chunks + 1) * CF_PATH_CHUNK - 1; id && id / CF_PATH_CHUNK == paths->chunks; id--)
			list_as_free(paths, id);
		WRITE_ONCE(paths->chunks, paths->chunks + 1);
	}
	unlock(paths);
	if (!added)
		kfree(chunk);
	return added;
}

/* Takes the nodes that have no flow out of their chains. Returns the first, with the rest after it. */
static u16 unlink_unused(struct cf_paths *paths)
{
	unsigned int i;
	u16 first = 0;

	for (i = 0; i < CF_PATH_HEADS; i++) {
		u16 *link = &paths->head[i];

		if (!READ_ONCE(*link))
			continue;
		lock(paths);
		while (*link) {
			struct cf_path_node *node = cf_path_at(paths, *link);
			int none = 0;

			if (atomic_try_cmpxchg_acquire(&node->flows, &none, FREE)) {
				node->next_unused = first;
				first = *link;
				WRITE_ONCE(*link, node->next);
			} else {
				link = &node->next;
			}
		}
		unlock(paths);
	}
	return first;
}

/* Frees unused nodes if they are needed, and keeps some in reserve. It may sleep, and runs alone. */
void cf_paths_refill(struct cf_paths *paths)
{
	u16 next, id = cf_paths_low(paths) || cf_paths_crowded(paths) ? unlink_unused(paths) : 0;

	if (id)
		synchronize_rcu_expedited();
	for (; id; id = next) {
		next = cf_path_at(paths, id)->next_unused;
		lock(paths);
		list_as_free(paths, id);
		unlock(paths);
	}
	/* In proportion, so that the search above is not repeated for every few nodes. */
	while (READ_ONCE(paths->spare) < (1 + READ_ONCE(paths->chunks) / 4) * CF_PATH_CHUNK / 2 &&
	       cf_paths_add_chunk(paths, CF_GFP))
		;
}

/* What has changed. */
struct change {
	bool (*hits)(const struct cf_path_node *node, const struct change *change);
	struct cf_addr address;
	u32 index;
};

static void end_lives(struct cf_paths *paths, const struct change *change)
{
	struct cf_path_node *node;
	u32 i;

	for (i = 0; i < READ_ONCE(paths->chunks); i++) {
		lock(paths);
		for (node = paths->chunk[i]; node < paths->chunk[i] + CF_PATH_CHUNK; node++) {
			if (node->live[CF_DEV_IN] == CF_PATH_DEAD || !change->hits(node, change))
				continue;
			WRITE_ONCE(node->live[CF_DEV_IN], CF_PATH_DEAD);
			WRITE_ONCE(node->live[CF_DEV_OUT], CF_PATH_DEAD);
		}
		unlock(paths);
	}
}

static bool has_device(const struct cf_path_node *node, const struct change *change)
{
	return node->live[CF_DEV_IN] == change->index || node->live[CF_DEV_OUT] == change->index;
}

static bool has_address(const struct cf_path_node *node, const struct change *change)
{
	return (node->path.nat & (CF_NAT_MASQ | CF_NAT_HAIRPIN)) && cf_addr_equal(node->source, change->address);
}

static bool borrows(const struct cf_path_node *node, const struct change *change)
{
	return node->borrowed && node->live[CF_DEV_OUT] == change->index;
}

void cf_paths_lose_device(struct cf_paths *paths, u32 index)
{
	end_lives(paths, &(struct change){ has_device, .index = index });
}

void cf_paths_lose_address(struct cf_paths *paths, struct cf_addr address)
{
	end_lives(paths, &(struct change){ has_address, .address = address });
}

/* A device with no address of its own borrows another's, until it gets one. */
void cf_paths_gain_address(struct cf_paths *paths, u32 index)
{
	end_lives(paths, &(struct change){ borrows, .index = index });
}

/* For when all flows are gone, and no packet is left. */
void cf_paths_clear(struct cf_paths *paths)
{
	struct cf_path_node *none = cf_path_at(paths, CF_NO_PATH);
	u32 id;

	lock(paths);
	memset(paths->head, 0, sizeof(paths->head));
	paths->free = 0;
	WRITE_ONCE(paths->zones, 1);
	WRITE_ONCE(paths->spare, 0);
	for (id = paths->chunks * CF_PATH_CHUNK - 1; id != CF_NO_PATH; id--)
		list_as_free(paths, id);
	none->live[CF_DEV_IN] = CF_PATH_DEAD;
	none->live[CF_DEV_OUT] = CF_PATH_DEAD;
	atomic_set(&none->flows, 0);
	unlock(paths);
}

int cf_paths_init(struct cf_paths *paths)
{
	raw_spin_lock_init(&paths->lock);
	if (!cf_paths_add_chunk(paths, CF_GFP))
		return -ENOMEM;
	cf_paths_clear(paths);
	return 0;
}

void cf_paths_destroy(struct cf_paths *paths)
{
	while (paths->chunks)
		kfree(paths->chunk[--paths->chunks]);
}

/* Asks again which input devices have a default route, for the next few nodes. It runs alone. */
void cf_paths_refresh(struct cf_paths *paths, bool (*faces_default)(u32 index, void *data), void *data)
{
	u32 nodes = READ_ONCE(paths->chunks) * CF_PATH_CHUNK, left;

	for (left = min(nodes, REFRESHED); left; left--) {
		struct cf_path_node *node = cf_path_at(paths, paths->refreshed++ % nodes);
		u32 index = READ_ONCE(node->live[CF_DEV_IN]);

		if (index && index != CF_PATH_DEAD && atomic_read(&node->flows) >= 0)
			WRITE_ONCE(node->outside, faces_default(index, data));
	}
}
