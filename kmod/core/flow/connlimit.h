/* SPDX-License-Identifier: GPL-2.0 */
/* Keeping the counts of flows-over rules true. The flow is locked. */
#ifndef CF_FLOW_CONNLIMIT_H
#define CF_FLOW_CONNLIMIT_H

#include "core/policy/policy.h"
#include "core/table/slot.h"

void cf_connlimit_change(const struct cf_policy *policy, const struct cf_slot *slot, u32 verdict);
void cf_connlimit_clear(const struct cf_policy *policy);

static __always_inline bool cf_connlimit_is_closed(const struct cf_entry *entry)
{
	return cf_entry_state(entry) == CUCKOOFLOW_STATE_TIME_WAIT ||
	       cf_entry_state(entry) == CUCKOOFLOW_STATE_CLOSE;
}

/* Every change of a flow's cached verdict goes through this. A closed flow is not counted. */
static __always_inline void cf_connlimit_set_verdict(const struct cf_policy *policy,
						     const struct cf_slot *slot, u32 verdict)
{
	if (unlikely(policy->set->counters))
		cf_connlimit_change(policy, slot, verdict);
	else
		slot->entry->verdict = verdict;
}

#endif
