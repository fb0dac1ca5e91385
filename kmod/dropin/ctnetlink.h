/* SPDX-License-Identifier: GPL-2.0 */
/* Flows in the messages of conntrack's netlink family. */
#ifndef CF_DROPIN_CTNETLINK_H
#define CF_DROPIN_CTNETLINK_H

#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>

#include "net.h"

#define CF_CTNETLINK_SIZE 512

/* A message's header. */
struct cf_ct_message {
	u32 portid;
	u32 seq;
	u16 flags;
	u8 type;	/* enum cntl_msg_types */
};

unsigned long cf_ctnetlink_status(const struct cf_flow *flow);
int cf_ctnetlink_put(struct sk_buff *skb, const struct cf_net *cn, const struct cf_flow *flow,
		     struct cf_ct_message message);
int cf_ctnetlink_get_tuple(const struct nlattr *attr, u8 family, struct cf_tuple *tuple);

#endif
