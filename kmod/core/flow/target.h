/* SPDX-License-Identifier: GPL-2.0 */
/* Where a flow goes, and which nat line covers its source. New flows and old ones ask alike. */
#ifndef CF_TARGET_H
#define CF_TARGET_H

#include "ctx.h"

bool cf_target_dnat(const struct cf_policy *policy, const struct cf_query *query,
		    struct cf_tuple *tuple);
bool cf_target_backend(const struct cf_policy *policy, u32 verdict, u32 value, struct cf_tuple *tuple);
const struct cf_nat_line *cf_target_snat(const struct cf_policy *policy, const struct cf_query *query);
bool cf_target_covers(const struct cf_policy *policy, const struct cf_tuple *tuple);
bool cf_source_holds(const struct cf_nat_line *line, u8 nat, struct cf_addr source);

/* What a line's or a rule's match "nat" sees of a flow's CF_NAT_* flags. */
static inline u8 cf_target_nat_match(u8 nat)
{
	return (nat & CF_NAT_INBOUND) | (nat & CF_NAT_BALANCED ? CF_MATCH_DNAT : 0);
}

#endif
