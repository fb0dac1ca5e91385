// SPDX-License-Identifier: GPL-2.0
/*
 * Weighted rendezvous hashing, worked out ahead for 65,536 slots. For each
 * slot, each backend draws a number u between 0 and 1 from the pool's key, and
 * the least -log(u) / weight wins. That gives each a share in proportion to its
 * weight. A draw does not depend on the other backends, so a change to one
 * moves only the slots that it wins or loses, and two pools with the same key
 * and backends agree, in whatever order they were built.
 */
#include <linux/bitops.h>
#include <linux/sched.h>

#include "nat_line.h"
#include "pool.h"

#define LOG_FRACTION_BITS 20

static void pool_free(struct cf_object *object)
{
	kvfree(cf_pool_of(object));
}

static const struct cf_object_ops pool_ops = {
	.kind = CF_OBJECT_POOL,
	.free = pool_free,
};

struct cf_pool *cf_pool_create(const char *name, const u8 key[CF_POOL_KEY_BYTES])
{
	struct cf_pool *pool = kvzalloc(sizeof(*pool), CF_GFP);

	if (pool) {
		cf_object_init(&pool->object, &pool_ops, name);
		pool->key.key[0] = get_unaligned_be64(key);
		pool->key.key[1] = get_unaligned_be64(key + 8);
	}
	return pool;
}

void cf_pool_key(const struct cf_pool *pool, u8 key[CF_POOL_KEY_BYTES])
{
	put_unaligned_be64(pool->key.key[0], key);
	put_unaligned_be64(pool->key.key[1], key + 8);
}

struct cf_pool *cf_pool_copy(const struct cf_pool *pool)
{
	struct cf_pool *copy = kvmalloc_array(1, sizeof(*copy), CF_GFP);

	if (copy) {
		*copy = *pool;
		cf_object_init(&copy->object, &pool_ops, pool->object.name);
	}
	return copy;
}

/*
 * A backend's value. Saved flows hold it, and balancers of different releases
 * must agree on it, so this hash must never change.
 */
u32 cf_backend_value(struct cf_addr addr, u16 port)
{
	static const siphash_key_t none;
	const u64 words[] = { addr.hi, addr.lo };

	return (u32)cf_siphash(&none, words, ARRAY_SIZE(words), port, sizeof(port)) ?: 1;
}

static int check_address(const struct cf_pool *pool, const struct cf_backend *backend,
			 struct cf_error *error)
{
	const struct cf_backend *old = cf_pool_find(pool, backend->value);

	if (backend->port && pool->mode != CUCKOOFLOW_POOL_MODE_NAT)
		return cf_fail(error, -EINVAL, "a direct or ipip pool cannot change a flow's port");
	if (old && !cf_backend_same_place(old, backend))
		return cf_fail(error, -EEXIST,
			       "two backends hash to the value %u; give one another address or port",
			       backend->value);
	return cf_target_check(pool->family, backend->addr, error);
}

/* Adds a backend, or replaces the one with its value. */
int cf_pool_set(struct cf_pool *pool, const struct cf_backend *backend, struct cf_error *error)
{
	u32 i = cf_pool_position(pool, backend->value);
	int err = cf_pool_has_addresses(pool) ? check_address(pool, backend, error) : 0;

	if (err)
		return err;
	if (!backend->value)
		return cf_fail(error, -ERANGE, "a backend's value cannot be 0");
	if (!backend->weight || backend->weight > CF_MAX_WEIGHT)
		return cf_fail(error, -ERANGE, "a weight must be from 1 to %u", CF_MAX_WEIGHT);
	if (!cf_pool_find(pool, backend->value)) {
		if (pool->count == CF_MAX_BACKENDS)
			return cf_fail(error, -E2BIG, "a pool holds at most %u backends",
				       CF_MAX_BACKENDS);
		memmove(&pool->backend[i + 1], &pool->backend[i],
			(pool->count++ - i) * sizeof(*backend));
	}
	pool->backend[i] = *backend;
	return 0;
}

/* @backend is from cf_pool_find(). */
void cf_pool_remove(struct cf_pool *pool, const struct cf_backend *backend)
{
	u32 i = backend - pool->backend;

	memmove(&pool->backend[i], backend + 1, (--pool->count - i) * sizeof(*backend));
}

/* -log2(draw / 2^32) in fixed point. Each squaring of the mantissa yields a bit. */
static u32 minus_log2(u32 draw)
{
	u32 log = ilog2(draw | 1);
	u64 mantissa = (u64)(draw | 1) << (31 - log);
	unsigned int i;

	for (i = 0; i < LOG_FRACTION_BITS; i++) {
		u32 bit;

		mantissa = (mantissa * mantissa) >> 31;
		bit = mantissa >> 32;
		mantissa >>= bit;
		log = log << 1 | bit;
	}
	return (32U << LOG_FRACTION_BITS) - log;
}

static bool beats(u32 draw, u64 weight, u32 rival_draw, u64 rival_weight)
{
	if (weight != rival_weight) {
		u64 own = minus_log2(draw) * rival_weight, rival = minus_log2(rival_draw) * weight;

		if (own != rival)
			return own < rival;
	}
	return draw > rival_draw;
}

static bool award_slot(struct cf_pool *pool, u64 slot)
{
	u32 i, best_draw = 0, best_weight = 0;

	for (i = 0; i < pool->count; i++) {
		const struct cf_backend *backend = &pool->backend[i];
		u32 draw = cf_siphash(&pool->key, NULL, 0, slot << 32 | backend->value, 6);

		if (backend->draining ||
		    (best_weight && !beats(draw, backend->weight, best_draw, best_weight)))
			continue;
		best_draw = draw;
		best_weight = backend->weight;
		pool->owner[slot] = i;
	}
	return best_weight;
}

void cf_pool_seal(struct cf_pool *pool)
{
	u32 slot;

	for (slot = 0; slot < CF_POOL_SLOTS; slot++) {
		pool->open = award_slot(pool, slot);
		if (!(slot % 1024))
			cond_resched();
	}
}

/* The value of a new flow's backend, or 0 if none takes new flows. */
u32 cf_pool_choose(const struct cf_pool *pool, const struct cf_key *key)
{
	if (!pool->open)
		return 0;
	return pool->backend[pool->owner[cf_key_hash(key, &pool->key) % CF_POOL_SLOTS]].value;
}
