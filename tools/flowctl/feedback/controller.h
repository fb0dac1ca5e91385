/* SPDX-License-Identifier: GPL-2.0 */
/* CO2's controller: it turns reports into prefilter keys that the exact rules bear out. */
#ifndef FLOWCTL_CONTROLLER_H
#define FLOWCTL_CONTROLLER_H

#include "read/report.h"
#include "read/ruleset/ruleset.h"

struct controller;

/* What a period leaves for the selector. It is valid until the next one ends. */
struct update {
	u64 digest;
	struct cf_selector_traffic traffic;
	struct cf_prekey *keys;		/* heaviest first */
	size_t count;
};

struct controller *controller_new(void);
void controller_free(struct controller *controller);

/* Gives it its rules, or new ones; it keeps nothing of @set. Returns -1 once it has said why. */
int controller_load(struct controller *controller, const struct ruleset *set);
u64 controller_digest(const struct controller *controller);

void controller_take(struct controller *controller, const struct report *report);

/* Makes the keys for the period's @most heaviest flows, two for each at most. */
struct update controller_end_period(struct controller *controller, size_t most);

#endif
