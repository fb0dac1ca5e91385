// SPDX-License-Identifier: GPL-2.0
#include "memory.h"
#include "prefixes.h"

#define KEY_BYTES	18	/* family, address, length */
#define RADIX		256
#define FEW		32	/* as many as insertion sorts faster */

void prefixes_add(struct prefixes *set, const struct cf_prefix *prefix)
{
	if (set->count == set->capacity)
		set->item = xgrow(set->item, &set->capacity, set->count + 1, sizeof(*set->item));
	set->item[set->count++] = *prefix;
}

/* The length of the shortest prefix that starts at @addr. */
static unsigned int shortest_at(struct cf_addr addr)
{
	if (addr.lo)
		return 128 - __builtin_ctzll(addr.lo);
	return addr.hi ? 64 - __builtin_ctzll(addr.hi) : 0;
}

void prefixes_add_range(struct prefixes *set, enum cf_family family, struct cf_addr first,
			struct cf_addr last)
{
	struct cf_prefix prefix = { .addr = first, .family = family };

	for (;;) {
		prefix.len = shortest_at(prefix.addr);
		while (cf_addr_less(last, cf_prefix_last(&prefix)))
			prefix.len++;
		prefixes_add(set, &prefix);

		prefix.addr = cf_prefix_last(&prefix);
		if (cf_addr_equal(prefix.addr, last))
			return;
		if (family == CF_IPV4)
			prefix.addr.hi += cf_addr_from_ipv4(1).hi;
		else if (!++prefix.addr.lo)
			prefix.addr.hi++;
	}
}

/* The first of the sorted @set that does not come before @prefix, or NULL. */
static const struct cf_prefix *first_from(const struct prefixes *set, const struct cf_prefix *prefix)
{
	size_t low = 0, high = set->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (cf_prefix_compare(&set->item[middle], prefix) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low < set->count ? &set->item[low] : NULL;
}

void prefixes_add_less(struct prefixes *set, const struct cf_prefix *prefix,
		       const struct prefixes *holes)
{
	const struct cf_prefix *hole = first_from(holes, prefix);
	struct cf_prefix half = { prefix->addr, prefix->len + 1, prefix->family };

	if (!hole || !cf_prefix_contains(prefix, hole->family, hole->addr)) {
		prefixes_add(set, prefix);
	} else if (hole->len > prefix->len) {
		prefixes_add_less(set, &half, holes);
		half.addr = cf_addr_mask(cf_prefix_last(prefix), half.len);
		prefixes_add_less(set, &half, holes);
	}
}

static u8 key_byte(const struct cf_prefix *prefix, unsigned int at)
{
	if (!at)
		return prefix->family;
	if (at <= 8)
		return prefix->addr.hi >> (64 - 8 * at);
	return at <= 16 ? prefix->addr.lo >> (128 - 8 * at) : prefix->len;
}

static void insertion_sort(struct cf_prefix *item, size_t n)
{
	for (size_t i = 1; i < n; i++) {
		struct cf_prefix moved = item[i];
		size_t to = i;

		for (; to && cf_prefix_compare(&moved, &item[to - 1]) < 0; to--)
			item[to] = item[to - 1];
		item[to] = moved;
	}
}

/*
 * Sorts items whose keys agree before byte @at, in place. Each swap puts one
 * item in its final bucket. A sweep does not follow the item that it displaces,
 * but leaves it to the next sweep, so that the cache misses overlap.
 */
static void radix_sort(struct cf_prefix *item, size_t n, unsigned int at)
{
	size_t next[RADIX], end[RADIX] = {}, start = 0, left = n;

	for (size_t i = 0; i < n; i++)
		end[key_byte(&item[i], at)]++;
	for (unsigned int b = 0; b < RADIX; b++) {
		if (end[b] == n)
			left = 0;
		next[b] = start;
		start += end[b];
		end[b] = start;
	}
	while (left) {
		for (unsigned int b = 0; b < RADIX; b++) {
			for (size_t i = next[b]; i < end[b]; i++, left--) {
				size_t to = next[key_byte(&item[i], at)]++;

				swap(item[i], item[to]);
			}
		}
	}

	start = 0;
	for (unsigned int b = 0; b < RADIX && at + 1 < KEY_BYTES; start = end[b++]) {
		if (end[b] - start > FEW)
			radix_sort(item + start, end[b] - start, at + 1);
		else
			insertion_sort(item + start, end[b] - start);
	}
}

static bool is_sorted(const struct prefixes *set)
{
	for (size_t i = 1; i < set->count; i++)
		if (cf_prefix_compare(&set->item[i - 1], &set->item[i]) > 0)
			return false;
	return true;
}

void prefixes_sort(struct prefixes *set)
{
	size_t kept = 0;

	if (!is_sorted(set))
		radix_sort(set->item, set->count, 0);
	for (size_t i = 0; i < set->count; i++)
		if (!kept || cf_prefix_compare(&set->item[kept - 1], &set->item[i]))
			set->item[kept++] = set->item[i];
	set->count = kept;
}

static bool are_halves(const struct cf_prefix *low, const struct cf_prefix *high)
{
	return low->family == high->family && low->len == high->len && low->len &&
	       cf_addr_equal(low->addr, cf_addr_mask(high->addr, low->len - 1));
}

void prefixes_aggregate(struct prefixes *set)
{
	struct cf_prefix *item = set->item;
	size_t kept = 0;

	prefixes_sort(set);
	for (size_t i = 0; i < set->count; i++) {
		if (kept && cf_prefix_contains(&item[kept - 1], item[i].family, item[i].addr))
			continue;
		item[kept++] = item[i];
		while (kept > 1 && are_halves(&item[kept - 2], &item[kept - 1]))
			item[--kept - 1].len--;
	}
	set->count = kept;
}

void prefixes_free(struct prefixes *set)
{
	free(set->item);
	*set = (struct prefixes){};
}
