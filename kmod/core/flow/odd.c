// SPDX-License-Identifier: GPL-2.0
/* The step for packets that do not show their flow: fragments, ICMP errors and the unreadable. */
#include "count.h"
#include "find.h"
#include "meet.h"
#include "odd.h"
#include "review.h"
#include "rule.h"
#include "translate.h"

/* The trip has the ruling of a flow. The error passes with it, unless its own sender is banned. */
static void relate(struct cf_trip *trip)
{
	struct cf_query query = cf_trip_query(trip, &trip->packet->tuple);

	query.again = true;
	if (cf_rule_kind(trip) != CUCKOOFLOW_ACTION_DROP && trip->links->index[CF_LINK_IN])
		cf_judge_sender(trip->policy, &query, trip->packet->quoted.dst, &trip->ruling);
	if (cf_rule_action(trip) == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(trip);
	else
		cf_rule_apply(trip, CF_COUNTER(RELATED));
}

/*
 * An error travels against the packet that it quotes, and counts to its flow,
 * but neither ends it nor keeps it alive.
 * With @as_it_came, the quote is of a packet that NAT had not touched yet.
 */
static bool follow_quote(struct cf_trip *trip, bool as_it_came)
{
	struct cf_tuple tuple = trip->packet->quoted;
	struct cf_spot spot;
	bool live;

	if (!as_it_came)
		cf_tuple_reverse(&tuple);
	cf_trip_aim(trip, &tuple, tuple.family, trip->links->zone[CF_LINK_IN]);
	if (!cf_find_flow(trip->table, &trip->key, trip->now, &spot, &trip->direction))
		return false;
	trip->direction ^= as_it_came;
	trip->policy = rcu_dereference(trip->tracker->policy);
	trip->leads = trip->direction == cf_entry_lead(spot.entry);
	trip->ruling = spot.entry->ruling;
	trip->value = spot.entry->value;
	live = !cf_spot_expired(&spot, trip->now) &&
	       (cf_ruling_current(trip->policy, trip->ruling) || cf_review_ruling(trip, &spot));
	if (live && !as_it_came)
		cf_translate(trip, &spot, tuple.family);
	if (live)
		relate(trip);
	if (live && !trip->verdict.drop)
		cf_count_packet(trip, &spot, CF_ADRIFT);
	cf_entry_unlock(spot.entry);
	return live;
}

/* Behind ECMP, an error about a reply reaches any balancer. With one key, they all choose alike. */
static bool balance_quote(struct cf_trip *trip)
{
	struct cf_tuple tuple = trip->packet->quoted;
	const struct cf_rule *rule;
	struct cf_query query;

	if (!trip->policy->set->balances || !trip->links->index[CF_LINK_IN])
		return false;
	cf_tuple_reverse(&tuple);
	cf_trip_aim(trip, &tuple, tuple.family, 0);
	query = cf_trip_query(trip, &tuple);
	query.packet = NULL;
	query.again = true;
	trip->ruling = cf_judge(trip->policy, &query);
	rule = cf_trip_rule(trip);
	if (rule->action.kind != CUCKOOFLOW_ACTION_BALANCE ||
	    cf_rule_pool(trip->policy, rule)->mode == CUCKOOFLOW_POOL_MODE_NAT)
		return false;
	trip->leads = true;
	trip->value = cf_judge_value(trip->policy, rule, &trip->key, 0);
	relate(trip);
	return true;
}

static bool settle_error(struct cf_trip *trip)
{
	bool own = !trip->links->index[CF_LINK_IN];

	return follow_quote(trip, false) ||
	       (own && (cf_meet_answer(trip, &trip->packet->quoted) || follow_quote(trip, true))) ||
	       balance_quote(trip);
}

/* Returns true if the packet is done with, and false if it goes on like any other. */
bool cf_odd_settle(struct cf_trip *trip)
{
	u64 age = cf_setting(&trip->tracker->context.settings, TIMEOUT_FRAGMENT) * CF_MSEC_PER_SEC;
	struct cf_fragments *fragments = &trip->tracker->fragments;
	struct cf_packet *packet = trip->packet;

	if (packet->flags & CF_PACKET_UNPARSED) {
		cf_meet_blind(trip, CF_UNKNOWN_HIDDEN);
		return true;
	}
	if (packet->flags & CF_PACKET_LATER_FRAG) {
		if (cf_fragments_recall(fragments, packet, trip->now - min(age, trip->now)))
			return false;
		cf_meet_blind(trip, CF_UNKNOWN_PORTS);
		return true;
	}
	/* The stack would point a hairpin's client to an address that it has never used. */
	if ((packet->flags & CF_PACKET_REDIRECT) && !trip->links->index[CF_LINK_IN] &&
	    cf_note_translated(trip->tracker->notes, packet->tuple.dst, trip->now)) {
		cf_trip_refuse(trip, CF_COUNTER(NAT_REFUSED));
		return true;
	}
	if (packet->flags & CF_PACKET_FIRST_FRAG)
		cf_fragments_remember(fragments, packet, trip->now);
	return (packet->flags & CF_PACKET_ICMP_ERROR) && settle_error(trip);
}
