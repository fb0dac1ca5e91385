// SPDX-License-Identifier: GPL-2.0
/* A stranger is judged as it is. Turning a SYN-ACK round would let anyone pose as a reply. */
#include "core/nat/mapping.h"
#include "core/table/lookup.h"
#include "guard.h"
#include "meet.h"
#include "rule.h"
#include "target.h"

/* Begins the note of a packet that goes on to @target. cf_note_end() gives the verdict's. */
struct cf_note *cf_meet_note(struct cf_trip *trip, const struct cf_tuple *target)
{
	struct cf_note *note = cf_note_begin(trip->tracker->notes, trip->cpu, trip->packet);

	note->dst = target->dst;
	note->dport = target->dport;
	note->hash = trip->hash;
	note->ruling = trip->ruling;
	note->value = trip->value;
	note->zone = trip->links->zone[CF_LINK_IN];
	note->in = trip->links->index[CF_LINK_IN];
	note->out = trip->links->index[CF_LINK_OUT];
	note->mark = trip->links->mark;
	note->time = trip->now;
	note->found = trip->found;
	return note;
}

/* The policy has changed, and wants no entry for the packet's flow any more. */
static void release_flow(struct cf_trip *trip)
{
	struct cf_writer writer;

	cf_table_lock(trip->table, &trip->key, cf_trip_hash(trip), &writer);
	if (writer.spot.entry && !cf_entry_kind(writer.spot.entry))
		cf_table_remove(trip->table, &writer.spot, CUCKOOFLOW_EVENT_DELETED);
	cf_table_unlock(&writer);
}

/* Returns how the destination of @tuple has changed. */
static u8 dnat(struct cf_trip *trip, const struct cf_query *query, struct cf_tuple *tuple)
{
	struct cf_links *links = trip->links;
	bool routed = links->index[CF_LINK_OUT] != CF_LINK_UNKNOWN;

	if (cf_target_dnat(trip->policy, query, tuple)) {
		/* A line's "chain" may have asked for the way to the old destination. */
		if (!routed)
			links->index[CF_LINK_OUT] = CF_LINK_UNKNOWN;
		return CF_NAT_DNAT;
	}
	if (trip->policy->set->cone && !query->unknown && cf_proto_has_ports(tuple->proto) &&
	    cf_mapping_reach(trip->table, tuple, trip->key.zone, trip->now))
		return CF_NAT_VIA_CONE;
	return 0;
}

/* Pools hash the tuple alone, so that every balancer chooses alike. */
static u32 value_of(const struct cf_trip *trip)
{
	struct cf_key key = trip->key;

	key.zone = 0;
	return cf_judge_value(trip->policy, cf_trip_rule(trip), &key, 0);
}

/* A flow most likely keeps its port, and gets the source that the last one got. */
static void expect_alias(const struct cf_trip *trip)
{
	struct cf_tuple reply = trip->verdict.to;
	struct cf_key key __uninitialized;

	reply.src = trip->cpu->outside[reply.family];
	cf_tuple_reverse(&reply);
	cf_key_init_in(&key, &reply, trip->key.zone);
	cf_lookup_fetch(trip->table, cf_key_hash(&key, &trip->table->secret));
}

static void admit(struct cf_trip *trip, enum cuckooflow_action action, u8 nat, u8 unknown)
{
	const struct cf_ruleset *set = trip->policy->set;
	struct cf_verdict *verdict = &trip->verdict;
	bool passes = action == CUCKOOFLOW_ACTION_PASS || unknown;
	struct cf_note *note;

	trip->leads = true;
	trip->value = action > CUCKOOFLOW_ACTION_DROP ? value_of(trip) : 0;
	if (set->nat && cf_target_backend(trip->policy, trip->ruling, trip->value, &verdict->to))
		nat |= CF_NAT_BALANCED;
	/* Without a flow, nothing could translate the rest of it, or what it quotes. */
	if (nat && (unknown || (trip->packet->flags & CF_PACKET_ERROR_TYPE))) {
		cf_trip_refuse(trip, CF_COUNTER(NAT_REFUSED));
		return;
	}
	verdict->rewrite = nat;
	verdict->ruled = cf_trip_rule(trip)->action.log && cf_rule_kind(trip) == action;
	if (passes && ((verdict->next & CF_NEXT_LINK) || !(set->nat || set->links))) {
		cf_rule_apply(trip, CF_COUNTER(PASSED));
		return;
	}
	if (set->nat && !passes)
		expect_alias(trip);
	cf_rule_hit(trip);
	cf_rule_value(trip);
	note = cf_meet_note(trip, &verdict->to);
	note->nat = nat;
	note->unknown = unknown;
	note->passes = passes;
	verdict->note = cf_note_end(trip->tracker->notes);
	verdict->next |= CF_NEXT_NOTE;
}

static void judge(struct cf_trip *trip, enum cf_unknown unknown)
{
	struct cf_tuple *inside = &trip->verdict.to;
	struct cf_query query = cf_trip_query(trip, inside);
	enum cuckooflow_action action;

	*inside = trip->packet->tuple;
	query.unknown = unknown;
	if (trip->policy->set->nat)
		query.nat = dnat(trip, &query, inside);
	trip->ruling = cf_judge(trip->policy, &query);
	action = cf_rule_action(trip);
	trip->cpu->idle_lookups = cf_needs_entry(action) ? 0 : trip->cpu->idle_lookups + 1;
	if (action == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(trip);
	else if (unknown || !cf_guard_impossible(trip->packet) || !cf_guard_refuses(trip))
		admit(trip, action, query.nat, unknown);
}

/*
 * The stack, or another hook, may refuse a packet that the rules have admitted.
 * It has no flow yet, but its answer may go back all the same. @cause is the
 * packet's tuple, as the answer has it.
 */
bool cf_meet_answer(struct cf_trip *trip, const struct cf_tuple *cause)
{
	const struct cf_note *note = cf_note_find(trip->tracker->notes, cause, trip->now);

	if (!note || (note->passes && !note->nat) || !cf_ruling_current(trip->policy, note->ruling))
		return false;
	trip->ruling = note->ruling;
	trip->value = note->value;
	trip->leads = false;
	trip->verdict.rewrite = !cf_same_target(cause, &note->packet.tuple);
	trip->verdict.to = note->packet.tuple;
	cf_tuple_reverse(&trip->verdict.to);
	cf_rule_apply(trip, CF_COUNTER(RELATED));
	return true;
}

static bool is_own_reset(struct cf_trip *trip)
{
	struct cf_tuple cause = trip->packet->tuple;

	cf_tuple_reverse(&cause);
	return !trip->links->index[CF_LINK_IN] && trip->links->host && cf_meet_answer(trip, &cause);
}

void cf_meet(struct cf_trip *trip)
{
	if (!trip->found)
		cf_count(trip->cpu, MISSES);
	if (unlikely(trip->packet->tcp_flags & CF_TCP_RST) && is_own_reset(trip))
		return;
	if (unlikely(trip->unwanted)) {
		release_flow(trip);
		/* Only the way out could still have a say. */
		if (!trip->policy->set->nat) {
			trip->value = 0;
			cf_rule_apply(trip, CF_COUNTER(PASSED));
			return;
		}
	}
	judge(trip, CF_UNKNOWN_NOTHING);
}

/* Without ports there is no flow, but the other rules still apply. */
void cf_meet_blind(struct cf_trip *trip, enum cf_unknown unknown)
{
	const struct cf_packet *packet = trip->packet;

	cf_count_id(trip->cpu, unknown == CF_UNKNOWN_PORTS ? CF_COUNTER(STRAY_FRAGMENTS) :
							     CF_COUNTER(UNPARSED), packet->packets);
	cf_trip_aim(trip, &packet->tuple, packet->tuple.family, trip->links->zone[CF_LINK_IN]);
	judge(trip, unknown);
}
