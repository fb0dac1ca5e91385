/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The part of skb->cb that IP leaves alone spares a known flow's packet a second lookup at the
 * last hook. It is only a cache: bridges, tc, IPsec and GSO write there, and a clone has a copy.
 * So its seal is a keyed hash of its fields and of the packet, down to the sk_buff's address.
 * If that does not match, core/flow/recover.c finds the same answer the long way.
 */
#ifndef CF_CB_H
#define CF_CB_H

#include "core/flow/late.h"
#include "devs.h"
#include "net.h"

/* It is never zero in a valid control block, so cleared bytes cannot pass for one. */
enum cf_cb_kind {
	CF_CB_NONE,
	CF_CB_PLAIN,	/* nothing is left to change */
	CF_CB_CLAMP,	/* only the MSS, perhaps */
	CF_CB_SOURCE,	/* its source becomes @addr and @port */
	CF_CB_DIRECT,	/* it goes to the backend @addr */
	CF_CB_TUNNEL,	/* and in IPIP */
};

#define CF_CB_KINDS 0x7U

struct cf_cb {
	struct cf_addr addr;	/* unless that is of IPv6, its low half has the whole seal */
	u32 stamp;		/* the kind; and beside an IPv6 address, the top of the seal */
	union {
		u16 path;	/* whose output device it must take, or CF_NO_PATH */
		u16 cpu;	/* with CF_CB_NONE: where its record most likely is */
	};
	union {
		u16 port;
		u16 pending;	/* with a backend: the last hook must go by the packet's record */
	};
};

extern int cf_cb_scrambling;
void cf_cb_scramble(struct sk_buff *skb);

static __always_inline struct cf_cb *cf_cb(const struct sk_buff *skb)
{
	const size_t at = sizeof(skb->cb) - sizeof(struct cf_cb);

	BUILD_BUG_ON(sizeof(struct inet_skb_parm) > at || sizeof(struct inet6_skb_parm) > at);
	return (struct cf_cb *)&skb->cb[at];
}

static __always_inline bool cf_cb_is_full(u32 kind, enum cf_family family)
{
	return family == CF_IPV6 && kind >= CF_CB_SOURCE;
}

/*
 * A sum of products with secret odd factors, whose terms the CPU can work on at once. It covers
 * the addresses and the 8 bytes after them, where TCP and UDP have their ports. If the packet
 * ends before that, they are still within its buffer, and at worst break the seal.
 */
static __always_inline u64 cf_cb_seal(const struct cf_net *cn, const struct sk_buff *skb,
				      const struct cf_cb *cb, u32 kind, u32 in, enum cf_family family)
{
	const u64 *word = (const u64 *)(skb_network_header(skb) + (family == CF_IPV4 ?
			  offsetof(struct iphdr, saddr) : offsetof(struct ipv6hdr, saddr)));
	const u64 *key = cn->seal_key;
	u64 sum = key[0] * ((unsigned long)skb + ((u64)skb->len << 32)) +
		  key[1] * (in ^ (u64)kind << 29 ^ (u64)cb->port << 32 ^ (u64)cb->path << 48) +
		  key[2] * get_unaligned(&word[0]) + key[3] * get_unaligned(&word[1]);

	if (family == CF_IPV6)
		sum += key[4] * get_unaligned(&word[2]) + key[5] * get_unaligned(&word[3]) +
		       key[6] * get_unaligned(&word[4]);
	if (kind >= CF_CB_SOURCE)
		sum += key[7] * cb->addr.hi + (family == CF_IPV6 ? key[8] * cb->addr.lo : 0);
	return sum;
}

/* It follows any rewrite. @in is what cf_ip_iif() will be at the later hooks. */
static __always_inline void cf_cb_fill(const struct cf_net *cn, struct sk_buff *skb, struct cf_cb cb,
				       u32 kind, u32 in, enum cf_family family)
{
	u64 seal = cf_cb_seal(cn, skb, &cb, kind, in, family);
	bool full = cf_cb_is_full(kind, family);
	struct cf_cb *to = cf_cb(skb);

	to->addr.hi = cb.addr.hi;
	to->addr.lo = full ? cb.addr.lo : seal;
	to->stamp = (full ? seal >> 32 & ~CF_CB_KINDS : 0) | kind;
	to->path = cb.path;
	to->port = cb.port;
}

/* It follows each write to the control block. */
static __always_inline void cf_cb_written(struct sk_buff *skb)
{
	if (unlikely(READ_ONCE(cf_cb_scrambling)))
		cf_cb_scramble(skb);
}

/* For a packet that has a record on this CPU instead, or nothing at all. */
static __always_inline void cf_cb_clear(struct sk_buff *skb)
{
	cf_cb(skb)->stamp = CF_CB_NONE;
	cf_cb(skb)->cpu = smp_processor_id();
	cf_cb_written(skb);
}

/* The kind of the packet's control block, or CF_CB_NONE if it is not what the first hook left. */
static __always_inline enum cf_cb_kind cf_cb_check(const struct cf_net *cn, const struct sk_buff *skb,
						   enum cf_family family)
{
	const struct cf_cb *cb = cf_cb(skb);
	u32 kind = cb->stamp & CF_CB_KINDS;
	u64 seal;

	if (kind == CF_CB_NONE)
		return CF_CB_NONE;
	seal = cf_cb_seal(cn, skb, cb, kind, cf_ip_iif(skb, family), family);
	if (!cf_cb_is_full(kind, family))
		return likely(cb->addr.lo == seal) ? kind : CF_CB_NONE;
	if (unlikely((cb->stamp ^ seal >> 32) & ~CF_CB_KINDS))
		return CF_CB_NONE;
	/* An IPv6 address leaves the seal 29 bits. The path's number, which few are, adds to them. */
	return cb->path == CF_NO_PATH || cf_path_is_live(&cn->tracker->shared.paths, cb->path) ? kind :
												 CF_CB_NONE;
}

static __always_inline struct cf_addr cf_cb_addr(const struct sk_buff *skb, enum cf_family family)
{
	return (struct cf_addr){ cf_cb(skb)->addr.hi, family == CF_IPV6 ? cf_cb(skb)->addr.lo : 0 };
}

/* The CPU to look at first for the packet's record. Any will do. */
static __always_inline u32 cf_cb_cpu(const struct sk_buff *skb)
{
	u32 cpu = cf_cb(skb)->cpu;

	if (likely(!cf_cb(skb)->stamp && cpu < nr_cpu_ids && cpu_possible(cpu)))
		return cpu;
	return smp_processor_id();
}

#endif
