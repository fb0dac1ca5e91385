/* SPDX-License-Identifier: GPL-2.0 */
/* What br_netfilter, if the kernel has it, knows of a packet. */
#ifndef CF_COMPAT_BRIDGE_H
#define CF_COMPAT_BRIDGE_H

#include <linux/netfilter_bridge.h>

static inline bool cf_came_by_bridge(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	return nf_bridge_info_exists(skb);
#else
	return false;
#endif
}

static inline bool cf_leaves_by_bridge(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	return nf_bridge_get_physoutdev(skb);
#else
	return false;
#endif
}

#endif
