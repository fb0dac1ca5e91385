/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_NETLINK_FAMILY_H
#define CF_NETLINK_FAMILY_H

#include <net/genetlink.h>

#include "cuckooflow.h"

#define CF_GROUP_EVENTS 0

struct cf_command;

extern struct genl_family cf_family;
extern const struct cf_command *cf_commands[CUCKOOFLOW_CMD_MAX + 1];

static inline bool cf_family_has_listeners(struct net *net)
{
	return genl_has_listeners(&cf_family, net, CF_GROUP_EVENTS) > 0;
}

#endif
