/* SPDX-License-Identifier: GPL-2.0 */
/* A choice among a group's members came in Linux 6.8. Kbuild probes for it. */
#ifndef CF_COMPAT_MULTICAST_H
#define CF_COMPAT_MULTICAST_H

#include <net/genetlink.h>

#ifdef CF_HAVE_MULTICAST_FILTERED
#define CF_MULTICAST_FILTERS 1
#else
#define CF_MULTICAST_FILTERS 0
#endif

static inline void cf_multicast(const struct genl_family *family, struct net *net,
				struct sk_buff *skb, unsigned int group, gfp_t gfp,
				int (*refuse)(struct sock *sk, struct sk_buff *skb, void *data),
				void *data)
{
#if CF_MULTICAST_FILTERS
	genlmsg_multicast_netns_filtered(family, net, skb, 0, group, gfp, refuse, data);
#else
	genlmsg_multicast_netns(family, net, skb, 0, group, gfp);
#endif
}

#endif
