// SPDX-License-Identifier: GPL-2.0
/*
 * A meter keeps one number, its load, for each address that it has room for.
 * For a connection limit that is the count of flows. For a rate it is a
 * theoretical arrival time, as in GCRA: each packet advances it by the rate's
 * interval, unless it would end up more than a burst ahead of now.
 *
 * Full addresses are stored, in buckets of five, so that none is ever charged
 * for another's load. A new address replaces the least loaded in its bucket.
 * Spoofed sources, with a packet or a flow each, thus evict each other, and not
 * addresses that are near their limit. An evicted address starts again from
 * zero, so a full meter errs only towards letting packets in.
 */
#include <linux/cache.h>
#include <linux/math64.h>
#include <linux/mm.h>
#include <linux/prefetch.h>
#include <linux/random.h>
#include <linux/spinlock.h>
#include <linux/string.h>

#include "core/hash.h"
#include "limit.h"

#define BUCKET_SLOTS	5
#define RATE_BUCKETS	8192U
#define FLOW_BUCKETS	32768U
#define NS_PER_MS	1000000ULL
#define NS_PER_SECOND	1000000000ULL
/* The clock advances in ticks of up to this long, so a burst must cover one tick's packets. */
#define LONGEST_TICK	(10 * NS_PER_MS)

struct slot {
	struct cf_addr addr;
	u64 load;
};

struct bucket {
	raw_spinlock_t lock;	/* guards the rest; it is taken inside an entry's */
	u32 epoch;		/* its flows were counted in this one */
	struct slot slot[BUCKET_SLOTS];
} ____cacheline_aligned;

struct cf_meter {
	struct cf_limit limit;
	u32 buckets;
	u64 interval;		/* nanoseconds */
	u64 credit;
	siphash_key_t secret;
	struct bucket bucket[];
};

int cf_limit_check(const struct cf_limit *limit, struct cf_error *error)
{
	if (!limit->count || limit->count > CF_MAX_LIMIT)
		return cf_fail(error, -ERANGE, "a limit is from 1 to %u", CF_MAX_LIMIT);
	if (limit->burst > (limit->seconds ? CF_MAX_BURST : 0))
		return cf_fail(error, -ERANGE, "only a rate has a burst, of at most %u", CF_MAX_BURST);
	if (limit->seconds > 1 && limit->seconds != 60 && limit->seconds != 3600)
		return cf_fail(error, -ERANGE, "a rate is for a second, a minute or an hour");
	if (limit->len[CF_IPV4] > 32 || limit->len[CF_IPV6] > 128)
		return cf_fail(error, -ERANGE, "a length is at most 32 for IPv4, and 128 for IPv6");
	return 0;
}

/* @limit has passed cf_limit_check(). */
struct cf_meter *cf_meter_create(const struct cf_limit *limit)
{
	u32 i, buckets = limit->seconds ? RATE_BUCKETS : FLOW_BUCKETS;
	struct cf_meter *meter;

	if (limit->per == CUCKOOFLOW_PER_ALL)
		buckets = 1;
	meter = kvzalloc(struct_size(meter, bucket, buckets), CF_GFP);
	if (!meter)
		return NULL;
	meter->limit = *limit;
	meter->buckets = buckets;
	meter->interval = div_u64(limit->seconds * NS_PER_SECOND, limit->count);
	meter->credit = meter->interval * (limit->burst ?: limit->count);
	if (meter->interval < LONGEST_TICK)
		meter->credit = max(meter->credit, LONGEST_TICK + meter->interval);
	get_random_bytes(&meter->secret, sizeof(meter->secret));
	for (i = 0; i < buckets; i++)
		raw_spin_lock_init(&meter->bucket[i].lock);
	return meter;
}

static struct cf_addr address_of(const struct cf_limit *limit, const struct cf_tuple *tuple)
{
	struct cf_addr addr = limit->per == CUCKOOFLOW_PER_SRC ? tuple->src : tuple->dst;

	if (limit->per == CUCKOOFLOW_PER_ALL)
		return (struct cf_addr){};
	addr = cf_addr_mask(addr, limit->len[tuple->family]);
	/* Map IPv4 into a reserved IPv6 multicast scope, so that the families cannot collide. */
	return tuple->family == CF_IPV4 ? (struct cf_addr){ U64_MAX, addr.hi } : addr;
}

static struct bucket *lock_bucket(struct cf_meter *meter, struct cf_addr addr, u32 epoch)
	__acquires(&bucket->lock)
{
	const u64 words[] = { addr.hi, addr.lo };
	u64 hash = cf_siphash(&meter->secret, words, ARRAY_SIZE(words), 0, 0);
	struct bucket *bucket = &meter->bucket[hash & (meter->buckets - 1)];

	prefetch(&bucket->slot[BUCKET_SLOTS - 1]);
	raw_spin_lock(&bucket->lock);
	if (bucket->epoch != epoch) {
		memset(bucket->slot, 0, sizeof(bucket->slot));
		bucket->epoch = epoch;
	}
	return bucket;
}

/* Returns the slot of @addr. If it has none, @claim reuses the least loaded; otherwise NULL. */
static struct slot *find_slot(struct bucket *bucket, struct cf_addr addr, bool claim)
{
	struct slot *slot, *least = bucket->slot;

	for (slot = bucket->slot; slot < bucket->slot + BUCKET_SLOTS; slot++) {
		if (cf_addr_equal(slot->addr, addr))
			return slot;
		least = slot->load < least->load ? slot : least;
	}
	if (!claim)
		return NULL;
	*least = (struct slot){ addr };
	return least;
}

/* Charges @packets, and returns true if they exceed the rate. Excess packets are not charged. */
bool cf_meter_charge(struct cf_meter *meter, const struct cf_tuple *tuple, u32 packets, u64 now)
{
	struct cf_addr addr = address_of(&meter->limit, tuple);
	struct bucket *bucket = lock_bucket(meter, addr, 0);
	struct slot *slot = find_slot(bucket, addr, true);
	u64 ns = now * NS_PER_MS, paid = max(slot->load, ns);
	bool over = paid - ns + meter->interval > meter->credit;

	if (!over)
		slot->load = paid + packets * meter->interval;
	raw_spin_unlock(&bucket->lock);
	return over;
}

/* Whether one more flow would exceed the limit. Flows of another @epoch do not count. */
bool cf_meter_is_full(struct cf_meter *meter, const struct cf_tuple *tuple, u32 epoch)
{
	struct cf_addr addr = address_of(&meter->limit, tuple);
	struct bucket *bucket = lock_bucket(meter, addr, epoch);
	const struct slot *slot = find_slot(bucket, addr, false);
	bool full = slot && slot->load >= meter->limit.count;

	raw_spin_unlock(&bucket->lock);
	return full;
}

void cf_meter_count_flow(struct cf_meter *meter, const struct cf_tuple *tuple, u32 epoch, bool add)
{
	struct cf_addr addr = address_of(&meter->limit, tuple);
	struct bucket *bucket = lock_bucket(meter, addr, epoch);
	struct slot *slot = find_slot(bucket, addr, add);

	if (add)
		slot->load++;
	else if (slot && slot->load)
		slot->load--;
	raw_spin_unlock(&bucket->lock);
}

/* The caller ensures that no packet is using the meter. */
void cf_meter_clear(struct cf_meter *meter)
{
	u32 i;

	for (i = 0; i < meter->buckets; i++)
		memset(meter->bucket[i].slot, 0, sizeof(meter->bucket[i].slot));
}
