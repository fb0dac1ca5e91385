/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a packet carries from its arrival to its leaving. conntrack has a field
 * of the sk_buff for that. We have the part of the control buffer that IP leaves
 * alone, so the ticket follows clones, queues and changes of CPU.
 *
 * Nothing rests on its survival: a packet without a valid one is judged where
 * it is met. Its stamp has the namespace's secret and the packet's length, so a
 * tunnel's ticket is no good for what the tunnel carried.
 */
#ifndef CF_CB_H
#define CF_CB_H

#include <linux/ipv6.h>
#include <linux/netfilter.h>
#include <net/ip.h>

#include "net.h"

/* Beside enum cf_next. */
enum cf_cb_kind {
	CF_CB_SOURCE		= 1 << 3,	/* its source becomes @addr and @port */
	CF_CB_DIRECT		= 1 << 4,	/* it goes to the backend @addr */
	CF_CB_TUNNEL		= 1 << 5,	/* in a tunnel */
	CF_CB_ROUTED		= 1 << 6,	/* and has that route now */
	CF_CB_TRANSLATED	= 1 << 7,	/* its flow is */
	CF_CB_FRAGMENT		= 1 << 8,	/* good for the whole datagram too */
	CF_CB_DONE		= 1 << 9,	/* it has left, perhaps only for this host */
	CF_CB_CLAMP		= 1 << 10,	/* a SYN whose MSS may have to be lowered */
	CF_CB_VALID		= 1 << 11,	/* not stored */
};

#define CF_CB_KIND_BITS		11
#define CF_CB_KINDS		(CF_CB_VALID - 1)

/* The stamp is last, where reassembly, IPsec and the bridge do not write. */
struct cf_cb {
	struct cf_addr addr;
	u32 stamp;
	union {
		u16 path;
		u16 cpu;
	};
	union {
		u16 port;
		u16 pending;
	};
};

static __always_inline enum cf_family cf_family_of(const struct nf_hook_state *state)
{
	return state->pf == NFPROTO_IPV4 ? CF_IPV4 : CF_IPV6;
}

static __always_inline struct cf_cb *cf_cb(const struct sk_buff *skb)
{
	const size_t at = sizeof(skb->cb) - sizeof(struct cf_cb);

	BUILD_BUG_ON(sizeof(struct inet_skb_parm) > at || sizeof(struct inet6_skb_parm) > at);
	return (struct cf_cb *)&skb->cb[at];
}

static __always_inline u32 cf_cb_seal(const struct cf_net *cn, const struct sk_buff *skb, u32 kind)
{
	u32 sum = kind & CF_CB_FRAGMENT ? 0 : skb->len - skb_network_offset(skb);

	if (kind & (CF_CB_SOURCE | CF_CB_DIRECT)) {
		u64 addr = cf_cb(skb)->addr.hi ^ cf_cb(skb)->addr.lo;

		sum ^= (addr * 0x9e3779b97f4a7c15ULL) >> 32;
	}
	return cn->secret ^ sum << CF_CB_KIND_BITS ^ kind;
}

/* Once its other fields are set. */
static __always_inline void cf_cb_stamp(const struct cf_net *cn, struct sk_buff *skb, u32 kind)
{
	cf_cb(skb)->stamp = cf_cb_seal(cn, skb, kind & CF_CB_KINDS);
}

/* Its kind with CF_CB_VALID, or 0. */
static __always_inline u32 cf_cb_check(const struct cf_net *cn, const struct sk_buff *skb)
{
	u32 stamp = cf_cb(skb)->stamp, kind = (stamp ^ cn->secret) & CF_CB_KINDS;

	return stamp == cf_cb_seal(cn, skb, kind) ? kind | CF_CB_VALID : 0;
}

/* Drops a packet that has been counted already, or whose note will be. Bottom halves are off. */
static inline unsigned int cf_drop_leaving(struct cf_net *cn, u32 packets, int err)
{
	cf_cpu_lock();
	cf_count_id(this_cpu_ptr(cn->tracker->shared.cpu), CF_COUNTER(DROPPED_LEAVING), packets);
	cf_cpu_unlock();
	return NF_DROP_ERR(err);
}

#endif
