// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <net/sock.h>

#include "family.h"

const struct cf_command *cf_commands[CUCKOOFLOW_CMD_MAX + 1] __ro_after_init;

static const struct genl_multicast_group groups[] = {
	[CF_GROUP_EVENTS] = { .name = CUCKOOFLOW_MCGRP_EVENTS, .flags = GENL_MCAST_CAP_NET_ADMIN },
	[CF_GROUP_DROPS] = { .name = CUCKOOFLOW_MCGRP_DROPS, .flags = GENL_MCAST_CAP_NET_ADMIN },
};

struct genl_family cf_family __ro_after_init = {
	.name = CUCKOOFLOW_FAMILY_NAME,
	.version = CUCKOOFLOW_FAMILY_VERSION,
	.module = THIS_MODULE,
	.resv_start_op = CUCKOOFLOW_CMD_MAX + 1,	/* so that an op may have no policy */
	.netnsok = true,
	.parallel_ops = true,
	.mcgrps = groups,
	.n_mcgrps = ARRAY_SIZE(groups),
};

/*
 * A multicast filter that skips listeners without CAP_NET_ADMIN. Joining is
 * checked too, but not for a socket that joined the group's number before this
 * family registered it.
 */
int cf_family_refuses(struct sock *sk, struct sk_buff *skb, void *data)
{
	const struct file *file = sk->sk_socket ? sk->sk_socket->file : NULL;

	return !file || !file_ns_capable(file, &init_user_ns, CAP_NET_ADMIN);
}
