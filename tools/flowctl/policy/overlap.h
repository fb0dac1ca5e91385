/* SPDX-License-Identifier: GPL-2.0 */
/* What can be told of the packets that terms match, from the terms alone. */
#ifndef FLOWCTL_POLICY_OVERLAP_H
#define FLOWCTL_POLICY_OVERLAP_H

#include "terms.h"

/* A bit for each family of which a packet may match. */
unsigned int terms_families(const struct terms *terms);
/* Whether a packet of a protocol with ports may match. */
bool terms_allow_ports(const struct terms *terms);
/* Refuses terms that contradict each other. */
int terms_check_possible(struct words *words, const struct terms *terms);

/* False only if no packet can match both. */
bool terms_may_meet(const struct terms *a, const struct terms *b);
/* True only if @wide matches whatever @narrow does. It passes over the fields with a bit in @but. */
bool terms_cover(const struct terms *wide, const struct terms *narrow, unsigned long but);

#endif
