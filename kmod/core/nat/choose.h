/* SPDX-License-Identifier: GPL-2.0 */
/* Choosing a new flow's outside address and port. */
#ifndef CF_CHOOSE_H
#define CF_CHOOSE_H

#include "core/policy/policy.h"
#include "core/table/table.h"

struct cf_choice {
	const struct cf_nat_line *line;	/* NULL: keep the address, take any port */
	const struct cf_ruleset *set;
	struct cf_devs *devs;
	u64 now;
	bool has_port;			/* the packet has a source port that can change */
	bool has_first_port;		/* the translated tuple has the one to try first */
	bool random;			/* the endpoint's other flows have no bearing on it */
};

int cf_nat_choose(struct cf_table *table, struct cf_binding *binding, const struct cf_choice *choice);

#endif
