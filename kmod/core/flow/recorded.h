/* SPDX-License-Identifier: GPL-2.0 */
/* A flow as the rules saw its first packet, for when there is no packet to go by. It is locked. */
#ifndef CF_FLOW_RECORDED_H
#define CF_FLOW_RECORDED_H

#include "core/policy/eval.h"
#include "core/table/slot.h"

struct cf_recorded {
	struct cf_query query;
	struct cf_tuple tuple;
	struct cf_named_devs devs;
};

/* The flow's tuple in the rule direction: after a dnat, but before a pool's choice. */
static inline void cf_recorded_tuple(const struct cf_slot *slot, struct cf_tuple *tuple)
{
	enum cf_family family = slot->table->store.family;
	u8 nat = cf_slot_path(slot)->path.nat;
	struct cf_tuple translated;

	cf_entry_tuple(slot->entry, family, tuple);
	if (cf_entry_rule_dir(slot->entry) == CF_REPLY)
		cf_tuple_reverse(tuple);
	if ((nat & CF_NAT_INBOUND) && !(nat & CF_NAT_BALANCED)) {
		cf_entry_other(slot->entry, family, &translated);
		cf_tuple_set_target(tuple, &translated);
	}
}

/* What is not known, its devices or its mark, is taken to match. */
static inline void cf_recorded_init(struct cf_recorded *flow, const struct cf_slot *slot)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;

	cf_recorded_tuple(slot, &flow->tuple);
	cf_named_devs_init(&flow->devs, *path->name[CF_DEV_IN] ? path->name[CF_DEV_IN] : NULL,
			   *path->name[CF_DEV_OUT] ? path->name[CF_DEV_OUT] : NULL);
	flow->query = (struct cf_query){
		.tuple = &flow->tuple,
		.devs = path->known ? &flow->devs.devs : NULL,
		.value = slot->entry->value,
		.icmp_type = slot->entry->icmp_type,
		.nat = path->nat & CF_NAT_INBOUND,
		.again = true,
		.markless = true,
		.assume_mark = true,
	};
}

#endif
