// SPDX-License-Identifier: GPL-2.0
/*
 * The classifier of "CO2: Collaborative Packet Classification for Network
 * Functions with Overselection" by Xu, Wu, Duffield, Liu and Yu: a cuckoo
 * filter of the rules' fingerprints.
 *
 * The rule 10.1.2.0/24 -> 192.0.2.7 is cut to one of the plan's shapes and
 * hashed. The hash names two buckets of four cells, and one cell keeps some
 * more of its bits. A lookup cuts the tuple to each shape in turn: for the
 * rule's shape, 10.1.2.9 -> 192.0.2.7 gives the same hash, so it cannot miss.
 * A stranger passes a probe 8 times in 2^bits.
 *
 * The build has every hash at hand, so a bucket need not follow from a
 * fingerprint, and a bucket's cells may differ in width by a bit. Any budget
 * is thus used to within a quarter of a bit for each rule.
 */
#include <linux/err.h>
#include <linux/math64.h>
#include <linux/random.h>
#include <linux/string.h>

#include "approx.h"
#include "cuckoo.h"
#include "plan.h"

#define MIN_BUCKET_BITS	(6 * CF_CUCKOO_WAYS)
#define MAX_BUCKET_BITS	(32 * CF_CUCKOO_WAYS)

/* The packed buckets follow the probes, and then padding for a last 64-bit load. */
struct cf_approx {
	siphash_key_t secret;
	u32 n_buckets;
	u32 bucket_bits;
	u32 n_probes;
	struct cf_probe probe[];
};

/* What only the build needs. */
struct trans {
	siphash_key_t secret;
	struct cf_probe probe[CF_MAX_PROBES];
	u32 n_probes;
	u64 *hashes;
	u32 n_hashes;
	u32 *slots;
	u32 n_slots;
};

static size_t memory_for(u32 n_probes, u32 n_buckets, u32 bucket_bits)
{
	return sizeof(struct cf_approx) + n_probes * sizeof(struct cf_probe) +
	       DIV_ROUND_UP(n_buckets * bucket_bits, 8) + sizeof(u64);
}

static u32 bucket_bits_in(size_t memory, u32 n_probes, u32 n_buckets)
{
	u64 bits = 8ULL * (memory - memory_for(n_probes, 0, 0));

	return min_t(u64, div_u64(bits, n_buckets), MAX_BUCKET_BITS);
}

size_t cf_approx_least_memory(u32 n_rules)
{
	return memory_for(min_t(u32, n_rules, CF_MAX_PROBES), cf_cuckoo_buckets(n_rules),
			  MIN_BUCKET_BITS);
}

static u8 *cells_of(const struct cf_approx *approx)
{
	return (u8 *)&approx->probe[approx->n_probes];
}

/* Where a cell starts, in bits. It ends where the next starts. */
static __always_inline u32 cell_start(const struct cf_approx *approx, u32 bucket, u32 path)
{
	return bucket * approx->bucket_bits + path * approx->bucket_bits / CF_CUCKOO_WAYS;
}

/* A cell's bits, at the top of a word. */
static __always_inline u64 cell_mask(const struct cf_approx *approx, u32 path)
{
	return ~(U64_MAX >> (cell_start(approx, 0, path + 1) - cell_start(approx, 0, path)));
}

static __always_inline u32 find_in_bucket(const struct cf_approx *approx, u32 bucket, u64 hash)
{
	u32 path;

	for (path = 0; path < CF_CUCKOO_WAYS; path++) {
		u32 bit = cell_start(approx, bucket, path);
		u64 word = get_unaligned_be64(cells_of(approx) + bit / 8) << bit % 8;

		if (!((word ^ hash << 32) & cell_mask(approx, path)))
			return bucket * CF_CUCKOO_WAYS + path;
	}
	return CF_APPROX_MISS;
}

static bool within(struct cf_interval ports, u16 port)
{
	return port >= ports.low && port <= ports.high;
}

u32 cf_approx_find(const struct cf_approx *approx, const struct cf_tuple *view)
{
	u32 i, side, cell;

	for (i = 0; i < approx->n_probes; i++) {
		const struct cf_probe *probe = &approx->probe[i];
		struct cf_tuple key;
		u64 hash;

		if (probe->shape.family != view->family || !within(probe->sport, view->sport) ||
		    !within(probe->dport, view->dport))
			continue;
		key = cf_mask_apply(&probe->shape, view);
		hash = cf_cuckoo_hash(&approx->secret, &key, i);
		for (side = 0; side < 2; side++) {
			u32 bucket = cf_cuckoo_bucket(hash, side, approx->n_buckets);

			cell = find_in_bucket(approx, bucket, hash);
			if (cell != CF_APPROX_MISS)
				return cell;
		}
	}
	return CF_APPROX_MISS;
}

/* Before they are placed, the slots serve as a set. Returns the hash's slot, or an empty one. */
static u32 *slot_in_set(const struct trans *trans, u64 hash)
{
	u32 at = reciprocal_scale(hash, trans->n_slots);

	while (trans->slots[at] && trans->hashes[trans->slots[at] - 1] != hash)
		at = at + 1 == trans->n_slots ? 0 : at + 1;
	return &trans->slots[at];
}

/* A rule gets its longest key, unless the key of an earlier one holds it already. */
static void hash_rule(struct trans *trans, const struct cf_rect *rule)
{
	struct cf_tuple corner = cf_rect_corner(rule), key;
	u32 i, *slot = NULL;

	for (i = 0; i < trans->n_probes; i++) {
		if (!cf_plan_fits(&trans->probe[i], rule))
			continue;
		key = cf_mask_apply(&trans->probe[i].shape, &corner);
		trans->hashes[trans->n_hashes] = cf_cuckoo_hash(&trans->secret, &key, i);
		slot = slot_in_set(trans, trans->hashes[trans->n_hashes]);
		if (*slot)
			return;
	}
	if (slot)
		*slot = ++trans->n_hashes;
}

static void hash_rules(struct trans *trans, const struct cf_rect *rules, u32 n)
{
	u32 i;

	get_random_bytes(&trans->secret, sizeof(trans->secret));
	memset(trans->slots, 0, trans->n_slots * sizeof(*trans->slots));
	trans->n_hashes = 0;
	for (i = 0; i < n; i++) {
		hash_rule(trans, &rules[i]);
		cf_selector_breathe(i);
	}
}

/* An empty cell reads as fingerprint zero, which matches no more often than any other. */
static struct cf_approx *pack(const struct trans *trans, size_t memory)
{
	u32 n_buckets = cf_cuckoo_buckets(trans->n_hashes), cell;
	u32 bucket_bits = bucket_bits_in(memory, trans->n_probes, n_buckets);
	struct cf_approx *approx;

	approx = kvzalloc(memory_for(trans->n_probes, n_buckets, bucket_bits), CF_GFP);
	if (!approx)
		return ERR_PTR(-ENOMEM);
	*approx = (struct cf_approx){ trans->secret, n_buckets, bucket_bits, trans->n_probes };
	memcpy(approx->probe, trans->probe, trans->n_probes * sizeof(*trans->probe));

	for (cell = 0; cell < n_buckets * CF_CUCKOO_WAYS; cell++) {
		u32 path = cell % CF_CUCKOO_WAYS, key = trans->slots[cell];
		u32 bit = cell_start(approx, cell / CF_CUCKOO_WAYS, path);
		u64 fingerprint = key ? trans->hashes[key - 1] << 32 & cell_mask(approx, path) : 0;
		u8 *at = cells_of(approx) + bit / 8;

		put_unaligned_be64(get_unaligned_be64(at) | fingerprint >> bit % 8, at);
		cf_selector_breathe(cell);
	}
	return approx;
}

static struct cf_approx *build(struct trans *trans, const struct cf_rect *rules, u32 n,
			       size_t memory)
{
	u32 bits = bucket_bits_in(memory, 0, cf_cuckoo_buckets(n)) / CF_CUCKOO_WAYS;
	int n_probes = cf_plan_probes(trans->probe, rules, n, bits);
	unsigned int try;

	trans->hashes = kvmalloc_array(n, sizeof(*trans->hashes), CF_GFP);
	trans->n_slots = 2 * CF_CUCKOO_WAYS * cf_cuckoo_buckets(n);
	trans->slots = kvmalloc_array(trans->n_slots, sizeof(*trans->slots), CF_GFP);
	if (n_probes < 0 || !trans->hashes || !trans->slots)
		return ERR_PTR(-ENOMEM);
	trans->n_probes = n_probes;

	for (try = 0; try < CF_CUCKOO_TRIES; try++) {
		hash_rules(trans, rules, n);
		if (cf_cuckoo_place(trans->hashes, trans->n_hashes, trans->slots,
				    cf_cuckoo_buckets(trans->n_hashes)))
			return pack(trans, memory);
	}
	return ERR_PTR(-EAGAIN);
}

struct cf_approx *cf_approx_build(const struct cf_rect *rules, u32 n, size_t memory,
				  struct cf_error *error)
{
	struct trans *trans = kvzalloc(sizeof(*trans), CF_GFP);
	struct cf_approx *approx = ERR_PTR(-ENOMEM);

	if (trans) {
		approx = build(trans, rules, n, memory);
		kvfree(trans->slots);
		kvfree(trans->hashes);
		kvfree(trans);
	}
	if (IS_ERR(approx))
		return ERR_PTR(cf_fail(error, PTR_ERR(approx), "no %s for a filter of %u rules",
				       PTR_ERR(approx) == -ENOMEM ? "memory" : "placement", n));
	return approx;
}

void cf_approx_free(struct cf_approx *approx)
{
	kvfree(approx);
}

struct cf_approx_info cf_approx_info(const struct cf_approx *approx)
{
	return (struct cf_approx_info){
		.memory = memory_for(approx->n_probes, approx->n_buckets, approx->bucket_bits),
		.probes = approx->n_probes,
		.cells = approx->n_buckets * CF_CUCKOO_WAYS,
		.bucket_bits = approx->bucket_bits,
	};
}
