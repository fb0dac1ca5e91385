// SPDX-License-Identifier: GPL-2.0
/*
 * A flow is counted by exactly those flows-over rules whose bits are in its cached
 * verdict, for as long as that is of the rules in force. So the entry needs no field
 * for it, and new rules start from nothing and count each flow as they evaluate it.
 */
#include "connlimit.h"

static u8 counts_of(const struct cf_policy *policy, u32 verdict)
{
	if (!cf_verdict_current(policy, verdict) && !cf_verdict_past_rule(policy, verdict))
		return 0;
	return verdict & CF_VERDICT_BITS & ~policy->set->mirror_bits;
}

/* The flow's addresses as the rules saw them: after a dnat, but before a pool's choice. */
static void evaluated_tuple(const struct cf_slot *slot, struct cf_tuple *tuple)
{
	u8 nat = cf_slot_path(slot)->path.nat;
	struct cf_tuple translated;

	cf_entry_tuple(slot->entry, slot->store->family, tuple);
	if (cf_entry_rule_dir(slot->entry) == CF_REPLY)
		cf_tuple_reverse(tuple);
	if ((nat & CF_NAT_INBOUND) && !(nat & CF_NAT_BALANCED)) {
		cf_entry_other(slot->entry, slot->store->family, &translated);
		tuple->dst = translated.dst;
	}
}

void cf_connlimit_change(const struct cf_policy *policy, const struct cf_slot *slot, u32 verdict)
{
	const struct cf_ruleset *set = policy->set;
	struct cf_tuple tuple;
	u8 counts, changed;

	if (cf_connlimit_is_closed(slot->entry))
		verdict &= ~(u32)counts_of(policy, verdict);
	counts = counts_of(policy, verdict);
	changed = counts ^ counts_of(policy, slot->entry->verdict);
	slot->entry->verdict = verdict;
	if (changed)
		evaluated_tuple(slot, &tuple);
	for (; changed; changed &= changed - 1) {
		unsigned int bit = __ffs64(changed);

		cf_meter_count_flow(set->rule[set->counter_rule[bit]].state->flows, &tuple,
				    cf_policy_epoch(policy), counts & BIT(bit));
	}
}

/* For flows that go without ending. No packet may be under way. */
void cf_connlimit_clear(const struct cf_policy *policy)
{
	const struct cf_ruleset *set = policy->set;
	unsigned int bit;

	for (bit = CF_MAX_MIRRORS - set->counters; bit < CF_MAX_MIRRORS; bit++)
		cf_meter_clear(set->rule[set->counter_rule[bit]].state->flows);
}
