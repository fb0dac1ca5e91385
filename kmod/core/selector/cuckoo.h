/* SPDX-License-Identifier: GPL-2.0 */
/* What the approximate classifier and the prefilter share: a key's hash and its two buckets. */
#ifndef CF_SELECTOR_CUCKOO_H
#define CF_SELECTOR_CUCKOO_H

#include "../hash.h"
#include "rect.h"

#define CF_CUCKOO_WAYS	4
/* A placement that fails is tried again with another secret, up to this many times. */
#define CF_CUCKOO_TRIES	16

/* @key is masked. @salt keeps apart equal keys of different shapes. */
static __always_inline u64 cf_cuckoo_hash(const siphash_key_t *secret, const struct cf_tuple *key,
					  u8 salt)
{
	u64 tail = (u64)salt << 40 | (u64)key->proto << 32 | (u32)key->sport << 16 | key->dport;
	const u64 ipv6[] = { key->src.hi, key->src.lo, key->dst.hi, key->dst.lo };
	u64 ipv4 = key->src.hi | key->dst.hi >> 32;

	if (key->family == CF_IPV4)
		return cf_siphash(secret, &ipv4, 1, tail, 6);
	return cf_siphash(secret, ipv6, ARRAY_SIZE(ipv6), tail, 6);
}

/* @side is 0 or 1. The hash's low half is left for a fingerprint. */
static __always_inline u32 cf_cuckoo_bucket(u64 hash, unsigned int side, u32 n_buckets)
{
	return reciprocal_scale((side ? cf_mix64(hash) : hash) >> 32, n_buckets);
}

/* Enough for a load of 96%, and a few more, since small tables fill unevenly. */
static inline u32 cf_cuckoo_buckets(u32 n_keys)
{
	return n_keys * 25 / (24 * CF_CUCKOO_WAYS) + 3;
}

/*
 * Gives each of the @n distinct @hashes a slot in one of its buckets. @slots
 * gets the index plus one, and zero where it is empty. It may sleep.
 */
bool cf_cuckoo_place(const u64 *hashes, u32 n, u32 *slots, u32 n_buckets);

#endif
