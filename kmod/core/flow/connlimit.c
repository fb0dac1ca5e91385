// SPDX-License-Identifier: GPL-2.0
/*
 * A flow is counted by exactly those flows-over rules whose bits are in its cached
 * verdict, for as long as that is of the rules in force. So the entry needs no field
 * for it. New rules start from nothing, and cf_connlimit_count() then adds every flow.
 */
#include "connlimit.h"
#include "recorded.h"

static u8 counts_of(const struct cf_policy *policy, u32 verdict)
{
	u32 first = policy->set_first_number - CF_NUMBERS_COUNTED;

	if ((verdict >> CF_MAX_MIRRORS) - first >= policy->first_number + policy->set->rules - first)
		return 0;
	return verdict & CF_VERDICT_BITS & ~policy->set->mirror_bits;
}

void cf_connlimit_change(const struct cf_policy *policy, const struct cf_slot *slot, u32 verdict)
{
	const struct cf_ruleset *set = policy->set;
	struct cf_tuple tuple;
	u8 counts, changed;

	/* A flow that is to be evaluated again stays counted until then. */
	if (verdict == CF_VERDICT_STALE)
		verdict = cf_verdict_counted(policy, verdict) | counts_of(policy, slot->entry->verdict);
	if (cf_lifetime_closed(slot->entry))
		verdict &= ~(u32)counts_of(policy, verdict);
	counts = counts_of(policy, verdict);
	changed = counts ^ counts_of(policy, slot->entry->verdict);
	slot->entry->verdict = verdict;
	if (changed)
		cf_recorded_tuple(slot, &tuple);
	for (; changed; changed &= changed - 1) {
		unsigned int bit = __ffs64(changed);

		cf_meter_count_flow(set->rule[set->counter_rule[bit]].state->flows, &tuple,
				    cf_policy_epoch(policy), counts & BIT(bit));
	}
}

static u8 counts_due(const struct cf_policy *policy, const struct cf_recorded *flow)
{
	return counts_of(policy, cf_eval(policy, &flow->query));
}

/* Counts a flow that these rules have not evaluated: an older one, or one that was restored. */
void cf_connlimit_count(const struct cf_policy *policy, const struct cf_slot *slot)
{
	u32 verdict = slot->entry->verdict;
	struct cf_recorded flow;

	if (!policy->set->counters || cf_lifetime_closed(slot->entry) || counts_of(policy, verdict))
		return;
	cf_recorded_init(&flow, slot);
	if (!cf_verdict_current(policy, verdict) && !cf_verdict_past_rule(policy, verdict))
		verdict = cf_verdict_counted(policy, cf_verdict_is_none(policy, verdict) ? CF_VERDICT_NONE :
											   CF_VERDICT_STALE);
	cf_connlimit_change(policy, slot, verdict | counts_due(policy, &flow));
}

/* Counts a flow that was closed and is open again. Returns false instead if a limit drops it. */
bool cf_connlimit_reopen(const struct cf_policy *policy, const struct cf_slot *slot)
{
	struct cf_recorded flow;

	cf_recorded_init(&flow, slot);
	if (counts_due(policy, &flow)) {
		flow.query.reopened = true;
		if (cf_verdict_rule(policy, cf_eval(policy, &flow.query))->action.kind == CUCKOOFLOW_ACTION_DROP)
			return false;
	}
	cf_connlimit_count(policy, slot);
	return true;
}

/* For flows that go without ending. No packet may be under way. */
void cf_connlimit_clear(const struct cf_policy *policy)
{
	const struct cf_ruleset *set = policy->set;
	unsigned int bit;

	for (bit = CF_MAX_MIRRORS - set->counters; bit < CF_MAX_MIRRORS; bit++)
		cf_meter_clear(set->rule[set->counter_rule[bit]].state->flows);
}
