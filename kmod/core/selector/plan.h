/* SPDX-License-Identifier: GPL-2.0 */
/* The few shapes under which the approximate classifier files its rules. */
#ifndef CF_SELECTOR_PLAN_H
#define CF_SELECTOR_PLAN_H

#include "rect.h"

#define CF_MAX_PROBES 64

/* One lookup in the filter. A tuple with a port outside these intervals skips it. */
struct cf_shape_probe {
	struct cf_mask shape;
	struct cf_interval sport;
	struct cf_interval dport;
};

/*
 * Fills @probes, which has room for CF_MAX_PROBES, so that each of the sorted
 * @rules fits one, shortest shape first. Returns how many, or -ENOMEM. It may sleep.
 */
int cf_plan_probes(struct cf_shape_probe *probes, const struct cf_rect *rules, u32 n,
		   unsigned int cell_bits);

/* Whether every tuple of @rule takes @probe, and gives it the same key. */
bool cf_plan_fits(const struct cf_shape_probe *probe, const struct cf_rect *rule);

#endif
