/* SPDX-License-Identifier: GPL-2.0 */
/* Dropped packets, each with its rule, for people and for scripts. */
#ifndef FLOWCTL_WATCH_DROPS_H
#define FLOWCTL_WATCH_DROPS_H

#include "netlink/events.h"
#include "policy/rule.h"

/* The module's rules, as last read. It starts zeroed, and ends with rules_free(). */
struct known_rules {
	struct rules rules;
	u32 epoch;
};

void drop_print_heading(void);
/* Returns 0, or -1 once it has said why. */
int drop_print(const struct drop *drop, struct client *client, struct known_rules *known);

#endif
