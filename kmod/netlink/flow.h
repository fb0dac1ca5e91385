/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_NETLINK_FLOW_H
#define CF_NETLINK_FLOW_H

#include "attr.h"

#define CF_NLA_TUPLE \
	[CUCKOOFLOW_A_FLOW_PROTO]	= { .type = NLA_U8 }, \
	[CUCKOOFLOW_A_FLOW_SRC]		= CF_NLA_ADDRESS, \
	[CUCKOOFLOW_A_FLOW_DST]		= CF_NLA_ADDRESS, \
	[CUCKOOFLOW_A_FLOW_SPORT]	= { .type = NLA_U16 }, \
	[CUCKOOFLOW_A_FLOW_DPORT]	= { .type = NLA_U16 }

#define CF_NLA_ZONE \
	[CUCKOOFLOW_A_FLOW_ZONE] = { .type = NLA_U32 }
#define CF_NLA_STATE NLA_POLICY_RANGE(NLA_U8, CUCKOOFLOW_STATE_ACTIVE, CUCKOOFLOW_STATE_CLOSE)

extern const struct nla_policy cf_nl_saved_flow_policy[CUCKOOFLOW_A_FLOW_MAX + 1];

int cf_nl_get_tuple(struct cf_request *request, struct nlattr **attr, struct cf_tuple *tuple);
int cf_nl_get_flow(struct cf_request *request, struct nlattr **attr, struct cf_flow *flow);
int cf_nl_get_saved_flow(struct cf_request *request, const struct nlattr *nest, u64 now,
			 s64 clock_offset, struct cf_flow *flow);
int cf_nl_put_flow(struct sk_buff *skb, const struct cf_flow *flow, s64 clock_offset);

#endif
