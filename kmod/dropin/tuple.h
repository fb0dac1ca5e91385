/* SPDX-License-Identifier: GPL-2.0 */
/* The core's tuples as conntrack's, and back. */
#ifndef CF_DROPIN_TUPLE_H
#define CF_DROPIN_TUPLE_H

#include <linux/icmp.h>
#include <net/netfilter/nf_conntrack_tuple.h>

#include "core/packet/packet.h"
#include "datapath/address.h"

static __always_inline void cf_addr_to_nf(union nf_inet_addr *to, enum cf_family family, struct cf_addr addr)
{
	*to = (union nf_inet_addr){};
	if (family == CF_IPV4)
		to->ip = cf_ipv4_of(addr);
	else
		to->in6 = cf_ipv6_of(addr);
}

/* For ICMP, cf_icmp_to_nf() must follow. */
static __always_inline void cf_tuple_to_nf(struct nf_conntrack_tuple *to, const struct cf_tuple *tuple,
					   enum cf_family family, bool reversed, enum ip_conntrack_dir dir)
{
	cf_addr_to_nf(&to->src.u3, family, reversed ? tuple->dst : tuple->src);
	cf_addr_to_nf(&to->dst.u3, family, reversed ? tuple->src : tuple->dst);
	to->src.u.all = htons(reversed ? tuple->dport : tuple->sport);
	to->dst.u.all = htons(reversed ? tuple->sport : tuple->dport);
	to->src.l3num = family == CF_IPV4 ? NFPROTO_IPV4 : NFPROTO_IPV6;
	to->dst.protonum = tuple->proto;
	to->dst.dir = dir;
}

int cf_icmp_answer(enum cf_family family, u8 type);
void cf_icmp_to_nf(struct nf_conntrack_tuple *tuple, u8 type, u8 code);
void cf_tuple_from_nf(struct cf_tuple *tuple, const struct nf_conntrack_tuple *from);

#endif
