/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_NETLINK_POOLS_H
#define FLOWCTL_NETLINK_POOLS_H

#include "client.h"
#include "policy/backends.h"

typedef void (*pool_reader)(const char *name, const struct backends *backends, void *data);

int pools_stage(struct client *client, const char *name, const struct backends *backends);
int pools_edit(struct client *client, const char *name, enum cuckooflow_edit edit,
	       const struct backends *backends);
int pools_dump(struct client *client, bool count_flows, pool_reader reader, void *data);
/* Returns its flows, if they were counted. */
u32 pools_read_backend(const struct nlattr *nest, struct cf_backend *backend);

#endif
