/* SPDX-License-Identifier: GPL-2.0 */
/* IPFIX messages (RFC 7011), with a record for each direction of a flow. */
#ifndef FLOWCTL_EXPORT_IPFIX_H
#define FLOWCTL_EXPORT_IPFIX_H

#include "core/flow.h"
#include "transport.h"

/* The values of flowEndReason. */
enum ipfix_reason {
	IPFIX_IDLE = 1,
	IPFIX_ACTIVE,
	IPFIX_END_OF_FLOW,
	IPFIX_FORCED,
	IPFIX_NO_RESOURCES,
};

struct ipfix {
	struct transport transport;
	u32 domain;
	bool basic;		/* only templates 256 and 257 */
	u64 refresh_ms;		/* of the templates, over UDP */
	u32 time;		/* of export, in seconds; 0 for the system's */

	u64 records;		/* sent */
	u64 dropped;
	u64 messages;
	struct encoder *encoder;
};

/* All of these return 0, or -1 once they have said why. */
int ipfix_open(struct ipfix *ipfix);
/* Queues a record for each direction that has packets. */
int ipfix_add(struct ipfix *ipfix, const struct cf_flow *flow, enum ipfix_reason reason);
/* Sends what is queued, and the templates if they are due. */
int ipfix_flush(struct ipfix *ipfix);
/* It flushes first, unless @err is set. */
int ipfix_close(struct ipfix *ipfix, int err);

#endif
