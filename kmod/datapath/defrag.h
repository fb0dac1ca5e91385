/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_DEFRAG_H
#define CF_DEFRAG_H

#include "core/flow/ctx.h"
#include "devs.h"

unsigned int cf_defrag(struct cf_tracker *tracker, struct sk_buff *skb, struct cf_skb_devs *devs,
		       struct cf_packet *packet, u64 now);

#endif
