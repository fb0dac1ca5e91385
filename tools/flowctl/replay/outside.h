/* SPDX-License-Identifier: GPL-2.0 */
/* A capture's stand-in for the addresses that masquerade takes from a device. */
#ifndef FLOWCTL_REPLAY_OUTSIDE_H
#define FLOWCTL_REPLAY_OUTSIDE_H

#include "core/policy/term.h"
#include "lib/cli.h"

struct outside {
	struct cf_addr addr[CF_FAMILIES];
	bool known[CF_FAMILIES];
};

struct outside_devs {
	struct cf_named_devs named;
	const struct outside *outside;
};

/* Takes --outside, once for each family at most. */
void outside_take(struct args *args, struct outside *outside);
void outside_devs_init(struct outside_devs *devs, const struct outside *outside, const char *in,
		       const char *out, enum cf_family family);

#endif
