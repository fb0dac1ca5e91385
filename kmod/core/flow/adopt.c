// SPDX-License-Identifier: GPL-2.0
/*
 * A flow meets a new policy at its next packet. Two things cannot wait for that, since they
 * bear on other flows: the counts of flows-over, and whose a port of a block is.
 */
#include "adopt.h"
#include "connlimit.h"
#include "core/nat/block.h"

/* Must every flow be adopted, now that @policy has taken the place of @old? */
bool cf_adopt_is_needed(const struct cf_policy *policy, const struct cf_policy *old)
{
	return policy->set_first_number != old->set_first_number && (policy->set->counters || policy->set->blocks);
}

/* Has the flow a port from no block, which the policy may now give to another host in one? */
static bool squats(const struct cf_slot *slot, const struct cf_policy *policy)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;
	const struct cf_nat_line *line;
	struct cf_tuple outside;
	const char *device;

	if (!policy->set->blocks || !cf_entry_kind(slot->entry) || path->block)
		return false;
	if (path->nat & (CF_NAT_SNAT | CF_NAT_MASQ)) {
		cf_entry_other(slot->entry, slot->table->store.family, &outside);
		device = path->name[CF_DEV_OUT];
	} else if (path->nat & CF_NAT_VIA_CONE) {
		cf_entry_tuple(slot->entry, slot->table->store.family, &outside);
		cf_tuple_reverse(&outside);
		device = path->name[CF_DEV_IN];
	} else {
		return false;
	}
	line = cf_blocks_at(policy->set, &outside, path->nat & CF_NAT_SNAT ? NULL : device, outside.sport, outside.sport);
	return line && (cf_proto_has_ports(outside.proto) || outside.proto == cf_proto_icmp(outside.family)) &&
	       outside.proto != IPPROTO_SCTP;
}

/* The flow is locked. If it has to end, its slot is left with no entry; cf_shared_reap() must follow. */
void cf_adopt(struct cf_slot *slot, void *policy)
{
	if (squats(slot, policy))
		cf_table_remove(slot, CUCKOOFLOW_EVENT_DELETED);
	else
		cf_connlimit_count(policy, slot);
}
