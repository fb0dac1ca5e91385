// SPDX-License-Identifier: GPL-2.0
/* The starts and ends of flows, for conntrack's listeners. */
#include "attach.h"
#include "ctnetlink.h"

/* The kernel answers for all namespaces together. */
bool cf_ctnetlink_has_listeners(struct cf_net *cn)
{
	return READ_ONCE(cf_dropin_adapter) && (nfnetlink_has_listeners(cn->net, NFNLGRP_CONNTRACK_NEW) ||
						nfnetlink_has_listeners(cn->net, NFNLGRP_CONNTRACK_DESTROY));
}

/* It may sleep. */
void cf_ctnetlink_notify(struct cf_net *cn, const struct cf_flow *flow, enum cuckooflow_event event)
{
	bool begins = event == CUCKOOFLOW_EVENT_START;
	unsigned int group = begins ? NFNLGRP_CONNTRACK_NEW : NFNLGRP_CONNTRACK_DESTROY;
	struct sk_buff *skb;

	if (!READ_ONCE(cf_dropin_adapter) || !nfnetlink_has_listeners(cn->net, group))
		return;
	skb = nlmsg_new(CF_CTNETLINK_SIZE, GFP_KERNEL);
	if (!skb) {
		nfnetlink_set_err(cn->net, 0, group, -ENOBUFS);
		return;
	}
	cf_ctnetlink_put(skb, cn, flow, (struct cf_ct_message){
		.flags = begins ? NLM_F_CREATE | NLM_F_EXCL : 0,
		.type = begins ? IPCTNL_MSG_CT_NEW : IPCTNL_MSG_CT_DELETE,
	});
	nfnetlink_send(skb, cn->net, 0, group, 0, GFP_KERNEL);
}
