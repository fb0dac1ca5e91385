/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's own tracker: whether it is loaded, and what a policy cannot do beside it. */
#ifndef FLOWCTL_POLICY_CONNTRACK_H
#define FLOWCTL_POLICY_CONNTRACK_H

#include "document.h"

#define CONNTRACK_ADVICE 2

/* Sentences that each name a line to write. */
struct conntrack_advice {
	char *text[CONNTRACK_ADVICE];
	size_t count;
};

/* These two take enum cuckooflow_conntrack, and are about the policy that the module has. */
void conntrack_get_advice(struct client *client, u32 flags, struct conntrack_advice *advice);
void conntrack_warn(struct client *client, u32 flags, const struct document *document);
void conntrack_advice_free(struct conntrack_advice *advice);

/* Some lines, or the member "conntrack" of an open JSON object. */
void conntrack_print_status(u32 flags, const struct conntrack_advice *advice);

#endif
