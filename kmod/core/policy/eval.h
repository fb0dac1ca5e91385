/* SPDX-License-Identifier: GPL-2.0 */
/* Applying a policy to a tuple. */
#ifndef CF_EVAL_H
#define CF_EVAL_H

#include "policy.h"
#include "pool.h"

static inline const struct cf_pool *cf_rule_pool(const struct cf_policy *policy,
						 const struct cf_rule *rule)
{
	return cf_pool_of(policy->object[rule->target]);
}

u32 cf_eval_early(const struct cf_policy *policy, const struct cf_query *query, u16 *resume);
bool cf_eval_discovery(const struct cf_policy *policy, const struct cf_query *query, u32 *verdict);
bool cf_eval_gives(const struct cf_policy *policy, const struct cf_query *query);
u32 cf_eval_published(const struct cf_policy *policy, const struct cf_query *query,
		      const struct cf_tuple *inside, u32 verdict);
bool cf_eval_sender(const struct cf_policy *policy, const struct cf_query *query,
		    struct cf_addr peer, u32 *verdict);
u32 cf_eval_value(const struct cf_policy *policy, const struct cf_rule *rule,
		  const struct cf_key *key, u32 old);
const struct cf_rule *cf_eval_balancer(const struct cf_policy *policy, const struct cf_flow *flow);
const struct cf_nat_line *cf_eval_dnat(const struct cf_policy *policy, const struct cf_query *query);
const struct cf_nat_line *cf_eval_snat(const struct cf_policy *policy, const struct cf_query *query);

/* The verdict for a query that has no open terms. */
static inline u32 cf_eval(const struct cf_policy *policy, const struct cf_query *query)
{
	u16 resume;

	return cf_eval_early(policy, query, &resume);
}

#endif
