// SPDX-License-Identifier: GPL-2.0
/*
 * A flow's ruling is about its first packet, on the way that the packet took. So
 * after a change of policy the flow is judged by that way, whichever packet of
 * it comes first. A packet of the initiator's that takes another way is judged
 * by itself, and the flow follows it only once it has got through.
 */
#include "core/policy/list.h"
#include "meet.h"
#include "review.h"
#include "tally.h"
#include "target.h"

struct hearing {
	struct cf_trip *trip;
	const struct cf_entry *entry;
	const struct cf_way *way;
	struct cf_links recorded;
	struct cf_query query;
	struct cf_tuple tuple;		/* in the direction that leads */
	struct cf_tuple inside;		/* as the rules see it */
	struct cf_tuple translated;
	u32 ruling;
	u32 value;
};

static const char *recorded_name(struct cf_links *links, enum cf_link_side side)
{
	const char *name = container_of(links, struct hearing, recorded)->way->name[side];

	return *name ? name : NULL;
}

/* With @by_packet, or if the flow's way is not known, the packet's own stands for it. */
static void begin(struct hearing *hearing, struct cf_trip *trip, const struct cf_spot *spot,
		  bool by_packet)
{
	const struct cf_way *way = &cf_spot_way(spot)->way;
	const struct cf_entry *entry = spot->entry;

	hearing->trip = trip;
	hearing->entry = entry;
	hearing->way = way;
	cf_entry_tuple(entry, trip->key.family, &hearing->tuple);
	if (cf_entry_lead(entry) == CF_REPLY)
		cf_tuple_reverse(&hearing->tuple);
	hearing->inside = hearing->tuple;
	hearing->translated = hearing->tuple;
	if (cf_entry_kind(entry))
		cf_entry_other(entry, trip->key.family, &hearing->translated);

	hearing->query = cf_trip_query(trip, &hearing->inside);
	hearing->query.packet = NULL;
	hearing->query.again = true;
	hearing->query.icmp_type = entry->seq[0] >> 8;
	hearing->query.value = entry->value;
	hearing->query.markless = trip->policy->set->marks &&
				  (!trip->leads || (trip->packet->flags & CF_PACKET_ICMP_ERROR));
	hearing->query.assume_mark = true;
	if (!trip->leads || hearing->query.markless)
		hearing->query.proven = cf_ruling_past_rule(trip->policy, entry->ruling);
	if (by_packet || !way->known) {
		hearing->query.swap_links = !trip->leads;
		trip->links->routed = trip->leads ? &hearing->inside : &trip->packet->tuple;
		return;
	}
	hearing->recorded = (struct cf_links){
		.name = recorded_name,
		.index = { way->index[CF_LINK_IN], way->index[CF_LINK_OUT] },
		.loopback = trip->links->loopback,
	};
	hearing->query.links = &hearing->recorded;
}

static const struct cf_rule *rule_of(const struct hearing *hearing)
{
	return cf_ruling_rule(hearing->trip->policy, hearing->ruling);
}

static bool drops(const struct hearing *hearing)
{
	return rule_of(hearing)->action.kind == CUCKOOFLOW_ACTION_DROP;
}

/*
 * A ban leaves the value alone, so that lifting it restores the flow. Under a
 * rule that gives none, a value that came by command stays, and a restored one
 * stays until the policy changes.
 */
static void give_value(struct hearing *hearing)
{
	const struct cf_entry *entry = hearing->entry;
	const struct cf_rule *rule = rule_of(hearing);
	bool given = entry->ruling == CF_RULING_NONE || cf_lifetime_manual(entry);
	struct cf_key key;

	hearing->value = entry->value;
	if (!cf_needs_entry(rule->action.kind) ||
	    (rule->action.kind == CUCKOOFLOW_ACTION_TRACK && given))
		return;
	cf_key_init(&key, &hearing->tuple);
	hearing->value = cf_judge_value(hearing->trip->policy, rule, &key, entry->value);
}

static void judge(struct hearing *hearing)
{
	const struct cf_policy *policy = hearing->trip->policy;

	if (policy->set->nat && cf_entry_lead(hearing->entry) == CF_ORIGINAL) {
		if (cf_target_dnat(policy, &hearing->query, &hearing->inside)) {
			hearing->query.nat = CF_NAT_DNAT;
		} else if ((hearing->way->nat & CF_NAT_VIA_CONE) && policy->set->cone) {
			hearing->inside.dst = hearing->translated.dst;
			hearing->inside.dport = hearing->translated.dport;
			hearing->query.nat = CF_NAT_VIA_CONE;
		}
	}
	hearing->ruling = cf_judge(policy, &hearing->query);
	give_value(hearing);
}

/* It leaves @hearing->inside as the snat lines see it. */
static bool target_holds(struct hearing *hearing)
{
	if (cf_target_backend(hearing->trip->policy, hearing->ruling, hearing->value, &hearing->inside))
		hearing->query.nat |= CF_CAME_DNAT;
	return cf_same_target(&hearing->inside, &hearing->translated);
}

static bool source_holds(const struct hearing *hearing)
{
	struct cf_links *links = hearing->query.links;

	links->name(links, CF_LINK_OUT);
	return cf_source_holds(cf_target_snat(hearing->trip->policy, &hearing->query),
			       hearing->way->nat, hearing->translated.src);
}

static void turn_query(struct hearing *hearing)
{
	cf_tuple_reverse(&hearing->inside);
	hearing->query.swap_links = !hearing->query.swap_links;
}

/* A flow that was picked up backwards must not carry an inside address out as its reply. */
static bool replies_need_snat(struct hearing *hearing)
{
	bool covered;

	if (!cf_entry_is(hearing->entry, CF_ENTRY_GUESSED) || cf_entry_kind(hearing->entry) ||
	    !hearing->query.links->index[CF_LINK_OUT ^ hearing->query.swap_links])
		return false;
	turn_query(hearing);
	covered = cf_target_snat(hearing->trip->policy, &hearing->query);
	turn_query(hearing);
	return covered;
}

static void turn_way(struct hearing *hearing, const struct cf_spot *spot)
{
	struct cf_ways *ways = &spot->store->context->ways;
	struct cf_way back = *hearing->way;
	int id = -ENOENT;

	swap(back.index[CF_LINK_IN], back.index[CF_LINK_OUT]);
	memcpy(back.name[CF_LINK_IN], hearing->way->name[CF_LINK_OUT], CF_LINK_SIZE);
	memcpy(back.name[CF_LINK_OUT], hearing->way->name[CF_LINK_IN], CF_LINK_SIZE);
	back.nat = 0;
	if (back.known)
		id = cf_way_get(ways, &back, false);
	if (id >= 0)
		cf_spot_change_way(spot, id);
	if (id >= 0 || !back.known)
		cf_entry_set_bits(spot->entry, CF_ENTRY_TURNED,
				  cf_entry_lead(spot->entry) ? 0 : CF_ENTRY_TURNED);
}

/*
 * A flow whose direction is a guess lives on if the rules admit the other. Only
 * TCP shows that it was picked up in mid-stream, so any other guess is turned
 * only where no rule but the default has dropped it.
 */
static bool try_other_direction(struct hearing *hearing, const struct cf_spot *spot)
{
	const struct cf_policy *policy = hearing->trip->policy;
	enum cf_direction lead = cf_entry_lead(spot->entry);
	u32 ruling;

	if (!cf_entry_is(spot->entry, CF_ENTRY_GUESSED) || cf_entry_kind(spot->entry) ||
	    (hearing->tuple.proto != IPPROTO_TCP &&
	     cf_ruling_index(policy, hearing->ruling) != policy->set->rules - 1))
		return false;
	turn_query(hearing);
	ruling = cf_judge(policy, &hearing->query);
	turn_query(hearing);
	if (!cf_needs_entry(cf_ruling_rule(policy, ruling)->action.kind))
		return false;
	/* It was counted by its other end. */
	if (spot->entry->ruling != CF_RULING_NONE)
		cf_tally_set_ruling(policy, spot, CF_RULING_STALE);
	turn_way(hearing, spot);
	return lead != cf_entry_lead(spot->entry);
}

/*
 * Brings a flow up to the policy, and gives the trip its ruling and value. Returns
 * false if the packet must start another flow, since its translation is out of date.
 */
bool cf_review_ruling(struct cf_trip *trip, const struct cf_spot *spot)
{
	struct hearing hearing __uninitialized;
	struct cf_entry *entry = spot->entry;

	begin(&hearing, trip, spot, false);
	judge(&hearing);
	if (drops(&hearing) && try_other_direction(&hearing, spot)) {
		trip->leads = !trip->leads;
		trip->off_way = trip->leads;
		begin(&hearing, trip, spot, false);
		judge(&hearing);
	}
	trip->ruling = hearing.ruling;
	trip->value = hearing.value;

	if (drops(&hearing)) {
		/* One packet's devices cannot ban a flow whose own are not known. */
		if (!hearing.way->known && trip->policy->set->links)
			return true;
	} else if (trip->policy->set->nat || cf_entry_kind(entry)) {
		if (!target_holds(&hearing) || !source_holds(&hearing))
			return !trip->leads;
		if (replies_need_snat(&hearing))
			return trip->leads;
	}
	/* Only a packet of the initiator's has the mark that the rules ask for, and can settle it. */
	if (hearing.query.markless) {
		trip->value = entry->value;
		return true;
	}
	if (rule_of(&hearing)->action.kind == CUCKOOFLOW_ACTION_BALANCE && !hearing.value)
		cf_count(trip->cpu, NO_BACKEND);
	if (entry->value != hearing.value)
		memset(entry->hop, 0, sizeof(entry->hop));
	cf_tally_set_ruling(trip->policy, spot, hearing.ruling);
	trip->ruling = entry->ruling;
	entry->value = hearing.value;
	return true;
}

/* Returns false if this packet would be translated otherwise than its flow. */
static bool review_way(struct cf_trip *trip, const struct cf_spot *spot)
{
	struct hearing hearing __uninitialized;

	begin(&hearing, trip, spot, true);
	judge(&hearing);
	trip->ruling = hearing.ruling;
	if (cf_ruling_rule(trip->policy, hearing.ruling)->action.kind != CUCKOOFLOW_ACTION_TRACK)
		trip->value = hearing.value;
	return drops(&hearing) || target_holds(&hearing);
}

static void review_opener(struct cf_trip *trip)
{
	struct cf_query query = cf_trip_query(trip, &trip->packet->tuple);
	u32 ruling;

	query.again = true;
	ruling = cf_judge(trip->policy, &query);
	if (cf_ruling_rule(trip->policy, ruling)->action.kind != CUCKOOFLOW_ACTION_DROP)
		return;
	trip->ruling = ruling;
	if (trip->packet->tuple.proto == IPPROTO_TCP && !trip->links->loopback)
		cf_count(trip->cpu, UNFIT);
}

/*
 * Renumbers the stale ruling of a flow that a run of bans has passed by. An address
 * that is not in a list now was not in it while it was smaller, so every rule says the same.
 */
void cf_review_spare(const struct cf_policy *policy, struct cf_entry *entry, u8 nat,
		     enum cf_family family)
{
	u32 number = entry->ruling >> CF_MAX_MIRRORS;
	struct cf_tuple tuple __uninitialized;
	const struct cf_list *list;

	if (number < policy->grown_since || number >= policy->first_number)
		return;
	/* A guess is reviewed in full. With both of these, the entry lacks an address that rules saw. */
	if (cf_entry_is(entry, CF_ENTRY_GUESSED) || ((nat & CF_NAT_CAME) && (nat & CF_NAT_BALANCED)))
		return;
	list = cf_list_of(policy->object[policy->grown]);
	cf_entry_tuple(entry, family, &tuple);
	if (cf_list_covers(list, family, tuple.src) || cf_list_covers(list, family, tuple.dst))
		return;
	if (nat & CF_NAT_TARGET) {
		cf_entry_other(entry, family, &tuple);
		if (cf_list_covers(list, family, tuple.dst))
			return;
	}
	number = policy->first_number + (number - policy->grown_since) % policy->set->rules;
	entry->ruling = number << CF_MAX_MIRRORS | (entry->ruling & CF_RULING_BITS);
}

/* All that cf_review() does not settle by itself. */
bool cf_review_carefully(struct cf_trip *trip, const struct cf_spot *spot)
{
	enum cf_opener opener = CF_OPENER_OWN;

	if (trip->packet->flags & CF_PACKET_OPENER)
		opener = cf_guard_opener(trip, spot->entry);
	if (opener == CF_OPENER_NEXT)
		return false;
	if (!cf_ruling_current(trip->policy, trip->ruling) && !cf_review_ruling(trip, spot))
		return false;
	/* Its way is banned, but the route may have changed since. */
	if (trip->policy->set->links && cf_trip_rule(trip)->action.kind == CUCKOOFLOW_ACTION_DROP) {
		cf_entry_set_bits(spot->entry, 0, CF_ENTRY_ASTRAY);
		trip->off_way = trip->leads;
	}
	if (trip->off_way && !review_way(trip, spot))
		return false;
	if (opener == CF_OPENER_FOREIGN)
		review_opener(trip);
	return true;
}

/*
 * A packet that is off its way is judged again as it leaves. One with both ends
 * translated is, in between, no flow's key: its note lets an ICMP error find it.
 * And a ticket cannot hold both a backend and a source.
 */
void cf_review_note(struct cf_trip *trip, const struct cf_spot *spot, enum cf_fit fit)
{
	struct cf_verdict *verdict = &trip->verdict;
	struct cf_note *note = cf_meet_note(trip, verdict->rewrite ? &verdict->to :
								    &trip->packet->tuple);

	note->nat = cf_spot_way(spot)->way.nat & CF_NAT_TARGET;
	note->counted = true;
	note->suspect = fit != CF_FITS && cf_lifetime_safe(spot->entry);
	verdict->note = cf_note_end(trip->tracker->notes);
	if (trip->off_way || verdict->backend)
		verdict->next = CF_NEXT_NOTE;
}
