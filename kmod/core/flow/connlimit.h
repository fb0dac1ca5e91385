/* SPDX-License-Identifier: GPL-2.0 */
/* Keeping the counts of flows-over rules true. The flow is locked. */
#ifndef CF_FLOW_CONNLIMIT_H
#define CF_FLOW_CONNLIMIT_H

#include "core/policy/policy.h"
#include "core/table/slot.h"

void cf_connlimit_change(const struct cf_policy *policy, const struct cf_slot *slot, u32 verdict);
void cf_connlimit_count(const struct cf_policy *policy, const struct cf_slot *slot);
bool cf_connlimit_reopen(const struct cf_policy *policy, const struct cf_slot *slot);
void cf_connlimit_clear(const struct cf_policy *policy);

/* Every change of a flow's cached verdict goes through this. A closed flow is not counted. */
static __always_inline void cf_connlimit_set_verdict(const struct cf_policy *policy,
						     const struct cf_slot *slot, u32 verdict)
{
	if (unlikely(policy->set->counters))
		cf_connlimit_change(policy, slot, verdict);
	else
		slot->entry->verdict = verdict;
}

/* Makes the flow's verdict stale, and no limit counts it any more. */
static inline void cf_connlimit_forget(const struct cf_policy *policy, const struct cf_slot *slot)
{
	bool none = cf_verdict_is_none(policy, slot->entry->verdict);

	cf_connlimit_set_verdict(policy, slot, CF_VERDICT_NONE);
	slot->entry->verdict = none ? CF_VERDICT_NONE : CF_VERDICT_STALE;
}

#endif
