// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>

#include "list.h"

static void list_free(struct cf_object *object)
{
	struct cf_list *list = cf_list_of(object);
	unsigned int family;

	for (family = 0; family < CF_FAMILIES; family++) {
		cf_spans_put(list->base[family]);
		cf_spans_put(list->added[family]);
	}
	kfree(list);
}

static const struct cf_object_ops list_ops = {
	.kind = CF_OBJECT_LIST,
	.free = list_free,
};

int cf_list_check_size(u64 count, struct cf_error *error)
{
	if (count > CF_MAX_PREFIXES)
		return cf_fail(error, -E2BIG, "a list holds at most %u prefixes, not %llu",
			       CF_MAX_PREFIXES, count);
	return 0;
}

static int make_spans(struct cf_spans **spans, enum cf_family family, u32 count,
		      struct cf_error *error)
{
	if (!count)
		return 0;
	*spans = cf_spans_create(family, count);
	return *spans ? 0 : cf_fail(error, -ENOMEM, "no memory for %u prefixes", count);
}

static atomic_t serials;

/* The list is usable once cf_list_append() has given it @count prefixes of each family. */
struct cf_list *cf_list_create(const char *name, const u32 count[CF_FAMILIES],
			       struct cf_error *error)
{
	int err = cf_list_check_size((u64)count[CF_IPV4] + count[CF_IPV6], error);
	struct cf_list *list;
	unsigned int family;

	if (err)
		return ERR_PTR(err);
	list = kzalloc(sizeof(*list), GFP_KERNEL);
	if (!list)
		return ERR_PTR(cf_fail(error, -ENOMEM, "no memory for a list"));
	cf_object_init(&list->object, &list_ops, name);
	list->serial = atomic_inc_return(&serials);

	for (family = 0; family < CF_FAMILIES && !err; family++)
		err = make_spans(&list->base[family], family, count[family], error);
	if (!err)
		return list;
	list_free(&list->object);
	return ERR_PTR(err);
}

bool cf_list_complete(const struct cf_list *list)
{
	unsigned int family;

	for (family = 0; family < CF_FAMILIES; family++)
		if (list->base[family] && list->base[family]->count < list->base[family]->capacity)
			return false;
	return true;
}

size_t cf_list_bytes(const struct cf_list *list)
{
	size_t bytes = sizeof(*list);
	unsigned int family;

	for (family = 0; family < CF_FAMILIES; family++) {
		bytes += list->base[family] ? list->base[family]->bytes : 0;
		bytes += list->added[family] ? list->added[family]->bytes : 0;
	}
	return bytes;
}

/* The earliest last second of any element with a timeout, or CF_EXPIRES_NEVER. */
u32 cf_list_first_end(const struct cf_list *list)
{
	u32 end = CF_EXPIRES_NEVER;
	unsigned int family;

	for (family = 0; family < CF_FAMILIES; family++) {
		end = min(end, cf_spans_first_end(list->base[family]));
		end = min(end, cf_spans_first_end(list->added[family]));
	}
	return end;
}

/* Iterates over the prefixes in sorted order. Returns each one's expiry, and 0 at the end. */
u32 cf_list_next(const struct cf_list *list, enum cf_family family, struct cf_list_cursor *cursor,
		 struct cf_prefix *prefix)
{
	u32 in_base = cf_spans_read(list->base[family], cursor->base, prefix);
	struct cf_prefix added;
	u32 in_added = cf_spans_read(list->added[family], cursor->added, &added);

	if (in_added && (!in_base || cf_prefix_compare(&added, prefix) < 0)) {
		*prefix = added;
		cursor->added++;
		return in_added;
	}
	cursor->base += !!in_base;
	return in_base;
}

/* Finds the longest entry that contains all of @within. */
bool cf_list_find(const struct cf_list *list, const struct cf_prefix *within,
		  struct cf_prefix *entry)
{
	*entry = *within;
	do {
		entry->addr = cf_addr_mask(entry->addr, entry->len);
		if (cf_spans_expiry(list->base[entry->family], entry) ||
		    cf_spans_expiry(list->added[entry->family], entry))
			return true;
	} while (entry->len--);
	return false;
}
