/* SPDX-License-Identifier: GPL-2.0 */
/* The step that carries out the trip's ruling. */
#ifndef CF_RULE_H
#define CF_RULE_H

#include "trip.h"

enum cuckooflow_action cf_rule_action(struct cf_trip *trip);
bool cf_rule_keeps_entry(struct cf_trip *trip, const struct cf_spot *spot);
bool cf_rule_turn_away(struct cf_trip *trip, const struct cf_spot *spot);
void cf_rule_mirror(struct cf_trip *trip);
void cf_rule_drop(struct cf_trip *trip);

static __always_inline enum cuckooflow_action cf_rule_kind(const struct cf_trip *trip)
{
	return trip->policy->set->kind[cf_ruling_index(trip->policy, trip->ruling)];
}

/* Does the packet go on as part of its locked flow? */
static __always_inline bool cf_rule_admits(struct cf_trip *trip, const struct cf_spot *spot)
{
	return likely(cf_needs_entry(cf_rule_kind(trip))) || cf_rule_keeps_entry(trip, spot);
}

/* Does it, and is no copy made of it? */
static __always_inline bool cf_rule_is_steady(const struct cf_trip *trip)
{
	return cf_needs_entry(cf_rule_kind(trip)) && !cf_ruling_mirrors(trip->policy, trip->ruling);
}

static __always_inline void cf_rule_count(const struct cf_trip *trip)
{
	cf_policy_hit(trip->policy, cf_ruling_index(trip->policy, trip->ruling), trip->packet->packets);
}

/* The rule's hit and its copies. */
static __always_inline void cf_rule_hit(struct cf_trip *trip)
{
	cf_rule_count(trip);
	if (unlikely(cf_ruling_mirrors(trip->policy, trip->ruling)))
		cf_rule_mirror(trip);
}

/* A backend that is an address marks nothing. NAT reaches it, or else the verdict's backend. */
static __always_inline void cf_rule_balance(struct cf_trip *trip)
{
	const struct cf_pool *pool = cf_rule_pool(trip->policy, cf_ruling_rule(trip->policy, trip->ruling));

	if (pool->mode == CUCKOOFLOW_POOL_MODE_MARK)
		return;
	trip->verdict.mark = false;
	if (pool->mode != CUCKOOFLOW_POOL_MODE_NAT && trip->leads) {
		trip->verdict.backend = cf_pool_find(pool, trip->value);
		trip->verdict.tunnel = pool->mode == CUCKOOFLOW_POOL_MODE_IPIP;
	}
}

/* What the trip's value does to a packet that passes. */
static __always_inline void cf_rule_value(struct cf_trip *trip)
{
	enum cuckooflow_action kind = cf_rule_kind(trip);

	trip->verdict.value = trip->value;
	trip->verdict.mark = trip->value || kind == CUCKOOFLOW_ACTION_MARK;
	if (unlikely(kind == CUCKOOFLOW_ACTION_BALANCE))
		cf_rule_balance(trip);
}

/* Lets the packet pass, and counts it as @outcome. */
static __always_inline void cf_rule_apply(struct cf_trip *trip, unsigned int outcome)
{
	cf_rule_hit(trip);
	cf_rule_value(trip);
	cf_count_id(trip->cpu, outcome, trip->packet->packets);
}

#endif
