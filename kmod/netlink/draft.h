/* SPDX-License-Identifier: GPL-2.0 */
/* What a socket has sent ahead of a commit. All of this needs the namespace's mutex. */
#ifndef CF_NETLINK_DRAFT_H
#define CF_NETLINK_DRAFT_H

#include <linux/notifier.h>
#include <linux/sizes.h>

#include "net.h"

#define CF_DRAFT_CHUNK ((u32)(SZ_64K / sizeof(struct cf_flow)))

struct cf_draft {
	struct list_head node;
	u32 portid;
	struct cf_policy *policy;

	/* The object that is still being filled, and how to tell that it is whole. */
	struct cf_object *open;
	int (*seal)(struct cf_draft *draft, struct cf_error *error);

	struct cf_flow **chunk;	/* of CF_DRAFT_CHUNK flows each; NULL ends them */
	u32 flows;
	u32 flow_capacity;
	u32 family_flows[CF_FAMILIES];
};

extern struct notifier_block cf_draft_notifier;

int cf_draft_get(struct cf_net *cn, u32 portid, struct cf_draft **draft, struct cf_error *error);
int cf_draft_close(struct cf_draft *draft, struct cf_error *error);
void cf_draft_discard(struct cf_net *cn, u32 portid);
void cf_draft_note_refusal(struct cf_net *cn, u32 portid);
bool cf_draft_take_refusal(struct cf_net *cn, u32 portid);
void cf_draft_discard_all(struct cf_net *cn);

#endif
