/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_KEY_H
#define CF_KEY_H

#include "addr.h"
#include "hash.h"

#define CF_KEY_WORDS 4

/* A tuple with its ends in a fixed order, so that both directions have one key. Pools hash it. */
struct cf_key {
	u64 addr[CF_KEY_WORDS];	/* IPv4 packs both addresses into the first word */
	u32 ports;
	u32 zone;
	u8 proto;
	u8 family;
	bool record;		/* it names one of NAT's records, which no packet matches */
	bool reversed;		/* the tuple's source is the second end */
};

static inline unsigned int cf_key_words(enum cf_family family)
{
	return family == CF_IPV4 ? 1 : CF_KEY_WORDS;
}

/* @family is the tuple's. As a constant, it lets an IPv4 key stay in registers. */
static __always_inline void cf_key_init_as(struct cf_key *key, const struct cf_tuple *tuple,
					   enum cf_family family)
{
	struct cf_addr src = tuple->src, dst = tuple->dst;
	u32 sport = tuple->sport, dport = tuple->dport;
	u64 flip;

	if (family == CF_IPV4)
		key->reversed = (src.hi | sport) > (dst.hi | dport);
	else if (likely(src.lo != dst.lo))
		key->reversed = src.lo > dst.lo;
	else
		key->reversed = src.hi != dst.hi ? src.hi > dst.hi : sport > dport;

	/* The direction is unpredictable, so swap the ends with masks instead of a branch. */
	flip = -(u64)key->reversed;
	key->ports = (sport << 16 | dport) ^ ((sport ^ dport) * 0x10001 & flip);
	key->addr[0] = src.hi ^ ((src.hi ^ dst.hi) & flip);
	key->addr[1] = src.lo ^ ((src.lo ^ dst.lo) & flip);
	key->addr[2] = dst.hi ^ ((src.hi ^ dst.hi) & flip);
	key->addr[3] = dst.lo ^ ((src.lo ^ dst.lo) & flip);
	if (family == CF_IPV4)
		key->addr[0] |= key->addr[2] >> 32;
	key->proto = tuple->proto;
	key->family = family;
	key->zone = 0;
	key->record = false;
}

static inline void cf_key_init(struct cf_key *key, const struct cf_tuple *tuple)
{
	cf_key_init_as(key, tuple, tuple->family);
}

static inline void cf_key_init_in(struct cf_key *key, const struct cf_tuple *tuple, u32 zone)
{
	cf_key_init(key, tuple);
	key->zone = zone;
}

static inline void cf_key_to_tuple(const struct cf_key *key, struct cf_tuple *tuple)
{
	if (key->family == CF_IPV4) {
		tuple->src = cf_addr_from_ipv4(key->addr[0] >> 32);
		tuple->dst = cf_addr_from_ipv4(key->addr[0]);
	} else {
		tuple->src = (struct cf_addr){ key->addr[0], key->addr[1] };
		tuple->dst = (struct cf_addr){ key->addr[2], key->addr[3] };
	}
	tuple->sport = key->ports >> 16;
	tuple->dport = key->ports & U16_MAX;
	tuple->proto = key->proto;
	tuple->family = key->family;
	if (key->reversed)
		cf_tuple_reverse(tuple);
}

static inline u64 cf_key_hash_zone(u64 hash, u32 zone, const siphash_key_t *secret)
{
	return cf_siphash(secret, &hash, 1, zone, 4);
}

static __always_inline u64 cf_key_hash(const struct cf_key *key, const siphash_key_t *secret)
{
	/* A loop over the key's own words would keep all of it out of the registers. */
	const u64 words[CF_KEY_WORDS] = { key->addr[0], key->addr[1], key->addr[2], key->addr[3] };
	u64 first = key->addr[0], tail = (u64)key->proto << 32 | key->ports;
	u64 hash = key->family == CF_IPV4 ? cf_siphash(secret, &first, 1, tail, 5) :
					    cf_siphash(secret, words, CF_KEY_WORDS, tail, 5);

	return likely(!key->zone) ? hash : cf_key_hash_zone(hash, key->zone, secret);
}

#endif
