/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_NETLINK_FAMILY_H
#define CF_NETLINK_FAMILY_H

#include <net/genetlink.h>

#include "cuckooflow.h"

#define CF_GROUP_EVENTS	0
#define CF_GROUP_DROPS	1

struct cf_command;

extern struct genl_family cf_family;
extern const struct cf_command *cf_commands[CUCKOOFLOW_CMD_MAX + 1];

int cf_family_refuses(struct sock *sk, struct sk_buff *skb, void *data);

/* A namespace's owner may join its groups, so namespaces of other user namespaces get no events. */
static inline bool cf_family_has_listeners(struct net *net, unsigned int group)
{
	return net->user_ns == &init_user_ns && genl_has_listeners(&cf_family, net, group) > 0;
}

#endif
