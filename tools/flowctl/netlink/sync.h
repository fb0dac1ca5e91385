/* SPDX-License-Identifier: GPL-2.0 */
/* The module's part in a pair. Functions return 0, or -1 once they have said why. */
#ifndef FLOWCTL_NETLINK_SYNC_H
#define FLOWCTL_NETLINK_SYNC_H

#include "core/flow/standby.h"
#include "flows.h"

#define SYNC_GET_MAX CF_STANDBY_GET_MAX

/* Sets and clears some of enum cuckooflow_sync_notes, and gives them all. */
int sync_note(struct client *client, u32 set, u32 clear, u32 *notes);

/* Each of these has an age in milliseconds; see kmod/core/flow/rejoin.c. */
#define SYNC_NO_AGE U32_MAX
int sync_note_in_step(struct client *client, u32 age);
int sync_vouch(struct client *client, u32 *age);
int sync_yield(struct client *client, u32 age);

/* @flow is NULL if the table does not have it. It must not use the client. */
typedef int (*sync_reader)(size_t index, const struct cf_flow *flow, void *data);
int sync_get(struct client *client, const struct cf_flow *const *flows, size_t count,
	     sync_reader reader, void *data);

/* This box's own flows whose copies have become due for renewal since the last call. */
int sync_dump_due(struct client *client, flow_reader reader, void *data);

/* A full copy begins. Pruning removes the copies that it has not named. */
int sync_begin(struct client *client, const u32 count[CF_FAMILIES]);
int sync_prune(struct client *client);

struct sync_batch {
	struct client *client;
	struct nlmsghdr *request;
	enum cuckooflow_sync_op op;
	u32 no_room;
	u32 missed;	/* those of them that were settled */
};

void sync_batch_begin(struct sync_batch *batch, struct client *client, enum cuckooflow_sync_op op);
int sync_batch_add(struct sync_batch *batch, const struct cf_flow *flow);
int sync_batch_end(struct sync_batch *batch);

#endif
