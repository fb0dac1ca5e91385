/* SPDX-License-Identifier: GPL-2.0 */
/* Narrows a large policy's rules to the few that a packet may match. */
#ifndef CF_CLASSIFY_H
#define CF_CLASSIFY_H

#include "masks.h"

#define CF_FEW_RULES	16U	/* so many are quicker to try in turn */

struct cf_summary;

/* A walk over one packet's candidates. */
struct cf_candidates {
	struct cf_point point;
	const struct cf_summary *summary;
	u32 chains;
	struct {
		u32 at;
		u32 end;
	} chain[CF_MAX_MASKS];
};

int cf_classifier_build(struct cf_ruleset *set, struct cf_error *error);
void cf_classifier_free(struct cf_classifier *classifier);
size_t cf_classifier_memory(const struct cf_classifier *classifier);

bool cf_candidates_start(struct cf_candidates *candidates, const struct cf_ruleset *set,
			 const struct cf_query *query);
u32 cf_candidates_next(struct cf_candidates *candidates, u32 from, u32 end);

#endif
