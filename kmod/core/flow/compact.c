// SPDX-License-Identifier: GPL-2.0
/* The step that balances a compact flow's data from the filter alone. */
#include "compact.h"
#include "core/table/lookup.h"
#include "rule.h"

/*
 * The tag may be another flow's, so it gives only the backend. The rules run on
 * this very packet, and they alone admit it. Returns whether they have.
 */
bool cf_compact_balance(struct cf_trip *trip)
{
	struct cf_spot spot __uninitialized;
	const struct cf_rule *rule;
	struct cf_query query;

	if ((trip->packet->tcp_flags & (CF_TCP_SYN | CF_TCP_FIN | CF_TCP_RST)) ||
	    trip->policy->set->nat || trip->policy->set->out_links)
		return false;
	trip->value = cf_lookup_tag(trip->table, cf_trip_hash(trip), &spot);
	if (!trip->value)
		return false;
	query = cf_trip_query(trip, &trip->packet->tuple);
	query.packet = NULL;
	query.again = true;
	trip->ruling = cf_judge(trip->policy, &query);
	rule = cf_trip_rule(trip);
	if (!rule->action.compact || !cf_pool_find(cf_rule_pool(trip->policy, rule), trip->value))
		return false;

	if (!(cf_store_tag(spot.store, spot.slot) & CF_TAG_USED))
		cf_store_add_tag(spot.store, spot.slot, CF_TAG_USED);
	cf_rule_apply(trip, CF_COUNTER(COMPACT));
	return true;
}
