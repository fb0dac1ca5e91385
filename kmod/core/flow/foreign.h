/* SPDX-License-Identifier: GPL-2.0 */
/* Flows that conntrack, or another hook, translates between our first hook and our last. */
#ifndef CF_FLOW_FOREIGN_H
#define CF_FLOW_FOREIGN_H

#include "ctx.h"

/* What the last hook finds that another has done to a packet. */
struct cf_foreign {
	struct cf_tuple tuple;	/* as the packet has it now */
	u8 ends;		/* of CF_PATH_FOREIGN, those that have changed */
	bool undone;		/* replies reach our first hook with the change undone */
	bool may_remap;		/* conntrack can still be told another source port */
	/* With CF_PATH_RULES in @ends: */
	bool random;		/* the source port owes nothing to the client's */
	u8 nat;			/* CF_NAT_SNAT or CF_NAT_MASQ, for a foreign source */
	u16 low;		/* the ports that it may have */
	u16 high;
};

void cf_foreign_leave_alone(struct cf_packet_ctx *ctx, const struct cf_slot *slot);

#endif
