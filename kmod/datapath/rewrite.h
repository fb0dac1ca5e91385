/* SPDX-License-Identifier: GPL-2.0 */
/* The step that changes a packet's addresses and ports. Its functions return 0 or a negative errno. */
#ifndef CF_REWRITE_H
#define CF_REWRITE_H

#include <linux/skbuff.h>

#include "core/packet/packet.h"

int cf_rewrite(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to);
int cf_rewrite_quote(struct sk_buff *skb, const struct cf_packet *packet, const struct cf_tuple *to);

#endif
