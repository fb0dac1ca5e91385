/* SPDX-License-Identifier: GPL-2.0 */
/* The routes that the fast path has used. */
#ifndef CF_HOPS_H
#define CF_HOPS_H

#include <net/dst.h>
#include <net/fib_rules.h>

#include "core/flow/hop.h"
#include "net.h"

#define CF_HOPS 4096U

/* What a route was looked up by, besides the flow's own tuple. */
struct cf_hop_key {
	u32 in;
	u32 mark;
	u32 rules;	/* which set of them named the devices */
	u16 dscp;
	u16 rp_filter;	/* a change to it flushes no route */
};

static __always_inline bool cf_hop_key_equal(const struct cf_hop_key *a, const struct cf_hop_key *b)
{
	return a->in == b->in && a->mark == b->mark && a->rules == b->rules && a->dscp == b->dscp &&
	       a->rp_filter == b->rp_filter;
}

struct cf_hop {
	struct dst_entry *dst;	/* NULL in a free one. Set last. */
	struct cf_hop_key key;
	u32 cookie;
	u32 generation;
};

struct cf_hops {
	struct cf_net *cn;
	struct work_struct renew;
	spinlock_t lock;	/* lets one hop be filled at a time */
	DECLARE_BITMAP(gateways, CF_HOPS);	/* by a hash: those that a hop has had */
	DECLARE_BITMAP(down, CF_HOPS);		/* and those neighbours that do not answer */
	struct cf_hop hop[CF_HOPS];
};

/*
 * An IPv6 route's cookie misses what happens in other tables and, on older
 * kernels, to the rules. IPv4 has one number for all of that, which its routes check.
 */
static __always_inline u32 cf_hop_generation(const struct net *net, enum cf_family family)
{
	if (family == CF_IPV4)
		return 0;
#ifdef CONFIG_IPV6_MULTIPLE_TABLES
	return rt_genid_ipv6(net) + READ_ONCE(net->ipv6.fib6_rules_ops->fib_rules_seq);
#else
	return rt_genid_ipv6(net);
#endif
}

/* These may not sleep. */
void cf_hops_invalidate(struct cf_hops *hops);
void cf_hops_neighbour_changed(struct cf_hops *hops, const struct neighbour *neighbour);
u16 cf_hops_intern(struct cf_hops *hops, const struct cf_hop *hop);

/* These need the namespace's mutex. */
int cf_hops_create(struct cf_net *cn);
void cf_hops_destroy(struct cf_net *cn);

#endif
