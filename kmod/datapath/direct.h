/* SPDX-License-Identifier: GPL-2.0 */
/* Sending a packet, unchanged, to a backend that is not its destination. Bottom halves are off. */
#ifndef CF_DIRECT_H
#define CF_DIRECT_H

#include <linux/netfilter.h>

#include "core/flow/ctx.h"
#include "core/packet/parse.h"
#include "net.h"

int cf_direct_begin(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx);
unsigned int cf_direct_forward(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
			       struct cf_addr backend, bool tunnel);
int cf_direct_finish(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
		     struct cf_addr backend, bool tunnel);
int cf_direct_encapsulate(struct cf_net *cn, struct sk_buff *skb, enum cf_family family,
			  struct cf_addr backend);
struct dst_entry *cf_direct_route(struct cf_net *cn, enum cf_family family, struct cf_addr backend,
				  bool tunnel);
void cf_direct_note_address(struct cf_net *cn, __be32 address);

/* What a tunnel adds to a packet. */
static inline u32 cf_direct_overhead(enum cf_family family)
{
	return family == CF_IPV4 ? CF_IPV4_HEADER_LEN : CF_IPV6_HEADER_LEN;
}

/* These may sleep. */
int cf_direct_create(struct cf_net *cn);
void cf_direct_destroy(struct cf_net *cn);

#endif
