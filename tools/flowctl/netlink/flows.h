/* SPDX-License-Identifier: GPL-2.0 */
/* The module's flows. Here a flow's times are milliseconds since the Unix epoch. */
#ifndef FLOWCTL_NETLINK_FLOWS_H
#define FLOWCTL_NETLINK_FLOWS_H

#include "client.h"
#include "flow/flow.h"
#include "policy/terms.h"

void flows_put_tuple(struct nlmsghdr *message, const struct cf_tuple *tuple);
/* @attr is indexed by CUCKOOFLOW_A_FLOW_*. */
void flows_put_flow(struct nlmsghdr *message, u16 type, const struct cf_flow *flow);
void flows_read(const struct nlattr **attr, struct cf_flow *flow);

int flows_dump(struct client *client, const struct terms *filter, flow_reader reader, void *data);
/* Returns 1 with the flow, or 0 if there is none. */
int flows_get(struct client *client, const struct cf_tuple *tuple, u32 zone, struct cf_flow *flow);
/* It takes the tuple, the zone, the value, and the state unless that is 0. */
int flows_add(struct client *client, const struct cf_flow *flow);
/* Deletes the flow with @tuple, or if that is NULL, those that match @filter. */
int flows_delete(struct client *client, const struct cf_tuple *tuple, u32 zone,
		 const struct terms *filter, u32 *count);

#endif
