// SPDX-License-Identifier: GPL-2.0
/* The cache has a fixed size, so a flood of fragments can only evict older records. */
#include <linux/random.h>

#include "fragment.h"

void cf_fragments_init(struct cf_fragments *fragments)
{
	unsigned int i;

	get_random_bytes(&fragments->secret, sizeof(fragments->secret));
	for (i = 0; i < CF_FRAGMENT_SETS; i++)
		spin_lock_init(&fragments->set[i].lock);
}

static struct cf_fragment_set *set_of(struct cf_fragments *fragments,
				      const struct cf_packet *packet)
{
	const struct cf_tuple *tuple = &packet->tuple;
	const u64 words[] = { tuple->src.hi, tuple->src.lo, tuple->dst.hi, tuple->dst.lo };
	u32 hash = cf_siphash(&fragments->secret, words, ARRAY_SIZE(words), packet->frag_id, 4);

	return &fragments->set[hash % CF_FRAGMENT_SETS];
}

/* The protocol is part of a datagram's identity in RFC 791, but not in RFC 8200. */
static struct cf_datagram *find(struct cf_fragment_set *set, const struct cf_packet *packet)
{
	const struct cf_tuple *tuple = &packet->tuple;
	struct cf_datagram *way;

	for (way = set->way; way < set->way + CF_FRAGMENT_WAYS; way++)
		if (way->id == packet->frag_id && way->tuple.family == tuple->family &&
		    cf_addr_equal(way->tuple.src, tuple->src) &&
		    cf_addr_equal(way->tuple.dst, tuple->dst) &&
		    (tuple->family == CF_IPV6 || way->tuple.proto == tuple->proto))
			return way;
	return NULL;
}

/* Updates the datagram's record. Returns how many held fragments lost theirs to make room. */
static u32 record_fragment(struct cf_fragments *fragments, const struct cf_packet *packet,
			   bool hold, u64 now)
{
	struct cf_datagram fresh = { packet->tuple, now, packet->frag_id };
	struct cf_fragment_set *set = set_of(fragments, packet);
	struct cf_datagram *way;
	u32 lost = 0;

	spin_lock(&set->lock);
	way = find(set, packet);
	if (hold) {
		fresh.packets = 1 + (way ? way->packets : 0);
		fresh.bytes = packet->bytes + (way ? way->bytes : 0);
	}
	if (!way) {
		way = &set->way[CF_FRAGMENT_WAYS - 1];
		lost = way->packets;
	}
	for (; way > set->way; way--)
		way[0] = way[-1];
	*way = fresh;
	spin_unlock(&set->lock);
	return lost;
}

void cf_fragments_remember(struct cf_fragments *fragments, const struct cf_packet *packet, u64 now)
{
	record_fragment(fragments, packet, false, now);
}

/*
 * Counts a fragment that is held for reassembly. Returns how many other
 * fragments lost their record, and so will never be counted to a flow.
 */
u32 cf_fragments_hold(struct cf_fragments *fragments, const struct cf_packet *packet, u64 now)
{
	return record_fragment(fragments, packet, true, now);
}

/*
 * Sets the packet and byte counts of @whole, the datagram that @fragment
 * completed, to those of its fragments on the wire.
 */
void cf_fragments_release(struct cf_fragments *fragments, const struct cf_packet *fragment,
			  struct cf_packet *whole)
{
	struct cf_fragment_set *set = set_of(fragments, fragment);
	struct cf_datagram *way;

	spin_lock(&set->lock);
	way = find(set, fragment);
	if (way && way->packets) {
		whole->packets = way->packets;
		whole->bytes = max(whole->bytes, way->bytes);
		*way = (struct cf_datagram){};
	}
	spin_unlock(&set->lock);
}

/* Forgets the fragments that have been held since before @since, and returns how many. */
u32 cf_fragments_expire(struct cf_fragments *fragments, u64 since)
{
	struct cf_fragment_set *set;
	struct cf_datagram *way;
	u32 lost = 0;

	for (set = fragments->set; set < fragments->set + CF_FRAGMENT_SETS; set++) {
		spin_lock(&set->lock);
		for (way = set->way; way < set->way + CF_FRAGMENT_WAYS; way++) {
			if (way->packets && way->time < since) {
				lost += way->packets;
				*way = (struct cf_datagram){};
			}
		}
		spin_unlock(&set->lock);
	}
	return lost;
}

/* Gives a later fragment its first one's tuple, if that came at or after @since. */
bool cf_fragments_recall(struct cf_fragments *fragments, struct cf_packet *packet, u64 since)
{
	struct cf_fragment_set *set = set_of(fragments, packet);
	const struct cf_datagram *way;
	bool found;

	spin_lock(&set->lock);
	way = find(set, packet);
	found = way && !way->packets && way->time >= since;
	if (found)
		packet->tuple = way->tuple;
	spin_unlock(&set->lock);
	return found;
}
