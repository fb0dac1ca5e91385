// SPDX-License-Identifier: GPL-2.0
/*
 * CO2's prefilter: a cuckoo hash table of whole keys. The keys lie in an array,
 * newest first, and the table's slots hold their places in it. An update lists
 * the new keys, then the old ones while there is room, and hashes them afresh.
 */
#include <linux/err.h>
#include <linux/random.h>
#include <linux/string.h>

#include "cuckoo.h"
#include "prefilter.h"

struct kind {
	struct cf_mask shape;
	bool white;
};

/* An IPv4 prefilter stores only the first two words. */
struct entry {
	u64 rest;	/* kind, protocol, ports */
	u64 addr[4];
};

/* The slots follow the entries: an entry's age plus one, or zero. */
struct cf_prefilter {
	siphash_key_t secret;
	u32 capacity;
	u32 n_keys;
	u32 n_white;
	u32 entry_words;
	u32 n_kinds;
	struct kind kind[CF_PREFILTER_MAX_SHAPES];
	u64 words[];
};

static size_t memory_for(u32 capacity, u32 entry_words)
{
	return sizeof(struct cf_prefilter) + capacity * entry_words * sizeof(u64) +
	       cf_cuckoo_buckets(capacity) * CF_CUCKOO_WAYS * sizeof(u16);
}

static u64 *entry_at(const struct cf_prefilter *prefilter, u32 age)
{
	return (u64 *)&prefilter->words[age * prefilter->entry_words];
}

static u16 *slots_of(const struct cf_prefilter *prefilter)
{
	return (u16 *)entry_at(prefilter, prefilter->capacity);
}

static __always_inline struct entry entry_of(const struct cf_tuple *key, u8 kind)
{
	u64 rest = (u64)kind << 40 | (u64)key->proto << 32 | (u32)key->sport << 16 | key->dport;

	if (key->family == CF_IPV4)
		return (struct entry){ rest, { key->src.hi | key->dst.hi >> 32 } };
	return (struct entry){ rest, { key->src.hi, key->src.lo, key->dst.hi, key->dst.lo } };
}

struct cf_prekey cf_prefilter_key(const struct cf_prefilter *prefilter, u32 age)
{
	const u64 *word = entry_at(prefilter, age);
	const struct kind *kind = &prefilter->kind[word[0] >> 40];
	struct cf_tuple tuple = {
		.proto = word[0] >> 32,
		.sport = word[0] >> 16,
		.dport = word[0],
		.family = kind->shape.family,
	};

	if (tuple.family == CF_IPV4) {
		tuple.src = cf_addr_from_ipv4(word[1] >> 32);
		tuple.dst = cf_addr_from_ipv4(word[1]);
	} else {
		tuple.src = (struct cf_addr){ word[1], word[2] };
		tuple.dst = (struct cf_addr){ word[3], word[4] };
	}
	return (struct cf_prekey){ tuple, kind->shape, kind->white };
}

static __always_inline bool entry_is(const struct cf_prefilter *prefilter, u32 age,
				     const struct entry *entry)
{
	const u64 *word = entry_at(prefilter, age);

	return word[0] == entry->rest && word[1] == entry->addr[0] &&
	       !memcmp(word, entry, prefilter->entry_words * sizeof(u64));
}

static __always_inline bool holds(const struct cf_prefilter *prefilter, u8 kind,
				  const struct cf_tuple *view)
{
	struct cf_tuple key = cf_mask_apply(&prefilter->kind[kind].shape, view);
	u64 hash = cf_cuckoo_hash(&prefilter->secret, &key, kind);
	u32 n_buckets = cf_cuckoo_buckets(prefilter->capacity), side, way;
	struct entry entry = entry_of(&key, kind);

	for (side = 0; side < 2; side++) {
		const u16 *slot = slots_of(prefilter) +
				  cf_cuckoo_bucket(hash, side, n_buckets) * CF_CUCKOO_WAYS;

		for (way = 0; way < CF_CUCKOO_WAYS && slot[way]; way++)
			if (entry_is(prefilter, slot[way] - 1, &entry))
				return true;
	}
	return false;
}

static bool holds_colour(const struct cf_prefilter *prefilter, bool white,
			 const struct cf_tuple *view)
{
	unsigned int i;

	for (i = 0; i < prefilter->n_kinds; i++)
		if (prefilter->kind[i].white == white &&
		    prefilter->kind[i].shape.family == view->family && holds(prefilter, i, view))
			return true;
	return false;
}

bool cf_prefilter_blocks(const struct cf_prefilter *prefilter, const struct cf_tuple *view)
{
	return holds_colour(prefilter, false, view) && !holds_colour(prefilter, true, view);
}

static struct cf_prefilter *allocate(u32 capacity, u32 entry_words)
{
	struct cf_prefilter *prefilter = kvzalloc(memory_for(capacity, entry_words), CF_GFP);

	if (prefilter) {
		prefilter->capacity = capacity;
		prefilter->entry_words = entry_words;
		get_random_bytes(&prefilter->secret, sizeof(prefilter->secret));
	}
	return prefilter;
}

struct cf_prefilter *cf_prefilter_new(size_t size, enum cf_family widest)
{
	u32 entry_words = 1 + 2 * cf_addr_bytes(widest) / sizeof(u64);
	u32 capacity = size / (entry_words * sizeof(u64));

	while (memory_for(capacity, entry_words) > size)
		capacity--;
	return allocate(capacity, entry_words);
}

/* Returns the index of the key's kind, or CF_PREFILTER_MAX_SHAPES if there is no room for it. */
static unsigned int kind_of(struct cf_prefilter *prefilter, const struct cf_prekey *key)
{
	const struct kind kind = { key->shape, key->white };
	unsigned int i;

	for (i = 0; i < prefilter->n_kinds; i++)
		if (!memcmp(&prefilter->kind[i], &kind, sizeof(kind)))
			return i;
	if (i < CF_PREFILTER_MAX_SHAPES)
		prefilter->kind[prefilter->n_kinds++] = kind;
	return i;
}

/*
 * Appends @key as the oldest, unless it is a duplicate. @seen is a hash set of
 * twice the capacity.
 */
static void append(struct cf_prefilter *prefilter, const struct cf_prekey *key, u64 *hashes,
		   u32 *seen)
{
	struct cf_tuple masked = cf_mask_apply(&key->shape, &key->tuple);
	u32 kind = kind_of(prefilter, key), size = 2 * prefilter->capacity, at;
	u64 hash = cf_cuckoo_hash(&prefilter->secret, &masked, kind);
	struct entry entry = entry_of(&masked, kind);

	if (kind == CF_PREFILTER_MAX_SHAPES)
		return;
	for (at = reciprocal_scale(hash, size); seen[at]; at = (at + 1) % size)
		if (entry_is(prefilter, seen[at] - 1, &entry))
			return;
	memcpy(entry_at(prefilter, prefilter->n_keys), &entry,
	       prefilter->entry_words * sizeof(u64));
	hashes[prefilter->n_keys] = hash;
	seen[at] = ++prefilter->n_keys;
	prefilter->n_white += key->white;
}

static struct cf_prefilter *rebuild(const struct cf_prefilter *old, const struct cf_prekey *keys,
				    u32 n, u64 *hashes, u32 *slots)
{
	struct cf_prefilter *new = allocate(old->capacity, old->entry_words);
	u32 n_buckets = cf_cuckoo_buckets(old->capacity), i;

	if (!new)
		return ERR_PTR(-ENOMEM);
	memset(slots, 0, 2 * old->capacity * sizeof(*slots));
	for (i = 0; i < n + old->n_keys && new->n_keys < new->capacity; i++) {
		struct cf_prekey key = i < n ? keys[i] : cf_prefilter_key(old, i - n);

		append(new, &key, hashes, slots);
		cf_selector_breathe(i);
	}
	if (!cf_cuckoo_place(hashes, new->n_keys, slots, n_buckets)) {
		kvfree(new);
		return ERR_PTR(-EAGAIN);
	}
	for (i = 0; i < n_buckets * CF_CUCKOO_WAYS; i++)
		slots_of(new)[i] = slots[i];
	return new;
}

struct cf_prefilter *cf_prefilter_add(const struct cf_prefilter *old, const struct cf_prekey *keys,
				      u32 n)
{
	u32 n_slots = 2 * CF_CUCKOO_WAYS * cf_cuckoo_buckets(old->capacity);
	u64 *hashes = kvmalloc_array(old->capacity, sizeof(*hashes), CF_GFP);
	u32 *slots = kvmalloc_array(n_slots, sizeof(*slots), CF_GFP);
	struct cf_prefilter *new = ERR_PTR(-ENOMEM);
	unsigned int try;

	for (try = 0; hashes && slots && try < CF_CUCKOO_TRIES; try++) {
		new = rebuild(old, keys, n, hashes, slots);
		if (new != ERR_PTR(-EAGAIN))
			break;
	}
	kvfree(slots);
	kvfree(hashes);
	return new;
}

void cf_prefilter_free(struct cf_prefilter *prefilter)
{
	kvfree(prefilter);
}

struct cf_prefilter_info cf_prefilter_info(const struct cf_prefilter *prefilter)
{
	return (struct cf_prefilter_info){
		.memory = memory_for(prefilter->capacity, prefilter->entry_words),
		.capacity = prefilter->capacity,
		.keys = prefilter->n_keys,
		.whitekeys = prefilter->n_white,
	};
}
