/* SPDX-License-Identifier: GPL-2.0 */
/* Questions to the routing tables. All of this runs under RCU. */
#ifndef CF_ROUTE_H
#define CF_ROUTE_H

#include <linux/netfilter.h>
#include <net/flow.h>

#include "core/addr.h"

const struct net_device *cf_route_predict(const struct sk_buff *skb, const struct net_device *in,
					  const struct cf_tuple *tuple, bool *local);
void cf_route_flow6(struct sk_buff *skb, const struct net_device *in, struct flowi6 *flow);
int cf_route_in(struct sk_buff *skb, const struct nf_hook_state *state, const struct net_device *in);
bool cf_route_is_local(const struct sk_buff *skb, const struct nf_hook_state *state);
int cf_route_again(struct sk_buff *skb, const struct nf_hook_state *state);
bool cf_route_bypasses(const struct net_device *dev, u32 mark, const struct cf_tuple *tuple);
bool cf_route_has_default(const struct net_device *dev);

#endif
