/* SPDX-License-Identifier: GPL-2.0 */
/* The second of a packet's two hooks: every other has let it go to a device or a socket. */
#ifndef CF_HOOK_OUT_H
#define CF_HOOK_OUT_H

#include <linux/netfilter.h>

unsigned int cf_hook_out(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);

#endif
