/* SPDX-License-Identifier: GPL-2.0 */
/* Answering a dropped packet with a TCP reset or an ICMP error. Bottom halves are off. */
#ifndef CF_REJECT_H
#define CF_REJECT_H

#include "core/packet/packet.h"
#include "devs.h"

bool cf_reject_may_answer(const struct sk_buff *skb, const struct cf_packet *packet);
bool cf_reject(struct sk_buff *skb, struct cf_devs *devs, const struct cf_packet *packet);
bool cf_reject_claim_answer(void);

#endif
