/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_MIRROR_H
#define CF_MIRROR_H

#include "net.h"

void cf_mirror_init(void);
void cf_mirror(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet *packet,
	       const struct cf_action *action);

#endif
