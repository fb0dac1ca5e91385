// SPDX-License-Identifier: GPL-2.0
/*
 * The classifier of "CO2: Collaborative Packet Classification for Network
 * Functions with Overselection" by Xu, Wu, Duffield, Liu and Yu: a cuckoo
 * filter of the rules' fingerprints.
 *
 * The rule 10.1.2.0/24 -> 192.0.2.7 is masked to one of the plan's shapes and
 * hashed. The hash names two buckets of four cells, and one cell keeps some
 * more of its bits. A lookup masks the tuple to each shape in turn: for the
 * rule's shape, 10.1.2.9 -> 192.0.2.7 gives the same hash, so it cannot miss. A
 * tuple that matches no rule passes a probe 8 times in 2^bits.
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
	struct cf_shape_probe probe[];
};

/* What only the build needs. */
struct builder {
	siphash_key_t secret;
	struct cf_shape_probe probe[CF_MAX_PROBES];
	u32 n_probes;
	u64 *hashes;
	u32 n_hashes;
	u32 *slots;
	u32 n_slots;
};

static size_t memory_for(u32 n_probes, u32 n_buckets, u32 bucket_bits)
{
	return sizeof(struct cf_approx) + n_probes * sizeof(struct cf_shape_probe) +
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
static __always_inline u32 cell_start(const struct cf_approx *approx, u32 bucket, u32 way)
{
	return bucket * approx->bucket_bits + way * approx->bucket_bits / CF_CUCKOO_WAYS;
}

/* A cell's bits, at the top of a word. */
static __always_inline u64 cell_mask(const struct cf_approx *approx, u32 way)
{
	return ~(U64_MAX >> (cell_start(approx, 0, way + 1) - cell_start(approx, 0, way)));
}

static __always_inline u32 find_in_bucket(const struct cf_approx *approx, u32 bucket, u64 hash)
{
	u32 way;

	for (way = 0; way < CF_CUCKOO_WAYS; way++) {
		u32 bit = cell_start(approx, bucket, way);
		u64 word = get_unaligned_be64(cells_of(approx) + bit / 8) << bit % 8;

		if (!((word ^ hash << 32) & cell_mask(approx, way)))
			return bucket * CF_CUCKOO_WAYS + way;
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
		const struct cf_shape_probe *probe = &approx->probe[i];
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

/*
 * Until the hashes are placed, the slots serve as a hash set that finds
 * duplicates. Returns the hash's slot, or an empty one.
 */
static u32 *slot_in_set(const struct builder *builder, u64 hash)
{
	u32 at = reciprocal_scale(hash, builder->n_slots);

	while (builder->slots[at] && builder->hashes[builder->slots[at] - 1] != hash)
		at = at + 1 == builder->n_slots ? 0 : at + 1;
	return &builder->slots[at];
}

/* Adds the rule under the longest shape that fits it, unless an earlier rule's key covers it. */
static void hash_rule(struct builder *builder, const struct cf_rect *rule)
{
	struct cf_tuple corner = cf_rect_corner(rule), key;
	u32 i, *slot = NULL;

	for (i = 0; i < builder->n_probes; i++) {
		if (!cf_plan_fits(&builder->probe[i], rule))
			continue;
		key = cf_mask_apply(&builder->probe[i].shape, &corner);
		builder->hashes[builder->n_hashes] = cf_cuckoo_hash(&builder->secret, &key, i);
		slot = slot_in_set(builder, builder->hashes[builder->n_hashes]);
		if (*slot)
			return;
	}
	if (slot)
		*slot = ++builder->n_hashes;
}

static void hash_rules(struct builder *builder, const struct cf_rect *rules, u32 n)
{
	u32 i;

	get_random_bytes(&builder->secret, sizeof(builder->secret));
	memset(builder->slots, 0, builder->n_slots * sizeof(*builder->slots));
	builder->n_hashes = 0;
	for (i = 0; i < n; i++) {
		hash_rule(builder, &rules[i]);
		cf_selector_breathe(i);
	}
}

/* An empty cell reads as fingerprint zero, which matches no more often than any other. */
static struct cf_approx *pack(const struct builder *builder, size_t memory)
{
	u32 n_buckets = cf_cuckoo_buckets(builder->n_hashes), cell;
	u32 bucket_bits = bucket_bits_in(memory, builder->n_probes, n_buckets);
	struct cf_approx *approx;

	approx = kvzalloc(memory_for(builder->n_probes, n_buckets, bucket_bits), CF_GFP);
	if (!approx)
		return ERR_PTR(-ENOMEM);
	*approx = (struct cf_approx){ builder->secret, n_buckets, bucket_bits, builder->n_probes };
	memcpy(approx->probe, builder->probe, builder->n_probes * sizeof(*builder->probe));

	for (cell = 0; cell < n_buckets * CF_CUCKOO_WAYS; cell++) {
		u32 way = cell % CF_CUCKOO_WAYS, key = builder->slots[cell];
		u32 bit = cell_start(approx, cell / CF_CUCKOO_WAYS, way);
		u64 fingerprint = key ? builder->hashes[key - 1] << 32 & cell_mask(approx, way) : 0;
		u8 *at = cells_of(approx) + bit / 8;

		put_unaligned_be64(get_unaligned_be64(at) | fingerprint >> bit % 8, at);
		cf_selector_breathe(cell);
	}
	return approx;
}

static struct cf_approx *build(struct builder *builder, const struct cf_rect *rules, u32 n,
			       size_t memory)
{
	u32 bits = bucket_bits_in(memory, 0, cf_cuckoo_buckets(n)) / CF_CUCKOO_WAYS;
	int n_probes = cf_plan_probes(builder->probe, rules, n, bits);
	unsigned int try;

	builder->hashes = kvmalloc_array(n, sizeof(*builder->hashes), CF_GFP);
	builder->n_slots = 2 * CF_CUCKOO_WAYS * cf_cuckoo_buckets(n);
	builder->slots = kvmalloc_array(builder->n_slots, sizeof(*builder->slots), CF_GFP);
	if (n_probes < 0 || !builder->hashes || !builder->slots)
		return ERR_PTR(-ENOMEM);
	builder->n_probes = n_probes;

	for (try = 0; try < CF_CUCKOO_TRIES; try++) {
		hash_rules(builder, rules, n);
		if (cf_cuckoo_place(builder->hashes, builder->n_hashes, builder->slots,
				    cf_cuckoo_buckets(builder->n_hashes)))
			return pack(builder, memory);
	}
	return ERR_PTR(-EAGAIN);
}

struct cf_approx *cf_approx_build(const struct cf_rect *rules, u32 n, size_t memory,
				  struct cf_error *error)
{
	struct builder *builder = kvzalloc(sizeof(*builder), CF_GFP);
	struct cf_approx *approx = ERR_PTR(-ENOMEM);

	if (builder) {
		approx = build(builder, rules, n, memory);
		kvfree(builder->slots);
		kvfree(builder->hashes);
		kvfree(builder);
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
