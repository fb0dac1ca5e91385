/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SPANS_H
#define CF_SPANS_H

#include <linux/refcount.h>

#include "core/addr.h"
#include "core/error.h"

/*
 * A prefix's expiry says why it is in its list: the policy declares it, or a
 * command has added it until some second, or both. An expiry of 0 means that
 * the prefix is not in the list.
 */
#define CF_EXPIRES_DECLARED	(1U << 31)
#define CF_EXPIRES_END		(CF_EXPIRES_DECLARED - 1)	/* the last second, or 0 */
#define CF_EXPIRES_NEVER	CF_EXPIRES_END

struct cf_span4 {
	u32 first;
	u32 reach;
};

struct cf_span6 {
	struct cf_addr first;
	struct cf_addr reach;
};

/* The addresses that share their top bits. */
struct cf_span_block {
	u32 before;	/* how many prefixes begin in earlier blocks */
	u32 touched;	/* a bit for each 32nd of the block that has a covered address */
};

/* One family's prefixes, sorted. Once it is full it does not change. */
struct cf_spans {
	struct cf_span_block *index;
	union {
		struct cf_span4 *v4;
		struct cf_span6 *v6;
	};
	u8 *len;
	u8 index_bits;
	u8 family;
	u32 count;
	u32 capacity;
	u32 *expiries;		/* NULL while all have @expires */
	u32 expires;
	u32 first_end;		/* the earliest last second of any timeout */
	refcount_t users;
	size_t bytes;
};

struct cf_spans *cf_spans_create(enum cf_family family, u32 capacity);
int cf_spans_append(struct cf_spans *spans, const struct cf_prefix *prefix, u32 expires,
		    struct cf_error *error);
void cf_spans_put(struct cf_spans *spans);

/* NULL stands for an empty set in all of these. */
struct cf_spans *cf_spans_get(struct cf_spans *spans);
bool cf_spans_cover(const struct cf_spans *spans, struct cf_addr addr);
u32 cf_spans_expiry(const struct cf_spans *spans, const struct cf_prefix *prefix);
u32 cf_spans_read(const struct cf_spans *spans, u32 i, struct cf_prefix *prefix);

static inline u32 cf_spans_count(const struct cf_spans *spans)
{
	return spans ? spans->count : 0;
}

static inline u32 cf_spans_first_end(const struct cf_spans *spans)
{
	return spans ? spans->first_end : CF_EXPIRES_NEVER;
}

#endif
