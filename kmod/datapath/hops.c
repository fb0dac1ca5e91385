// SPDX-License-Identifier: GPL-2.0
/*
 * A hop never changes, and its number is never given to another while a flow may
 * hold it. When any is found out of date they are all invalidated. A worker then waits
 * for the last packet that used one, frees them, and lets them be filled again.
 * Meanwhile the fast path looks each packet's route up, so a change of routes
 * costs a flow one lookup, and a stream of them no more than one for each packet.
 */
#include <linux/hash.h>
#include <linux/jhash.h>
#include <net/ip6_route.h>
#include <net/neighbour.h>
#include <net/route.h>

#include "clock.h"
#include "hops.h"

#define MAX_PROBES 8

static atomic64_t *since(const struct cf_hops *hops)
{
	return &hops->cn->tracker->hops_since;
}

static bool are_invalid(const struct cf_hops *hops)
{
	/* The time before the hops. Pairs with the release in renew(). */
	return (u64)atomic64_read_acquire(since(hops)) == CF_HOPS_INVALID;
}

void cf_hops_invalidate(struct cf_hops *hops)
{
	if (!are_invalid(hops) && (u64)atomic64_xchg(since(hops), CF_HOPS_INVALID) != CF_HOPS_INVALID)
		queue_work(cf_workqueue, &hops->renew);
}

static u32 neighbour_bit(const struct net_device *dev, const void *address, u32 len)
{
	return jhash(address, len, dev->ifindex) % CF_HOPS;
}

static void note_gateway(struct cf_hops *hops, const struct dst_entry *dst)
{
	const struct rt6_info *ipv6 = container_of(dst, struct rt6_info, dst);
	const struct rtable *ipv4 = container_of(dst, struct rtable, dst);
	const void *address = &ipv6->rt6i_gateway;
	u32 len = sizeof(struct in6_addr);

	if (dst->ops->family == AF_INET) {
		address = &ipv4->rt_gw6;
		len = ipv4->rt_gw_family == AF_INET6 ? len : sizeof(ipv4->rt_gw4);
	}
	set_bit(neighbour_bit(dst->dev, address, len), hops->gateways);
}

/*
 * Among several gateways, routing passes over those that do not answer. That moves no route's
 * number, so the hops are invalidated when a gateway of theirs fails, and when it is back.
 */
void cf_hops_neighbour_changed(struct cf_hops *hops, const struct neighbour *neighbour)
{
	u32 bit = neighbour_bit(neighbour->dev, neighbour->primary_key, neighbour->tbl->key_len);
	bool down = !(READ_ONCE(neighbour->nud_state) & NUD_VALID);

	if (!test_bit(bit, hops->gateways) || down == test_bit(bit, hops->down))
		return;
	assign_bit(bit, hops->down, down);
	cf_hops_invalidate(hops);
}

static void free_all(struct cf_hops *hops)
{
	unsigned int i;

	for (i = 0; i < CF_HOPS; i++) {
		dst_release(hops->hop[i].dst);
		hops->hop[i].dst = NULL;
	}
}

static void renew(struct work_struct *work)
{
	struct cf_hops *hops = container_of(work, struct cf_hops, renew);

	synchronize_rcu();
	free_all(hops);
	/* Pairs with the acquire in are_invalid(). */
	atomic64_set_release(since(hops), cf_clock_now());
}

static bool is_same(const struct cf_hop *a, const struct cf_hop *b)
{
	/* The rest before the route. Pairs with the release in fill(). */
	return smp_load_acquire(&a->dst) == b->dst && cf_hop_key_equal(&a->key, &b->key) &&
	       a->cookie == b->cookie && a->generation == b->generation;
}

static void fill(struct cf_hops *hops, struct cf_hop *slot, const struct cf_hop *hop)
{
	spin_lock(&hops->lock);
	if (!slot->dst && dst_hold_safe(hop->dst)) {
		note_gateway(hops, hop->dst);
		slot->key = hop->key;
		slot->cookie = hop->cookie;
		slot->generation = hop->generation;
		/* Pairs with the acquire in is_same(). */
		smp_store_release(&slot->dst, hop->dst);
	}
	spin_unlock(&hops->lock);
}

/* Returns the number of @hop, or CF_NO_HOP. Under RCU, with bottom halves off. */
u16 cf_hops_intern(struct cf_hops *hops, const struct cf_hop *hop)
{
	u32 i, id = hash_ptr(hop->dst, 32) + hash_32(hop->key.mark ^ hop->key.in << 8 ^ hop->key.dscp, 32);

	if (are_invalid(hops))
		return CF_NO_HOP;
	for (i = 0; i < MAX_PROBES; i++) {
		struct cf_hop *slot = &hops->hop[(id + i) % CF_HOPS];

		if (slot == &hops->hop[CF_NO_HOP])
			continue;
		if (!READ_ONCE(slot->dst))
			fill(hops, slot, hop);
		if (is_same(slot, hop))
			return slot - hops->hop;
	}
	return CF_NO_HOP;
}

int cf_hops_create(struct cf_net *cn)
{
	struct cf_hops *hops;

	if (rcu_access_pointer(cn->hops))
		return 0;
	hops = kvzalloc(sizeof(*hops), CF_GFP);
	if (!hops)
		return -ENOMEM;
	hops->cn = cn;
	INIT_WORK(&hops->renew, renew);
	spin_lock_init(&hops->lock);
	/* Flows may have the numbers of an earlier table of hops. */
	atomic64_set(since(hops), cf_clock_now());
	rcu_assign_pointer(cn->hops, hops);
	return 0;
}

void cf_hops_destroy(struct cf_net *cn)
{
	struct cf_hops *hops = rcu_replace_pointer(cn->hops, NULL, lockdep_is_held(&cn->mutex));

	if (!hops)
		return;
	synchronize_net();
	cancel_work_sync(&hops->renew);
	free_all(hops);
	kvfree(hops);
}
