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
#ifndef CF_TICKET_H
#define CF_TICKET_H

#include <linux/ipv6.h>
#include <linux/netfilter.h>
#include <net/ip.h>

#include "net.h"

/* Beside enum cf_next. */
enum cf_ticket_kind {
	CF_TICKET_SOURCE	= 1 << 3,	/* its source becomes @addr and @port */
	CF_TICKET_STEER		= 1 << 4,	/* it goes to the backend @addr */
	CF_TICKET_TUNNEL	= 1 << 5,	/* in a tunnel */
	CF_TICKET_STEERED	= 1 << 6,	/* and has that route now */
	CF_TICKET_TRANSLATED	= 1 << 7,	/* its flow is */
	CF_TICKET_FRAGMENT	= 1 << 8,	/* good for the whole datagram too */
	CF_TICKET_DONE		= 1 << 9,	/* it has left, perhaps only for this host */
	CF_TICKET_CLAMP		= 1 << 10,	/* a SYN whose MSS may have to be lowered */
	CF_TICKET_VALID		= 1 << 11,	/* not stored */
};

#define CF_TICKET_KIND_BITS	11
#define CF_TICKET_KINDS		(CF_TICKET_VALID - 1)

/* The stamp is last, where reassembly, IPsec and the bridge do not write. */
struct cf_ticket {
	struct cf_addr addr;
	u32 stamp;
	union {
		u16 way;
		u16 cpu;
	};
	union {
		u16 port;
		u16 note;
	};
};

static __always_inline enum cf_family cf_family_of(const struct nf_hook_state *state)
{
	return state->pf == NFPROTO_IPV4 ? CF_IPV4 : CF_IPV6;
}

static __always_inline struct cf_ticket *cf_ticket(const struct sk_buff *skb)
{
	const size_t at = sizeof(skb->cb) - sizeof(struct cf_ticket);

	BUILD_BUG_ON(sizeof(struct inet_skb_parm) > at || sizeof(struct inet6_skb_parm) > at);
	return (struct cf_ticket *)&skb->cb[at];
}

static __always_inline u32 cf_ticket_seal(const struct cf_net *cn, const struct sk_buff *skb, u32 kind)
{
	u32 sum = kind & CF_TICKET_FRAGMENT ? 0 : skb->len - skb_network_offset(skb);

	if (kind & (CF_TICKET_SOURCE | CF_TICKET_STEER)) {
		u64 addr = cf_ticket(skb)->addr.hi ^ cf_ticket(skb)->addr.lo;

		sum ^= (addr * 0x9e3779b97f4a7c15ULL) >> 32;
	}
	return cn->secret ^ sum << CF_TICKET_KIND_BITS ^ kind;
}

/* Once its other fields are set. */
static __always_inline void cf_ticket_stamp(const struct cf_net *cn, struct sk_buff *skb, u32 kind)
{
	cf_ticket(skb)->stamp = cf_ticket_seal(cn, skb, kind & CF_TICKET_KINDS);
}

/* Its kind with CF_TICKET_VALID, or 0. */
static __always_inline u32 cf_ticket_check(const struct cf_net *cn, const struct sk_buff *skb)
{
	u32 stamp = cf_ticket(skb)->stamp, kind = (stamp ^ cn->secret) & CF_TICKET_KINDS;

	return stamp == cf_ticket_seal(cn, skb, kind) ? kind | CF_TICKET_VALID : 0;
}

/* Drops a packet that has been counted already, or whose note will be. Bottom halves are off. */
static inline unsigned int cf_drop_leaving(struct cf_net *cn, u32 packets, int err)
{
	cf_cpu_lock();
	cf_count_id(this_cpu_ptr(cn->tracker->context.cpu), CF_COUNTER(DROPPED_LEAVING), packets);
	cf_cpu_unlock();
	return NF_DROP_ERR(err);
}

#endif
