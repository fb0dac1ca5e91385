/* SPDX-License-Identifier: GPL-2.0 */
/* A named set of prefixes. */
#ifndef CF_LIST_H
#define CF_LIST_H

#include <linux/math64.h>

#include "core/flow.h"
#include "core/object.h"
#include "spans.h"

#define CF_MAX_PREFIXES		(1U << 24)
#define CF_MAX_ELEM_TIMEOUT	(3650U * 24 * 3600)

/* Small additions go to @added, so that they need not copy @base. No prefix is in both. */
struct cf_list {
	struct cf_object object;
	struct cf_spans *base[CF_FAMILIES];
	struct cf_spans *added[CF_FAMILIES];
	u32 serial;
	u32 grown_from;		/* the serial of a list that this is a superset of, or 0 */
	bool keep;		/* what commands add outlives the policy */
};

/* A place in one family's prefixes. Start it zeroed. */
struct cf_list_cursor {
	u32 base;
	u32 added;
};

static inline struct cf_list *cf_list_of(const struct cf_object *object)
{
	return container_of(object, struct cf_list, object);
}

static inline bool cf_list_covers(const struct cf_list *list, enum cf_family family,
				  struct cf_addr addr)
{
	return cf_spans_cover(list->base[family], addr) ||
	       (list->added[family] && cf_spans_cover(list->added[family], addr));
}

static inline u32 cf_list_count(const struct cf_list *list, enum cf_family family)
{
	return cf_spans_count(list->base[family]) + cf_spans_count(list->added[family]);
}

/* Converts a time on the core's clock to the seconds that element timeouts use. */
static inline u32 cf_timeout_second(u64 now)
{
	return div_u64(now - CF_TIME_START, 1000);
}

/* Returns an ERR_PTR() on failure. */
struct cf_list *cf_list_create(const char *name, const u32 count[CF_FAMILIES],
			       struct cf_error *error);

static inline int cf_list_append(struct cf_list *list, const struct cf_prefix *prefix,
				 struct cf_error *error)
{
	return cf_spans_append(list->base[prefix->family], prefix, CF_EXPIRES_DECLARED, error);
}

int cf_list_check_size(u64 count, struct cf_error *error);
bool cf_list_complete(const struct cf_list *list);
size_t cf_list_bytes(const struct cf_list *list);
u32 cf_list_first_end(const struct cf_list *list);
u32 cf_list_next(const struct cf_list *list, enum cf_family family, struct cf_list_cursor *cursor,
		 struct cf_prefix *prefix);
bool cf_list_find(const struct cf_list *list, const struct cf_prefix *within,
		  struct cf_prefix *entry);

#endif
