/* SPDX-License-Identifier: GPL-2.0 */
/* The exact keys that overrule the approximate classifier. An update makes a new prefilter. */
#ifndef CF_SELECTOR_PREFILTER_H
#define CF_SELECTOR_PREFILTER_H

#include "rect.h"

#define CF_PREFILTER_MIN_SIZE	1000
#define CF_PREFILTER_MAX_SIZE	1000000
#define CF_PREFILTER_MAX_SHAPES	64

/* The tuples that agree with @tuple in the bits of @shape. */
struct cf_prekey {
	struct cf_tuple tuple;
	struct cf_mask shape;
	bool white;		/* it is wanted, whatever a blackkey says */
};

struct cf_prefilter;

struct cf_prefilter_info {
	size_t memory;
	u32 capacity;
	u32 keys;
	u32 whitekeys;
};

/* Returns an empty prefilter within @size bytes, or NULL. With IPv6, every key is larger. */
struct cf_prefilter *cf_prefilter_new(size_t size, enum cf_family widest);

/*
 * Returns a copy of @old with @keys as its newest, or an ERR_PTR(). Where there
 * is no room, the oldest are dropped, and then the last of @keys. It may sleep.
 */
struct cf_prefilter *cf_prefilter_add(const struct cf_prefilter *old, const struct cf_prekey *keys,
				      u32 n);
void cf_prefilter_free(struct cf_prefilter *prefilter);
struct cf_prefilter_info cf_prefilter_info(const struct cf_prefilter *prefilter);

/* The key of that age, masked. The newest has age 0. */
struct cf_prekey cf_prefilter_key(const struct cf_prefilter *prefilter, u32 age);

/* Whether a blackkey covers @view, a cf_selector_view(), and no whitekey does. */
bool cf_prefilter_blocks(const struct cf_prefilter *prefilter, const struct cf_tuple *view);

#endif
