/* SPDX-License-Identifier: GPL-2.0 */
/* What br_netfilter, if the kernel has it, knows of a packet. */
#ifndef CF_COMPAT_BRIDGE_H
#define CF_COMPAT_BRIDGE_H

#include <linux/netfilter_bridge.h>

#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
#define cf_came_by_bridge(skb)		nf_bridge_info_exists(skb)
#define cf_leaves_by_bridge(skb)	(!!nf_bridge_get_physoutdev(skb))
#else
#define cf_came_by_bridge(skb)		false
#define cf_leaves_by_bridge(skb)	false
#endif

#endif
