// SPDX-License-Identifier: GPL-2.0
/*
 * The sketch of "An Improved Data Stream Summary: The Count-Min Sketch and its
 * Applications" by Cormode and Muthukrishnan. A pair has one counter in each
 * row, shared with others, so the least of them is the best estimate. A counter
 * is raised only as far as the new estimate. Counters hold no names, so a table
 * of small sets keeps, in each, the pairs with the highest estimates.
 */
#include <linux/random.h>

#include "core/hash.h"
#include "lib/memory.h"
#include "sketch.h"

#define ROWS		4
#define COLUMN_BITS	15
#define WAYS		8
#define SETS		(SKETCH_CANDIDATES / WAYS)

struct candidate {
	u64 hash;
	struct overselection seen;
};

struct sketch {
	siphash_key_t secret;
	bool used;
	u64 counter[ROWS][1 << COLUMN_BITS];
	struct candidate candidate[SETS][WAYS];
};

struct sketch *sketch_new(void)
{
	struct sketch *sketch = xcalloc(1, sizeof(*sketch));

	get_random_bytes(&sketch->secret, sizeof(sketch->secret));
	return sketch;
}

void sketch_free(struct sketch *sketch)
{
	free(sketch);
}

static u64 hash_pair(const struct sketch *sketch, const struct cf_tuple *tuple)
{
	bool rising = cf_addr_less(tuple->src, tuple->dst);
	struct cf_addr low = rising ? tuple->src : tuple->dst;
	struct cf_addr high = rising ? tuple->dst : tuple->src;
	const u64 words[] = { low.hi, low.lo, high.hi, high.lo };

	return cf_siphash(&sketch->secret, words, ARRAY_SIZE(words), tuple->family, 1);
}

static u64 count(struct sketch *sketch, u64 hash, u64 bytes)
{
	u64 *counter[ROWS], estimate = U64_MAX;

	for (int row = 0; row < ROWS; row++, hash >>= COLUMN_BITS) {
		counter[row] = &sketch->counter[row][hash % (1 << COLUMN_BITS)];
		estimate = min(estimate, *counter[row] + bytes);
	}
	for (int row = 0; row < ROWS; row++)
		*counter[row] = max(*counter[row], estimate);
	return estimate;
}

void sketch_add(struct sketch *sketch, const struct cf_tuple *tuple, u64 bytes)
{
	u64 hash = hash_pair(sketch, tuple), estimate = count(sketch, hash, bytes);
	struct candidate *set = sketch->candidate[cf_mix64(hash) % SETS], *place = set;

	for (int way = 0; way < WAYS && place->hash != hash; way++)
		if (set[way].hash == hash || set[way].seen.bytes < place->seen.bytes)
			place = &set[way];
	if (place->seen.bytes < estimate)
		*place = (struct candidate){ hash, { *tuple, estimate } };
	sketch->used = true;
}

static int heavier_first(const void *a, const void *b)
{
	const struct overselection *left = a, *right = b;

	return (left->bytes < right->bytes) - (left->bytes > right->bytes);
}

void overselections_sort(struct overselection *items, size_t n)
{
	qsort(items, n, sizeof(*items), heavier_first);
}

size_t sketch_drain(struct sketch *sketch, struct overselection *heaviest)
{
	size_t n = 0;

	if (!sketch->used)
		return 0;
	for (size_t i = 0; i < SKETCH_CANDIDATES; i++)
		if (sketch->candidate[i / WAYS][i % WAYS].seen.bytes)
			heaviest[n++] = sketch->candidate[i / WAYS][i % WAYS].seen;
	overselections_sort(heaviest, n);

	memset(sketch, 0, sizeof(*sketch));
	get_random_bytes(&sketch->secret, sizeof(sketch->secret));
	return n;
}
