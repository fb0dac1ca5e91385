/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A set-associative cache of recent fragmented datagrams. Where fragments are
 * forwarded one by one, a record holds the first fragment's ports for those
 * that follow. Where they are held for reassembly, it holds their count.
 */
#ifndef CF_FRAGMENT_H
#define CF_FRAGMENT_H

#include <linux/spinlock.h>

#include "core/hash.h"
#include "packet.h"

#define CF_FRAGMENT_SETS	256
#define CF_FRAGMENT_WAYS	4

struct cf_datagram {
	struct cf_tuple tuple;
	u64 time;
	u32 id;
	u32 packets;	/* that are held */
	u32 bytes;
};

struct cf_fragment_set {
	spinlock_t lock;	/* guards @way */
	struct cf_datagram way[CF_FRAGMENT_WAYS];
};

struct cf_fragments {
	siphash_key_t secret;
	struct cf_fragment_set set[CF_FRAGMENT_SETS];
};

void cf_fragments_init(struct cf_fragments *fragments);
void cf_fragments_remember(struct cf_fragments *fragments, const struct cf_packet *packet, u64 now);
bool cf_fragments_recall(struct cf_fragments *fragments, struct cf_packet *packet, u64 since);
u32 cf_fragments_hold(struct cf_fragments *fragments, const struct cf_packet *packet, u64 now);
void cf_fragments_release(struct cf_fragments *fragments, const struct cf_packet *fragment,
			  struct cf_packet *whole);
u32 cf_fragments_expire(struct cf_fragments *fragments, u64 since);

#endif
