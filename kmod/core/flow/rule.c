// SPDX-License-Identifier: GPL-2.0
#include "rule.h"

/* Nothing drops loopback traffic, nor the discovery that IPv6 has in place of ARP. */
enum cuckooflow_action cf_rule_action(struct cf_trip *trip)
{
	enum cuckooflow_action kind = cf_rule_kind(trip);
	struct cf_links *links = trip->links;

	if (kind != CUCKOOFLOW_ACTION_DROP)
		return kind;
	if (links->loopback)
		return CUCKOOFLOW_ACTION_TRACK;
	if (!(trip->packet->flags & CF_PACKET_NEIGHBOUR) ||
	    (links->host && !links->host->stays(links, &trip->packet->tuple)))
		return CUCKOOFLOW_ACTION_DROP;
	trip->verdict.next |= CF_NEXT_LINK;
	return CUCKOOFLOW_ACTION_PASS;
}

/* For a ruling that asks for no entry. NAT cannot do without one, whatever the rule says. */
bool cf_rule_keeps_entry(struct cf_trip *trip, const struct cf_spot *spot)
{
	const struct cf_way *way = &cf_spot_way(spot)->way;

	if (cf_rule_kind(trip) == CUCKOOFLOW_ACTION_DROP)
		return trip->links->loopback;
	return cf_entry_kind(spot->entry) || way->nat ||
	       (trip->policy->set->nat && way->known && !way->index[CF_LINK_IN]);
}

void cf_rule_drop(struct cf_trip *trip)
{
	trip->verdict.drop = true;
	trip->verdict.ruled = true;
	cf_rule_hit(trip);
	cf_count_id(trip->cpu, CF_COUNTER(DROPPED), trip->packet->packets);
}

/*
 * For a packet that its flow's ruling does not admit. Returns false if it passes,
 * which it does as a stranger. A flow that is banned keeps its entry.
 */
bool cf_rule_turn_away(struct cf_trip *trip, const struct cf_spot *spot)
{
	if (trip->ruling == spot->entry->ruling)
		cf_store_set_tag(spot->store, spot->slot, 0);
	if (cf_rule_action(trip) == CUCKOOFLOW_ACTION_DROP) {
		cf_rule_drop(trip);
		return true;
	}
	trip->unwanted = trip->ruling == spot->entry->ruling &&
			 cf_rule_kind(trip) == CUCKOOFLOW_ACTION_PASS;
	return false;
}

void cf_rule_mirror(struct cf_trip *trip)
{
	u8 mirrors = cf_ruling_mirrors(trip->policy, trip->ruling);

	trip->verdict.policy = trip->policy;
	trip->verdict.mirrors = mirrors;
	while (mirrors)
		cf_policy_hit(trip->policy, cf_mirrors_take(trip->policy, &mirrors),
			      trip->packet->packets);
}
