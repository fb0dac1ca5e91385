/* SPDX-License-Identifier: GPL-2.0 */
/* A transaction: what a socket has staged for a commit. All of this needs the namespace's mutex. */
#ifndef CF_NETLINK_TRANS_H
#define CF_NETLINK_TRANS_H

#include <linux/notifier.h>
#include <linux/sizes.h>

#include "net.h"

#define CF_TRANS_CHUNK ((u32)(SZ_64K / sizeof(struct cf_flow)))

struct cf_trans {
	struct list_head node;
	u32 portid;
	struct cf_policy *policy;

	/* The object that is still being filled, and how to tell that it is complete. */
	struct cf_object *open;
	int (*seal)(struct cf_trans *trans, struct cf_error *error);

	struct cf_flow **chunk;	/* of CF_TRANS_CHUNK flows each; NULL ends them */
	u32 flows;
	u32 flow_capacity;
	u32 family_flows[CF_FAMILIES];
};

extern struct notifier_block cf_trans_notifier;

int cf_trans_get(struct cf_net *cn, u32 portid, struct cf_trans **trans, struct cf_error *error);
int cf_trans_close(struct cf_trans *trans, struct cf_error *error);
void cf_trans_discard(struct cf_net *cn, u32 portid);
void cf_trans_set_refused(struct cf_net *cn, u32 portid);
bool cf_trans_take_refusal(struct cf_net *cn, u32 portid);
void cf_trans_discard_all(struct cf_net *cn);

#endif
