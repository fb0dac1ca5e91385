/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One CPU's recent flows, in the insert-and-move-to-front order of "Exploiting
 * Traffic Localities for Efficient Flow State Lookup", by Peng, Leckie and
 * Ramamohanarao.
 *
 * It remembers only where a flow was. The entry there is checked against the
 * full key, so a stale or colliding hint is harmless, nothing has to be
 * invalidated, and the digest need not be secret.
 *
 * The cache is two-way set associative. A set is one 64-bit word, with the
 * front way in its low half. A way holds a slot XORed with 32 bits of its key's
 * digest. Another key's digest decodes it to a number that is most likely past
 * the table's end, so the bounds check doubles as the tag check.
 */
#ifndef CF_RECENT_H
#define CF_RECENT_H

#include "core/key.h"

#define CF_RECENT_SET_BITS 11

struct cf_recent {
	u64 set[1 << CF_RECENT_SET_BITS];
};

/* A key's set, and the part of its digest that its slot is XORed with. */
struct cf_recent_place {
	u64 *set;
	u32 tag;
};

/* @salt is the table's, since a packet may pass several namespaces with one tuple. */
static __always_inline struct cf_recent_place cf_recent_place(struct cf_recent *recent,
							      const struct cf_key *key, u64 salt)
{
	u64 sum = salt + key->addr[0] + ((u64)key->ports << 8 | key->proto) * 0xbf58476d1ce4e5b9ULL;

	if (key->family == CF_IPV6)
		sum += key->addr[1] + rol64(key->addr[2] + key->addr[3], 32);
	sum = (sum ^ sum >> 32) * 0x9e3779b97f4a7c15ULL;
	return (struct cf_recent_place){ &recent->set[sum >> (64 - CF_RECENT_SET_BITS)],
					 (u32)(sum >> (32 - CF_RECENT_SET_BITS)) };
}

/* The slot that the key had, or else most likely a number of @cells or more. */
static __always_inline u32 cf_recent_slot(struct cf_recent_place place, u32 cells)
{
	u32 front = (u32)*place.set ^ place.tag, back = (u32)(*place.set >> 32) ^ place.tag;

	/* Which way hits is unpredictable, so select with a mask instead of a branch. */
	return back ^ ((front ^ back) & -(u32)(front < cells));
}

/* With two ways, to insert at the front and to move there are the same step. */
static __always_inline void cf_recent_add(struct cf_recent_place place, u32 slot)
{
	u32 way = slot ^ place.tag;

	*place.set = *place.set << 32 * ((u32)*place.set != way) | way;
}

#endif
