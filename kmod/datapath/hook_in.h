/* SPDX-License-Identifier: GPL-2.0 */
/* The first of a packet's two hooks: it arrives, or this host has made it. */
#ifndef CF_HOOK_IN_H
#define CF_HOOK_IN_H

#include <linux/netfilter.h>

#include "net.h"

unsigned int cf_hook_in_ipv4(void *stage, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_in_ipv6(void *stage, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_in_late(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state);

/* What those hooks get. While the stage changes there are two sets, and at most one acts. */
struct cf_stage {
	struct cf_net *cn;
	bool active;
};

#endif
