/* SPDX-License-Identifier: GPL-2.0 */
/* A named set of backends, and the choice among them. */
#ifndef CF_POOL_H
#define CF_POOL_H

#include "core/error.h"
#include "core/key.h"
#include "core/object.h"
#include "cuckooflow.h"

#define CF_MAX_BACKENDS	256U
#define CF_MAX_WEIGHT	1000U
#define CF_POOL_KEY_BYTES 16
#define CF_POOL_SLOTS	(1U << 16)

struct cf_backend {
	u32 value;	/* never zero; for an address, its cf_backend_value() */
	u16 weight;
	bool draining;	/* it keeps its flows, and gets no new ones */
	u16 port;	/* 0 keeps the flow's own */
	struct cf_addr addr;
};

struct cf_pool {
	struct cf_object object;
	siphash_key_t key;
	u32 count;
	u8 mode;					/* enum cuckooflow_pool_mode */
	u8 family;					/* of its addresses */
	bool keyed;					/* the user chose the key */
	bool open;					/* a backend takes new flows */
	struct cf_backend backend[CF_MAX_BACKENDS];	/* sorted by value */
	u8 owner[CF_POOL_SLOTS];
};

static inline struct cf_pool *cf_pool_of(const struct cf_object *object)
{
	return container_of(object, struct cf_pool, object);
}

static inline bool cf_pool_has_addresses(const struct cf_pool *pool)
{
	return pool->mode != CUCKOOFLOW_POOL_MODE_MARK;
}

static inline bool cf_backend_same_place(const struct cf_backend *a, const struct cf_backend *b)
{
	return cf_addr_equal(a->addr, b->addr) && a->port == b->port;
}

/* Where @value is, or would go. */
static inline u32 cf_pool_position(const struct cf_pool *pool, u32 value)
{
	u32 low = 0, left = pool->count;

	while (left > 1) {
		low += pool->backend[low + left / 2 - 1].value < value ? left / 2 : 0;
		left -= left / 2;
	}
	return low + (left && pool->backend[low].value < value);
}

static inline const struct cf_backend *cf_pool_find(const struct cf_pool *pool, u32 value)
{
	u32 i = cf_pool_position(pool, value);

	return i < pool->count && pool->backend[i].value == value ? &pool->backend[i] : NULL;
}

/* To make a pool: create it and set its mode, or copy one; set and remove backends; seal it. */
struct cf_pool *cf_pool_create(const char *name, const u8 key[CF_POOL_KEY_BYTES]);
struct cf_pool *cf_pool_copy(const struct cf_pool *pool);
int cf_pool_set(struct cf_pool *pool, const struct cf_backend *backend, struct cf_error *error);
void cf_pool_remove(struct cf_pool *pool, const struct cf_backend *backend);
void cf_pool_seal(struct cf_pool *pool);

u32 cf_backend_value(struct cf_addr addr, u16 port);
void cf_pool_key(const struct cf_pool *pool, u8 key[CF_POOL_KEY_BYTES]);
u32 cf_pool_choose(const struct cf_pool *pool, const struct cf_key *key);

#endif
