/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's own tracker, as far as /sys tells. What it says holds for all namespaces together. */
#ifndef FLOWCTL_POLICY_CONNTRACK_H
#define FLOWCTL_POLICY_CONNTRACK_H

#include "document.h"

/* A line, if it is loaded; or the member "conntrack" of an open JSON object. */
void conntrack_print_status(void);

/* Warns if its NAT is in use, and defeats the policy that @client's module now has. */
void conntrack_doubt_nat(const struct document *document, struct client *client);

#endif
