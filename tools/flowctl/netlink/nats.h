/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_NETLINK_NATS_H
#define FLOWCTL_NETLINK_NATS_H

#include "client.h"
#include "policy/nat.h"

int nats_stage(struct client *client, const struct nat *nat);
/* Appends the nat lines in force. */
int nats_dump(struct client *client, struct nats *nats);
void nats_read(const void *payload, size_t len, struct nat *nat);

#endif
