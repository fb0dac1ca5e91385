/* SPDX-License-Identifier: GPL-2.0 */
/* Lowering a SYN's MSS to fit its routes. Bottom halves are off. */
#ifndef CF_CLAMP_H
#define CF_CLAMP_H

#include <linux/netfilter.h>

#include "core/packet/packet.h"
#include "core/policy/ifnames.h"

int cf_clamp(struct sk_buff *skb, const struct nf_hook_state *state, const struct cf_packet *packet,
	     const struct cf_ifnames *devices);

#endif
