// SPDX-License-Identifier: GPL-2.0
/*
 * The packet path:
 *
 *	recent flows -> filter -> table --hit--> count, cached ruling
 *			   | miss                        ^
 *			   +--> rules --> insert --------+
 */
#include "core/policy/judge.h"
#include "steps.h"

static __always_inline u32 judge_packet(const struct cf_trip *trip, const struct cf_policy *policy,
					enum cf_unknown unknown)
{
	const struct cf_query query = {
		.tuple = &trip->packet->tuple,
		.links = trip->links,
		.unknown = unknown,
	};

	return cf_judge(policy, &query);
}

static void ask_for_copies(struct cf_verdict *verdict, const struct cf_policy *policy, u8 mirrors,
			   u32 packets)
{
	verdict->policy = policy;
	verdict->mirrors = mirrors;
	while (mirrors)
		cf_policy_hit(policy, cf_mirrors_take(policy, &mirrors), packets);
}

/* Nothing drops loopback traffic, nor the neighbour discovery that IPv6 has in place of ARP. */
static __always_inline enum cuckooflow_action action_of(const struct cf_trip *trip,
							const struct cf_rule *rule)
{
	if (likely(rule->action.kind != CUCKOOFLOW_ACTION_DROP))
		return rule->action.kind;
	if (trip->links->loopback)
		return CUCKOOFLOW_ACTION_TRACK;
	return trip->packet->flags & CF_PACKET_NEIGHBOUR ? CUCKOOFLOW_ACTION_PASS :
							   CUCKOOFLOW_ACTION_DROP;
}

/* Every packet ends here, once. @outcome is its counter unless the rule needs no entry. */
static __always_inline void end_trip(const struct cf_trip *trip, const struct cf_policy *policy,
				     u32 ruling, u32 value, unsigned int outcome)
{
	enum cuckooflow_action action = action_of(trip, cf_ruling_rule(policy, ruling));
	struct cf_verdict *verdict = trip->verdict;
	u32 packets = trip->packet->packets;

	if (cf_needs_entry(action)) {
		cf_verdict_admit(verdict, action, value);
	} else {
		verdict->drop = action == CUCKOOFLOW_ACTION_DROP;
		outcome = verdict->drop ? CF_COUNTER(DROPPED) : CF_COUNTER(PASSED);
	}
	if (unlikely(cf_ruling_mirrors(ruling)))
		ask_for_copies(verdict, policy, cf_ruling_mirrors(ruling), packets);
	cf_policy_hit(policy, cf_ruling_index(policy, ruling), packets);
	cf_count_id(trip->cpu, outcome, packets);
}

/*
 * A ban leaves the value alone, so that lifting it restores the flow. Under a
 * rule that gives none, a value that came by command stays, and a restored one
 * stays until the policy changes.
 */
static __always_inline void adopt_ruling(const struct cf_trip *trip, const struct cf_policy *policy,
					 struct cf_entry *entry, u32 ruling)
{
	const struct cf_rule *rule = cf_ruling_rule(policy, ruling);
	bool given = entry->ruling == CF_RULING_NONE ||
		     (cf_entry_flags(entry) & CUCKOOFLOW_FLOW_FLAGS_MANUAL);

	entry->ruling = ruling;
	if (!cf_needs_entry(rule->action.kind) ||
	    (rule->action.kind == CUCKOOFLOW_ACTION_TRACK && given))
		return;
	entry->value = cf_judge_value(policy, rule, &trip->key, entry->value);
	if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE && !entry->value)
		cf_count(trip->cpu, NO_BACKEND);
}

/* The flow is judged as its first packet would be now, whichever way this one goes. */
static noinline u32 judge_again(const struct cf_trip *trip, const struct cf_policy *policy,
				const struct cf_entry *entry, enum cf_direction direction)
{
	struct cf_tuple tuple;
	struct cf_key key;
	const struct cf_query query = {
		.tuple = &tuple,
		.links = trip->links,
		.swap_links = direction == CF_REPLY,
		.proven = direction == CF_REPLY ? cf_ruling_past_rule(policy, entry->ruling) : NULL,
	};

	cf_entry_key(entry, trip->key.family, &key);
	cf_key_to_tuple(&key, &tuple);
	return cf_judge(policy, &query);
}

/* A reply only guesses at the devices of the other direction, so it cannot ban a flow for good. */
static u32 refresh_ruling(const struct cf_trip *trip, const struct cf_policy *policy,
			  struct cf_entry *entry, enum cf_direction direction)
{
	u32 ruling = judge_again(trip, policy, entry, direction);

	if (direction == CF_ORIGINAL || !policy->set->links ||
	    cf_ruling_rule(policy, ruling)->action.kind != CUCKOOFLOW_ACTION_DROP)
		adopt_ruling(trip, policy, entry, ruling);
	return ruling;
}

/* A flow's handshake and its close must reach the entry, so only the time between is compact. */
static void update_tag(const struct cf_spot *spot, const struct cf_rule *rule)
{
	enum cuckooflow_state state = cf_entry_state(spot->entry);
	bool compact = rule->action.compact && (state == CUCKOOFLOW_STATE_ESTABLISHED ||
						state == CUCKOOFLOW_STATE_ACTIVE);

	cf_store_set_tag(spot->store, spot->slot, compact ? spot->entry->value : 0);
}

/* Counts the packet to its locked entry. Returns the action. */
static __always_inline enum cuckooflow_action follow_flow(const struct cf_trip *trip,
							  const struct cf_spot *spot)
{
	struct cf_entry *entry = spot->entry;
	enum cf_direction direction = cf_entry_direction(entry, &trip->key);
	/* Read under the entry's lock, so that a flow never goes back to an older policy. */
	const struct cf_policy *policy = rcu_dereference(trip->tracker->policy);
	u32 ruling = cf_ruling_current(policy, entry->ruling) ?
		     entry->ruling : refresh_ruling(trip, policy, entry, direction);
	const struct cf_rule *rule = cf_ruling_rule(policy, ruling);
	enum cuckooflow_action action = action_of(trip, rule);

	if (likely(cf_needs_entry(action)))
		cf_lifetime_count(entry, trip->packet, direction, trip->now);
	if (unlikely(spot->store->tags))
		update_tag(spot, rule);
	end_trip(trip, policy, ruling, entry->value, CF_COUNTER(TRACKED));
	return action;
}

/* Returns false if there is no room. Another CPU may have added the flow since the lookup. */
static bool start_flow(struct cf_trip *trip, const struct cf_policy *policy, u32 ruling)
{
	bool answer = trip->packet->flags & CF_PACKET_ANSWER;
	struct cf_table *table = trip->table;
	struct cf_writer writer __uninitialized;
	struct cf_spot *spot = &writer.spot;
	bool fresh;

	cf_trip_hash(trip);
	cf_table_lock(table, &trip->key, trip->clue.hash, &writer);
	if (spot->entry && cf_flow_is_over(trip, spot))
		cf_table_remove(table, spot, cf_table_natural_end(spot->entry));
	fresh = !spot->entry && cf_table_add(&writer, trip->now);
	if (fresh) {
		cf_entry_init(spot->entry, &trip->key, trip->key.reversed != answer, trip->now);
		adopt_ruling(trip, policy, spot->entry, ruling);
	}
	if (spot->entry)
		follow_flow(trip, spot);
	if (fresh)
		cf_context_event(table->context, spot->entry, trip->key.family,
				 CUCKOOFLOW_EVENT_START);
	cf_table_unlock(&writer);

	trip->verdict->grow = cf_table_wants_growth(table);
	return spot->entry;
}

/* A packet is judged as it is. Turning a SYN-ACK round would let anyone pose as a reply. */
static void meet_stranger(struct cf_trip *trip)
{
	const struct cf_policy *policy = rcu_dereference(trip->tracker->policy);
	u32 ruling = judge_packet(trip, policy, CF_UNKNOWN_NOTHING);
	const struct cf_rule *rule = cf_ruling_rule(policy, ruling);

	cf_count(trip->cpu, MISSES);
	if (!cf_needs_entry(action_of(trip, rule))) {
		trip->cpu->idle_lookups++;
		end_trip(trip, policy, ruling, 0, CF_COUNTER(PASSED));
		return;
	}
	trip->cpu->idle_lookups = 0;
	if (!start_flow(trip, policy, ruling))
		end_trip(trip, policy, ruling, cf_judge_value(policy, rule, &trip->key, 0),
			 CF_COUNTER(UNTRACKED));
}

/* The policy has changed, and wants no entry for this flow any more. */
static noinline void release_flow(struct cf_trip *trip)
{
	struct cf_writer writer;

	cf_trip_hash(trip);
	cf_table_lock(trip->table, &trip->key, trip->clue.hash, &writer);
	if (writer.spot.entry)
		cf_table_remove(trip->table, &writer.spot, CUCKOOFLOW_EVENT_DELETED);
	cf_table_unlock(&writer);
}

/* The error travels against the packet that it quotes. It changes nothing in the flow. */
static bool follow_quoted_flow(struct cf_trip *trip)
{
	const struct cf_policy *policy = rcu_dereference(trip->tracker->policy);
	struct cf_spot spot;
	bool live;

	cf_key_init(&trip->key, &trip->packet->quoted);
	cf_trip_hash(trip);
	if (!cf_lookup_thorough(trip->table, &trip->key, trip->clue.hash, trip->now, &spot))
		return false;
	live = !cf_table_expired(trip->table, &spot, trip->now);
	if (live) {
		u32 ruling = spot.entry->ruling;

		if (!cf_ruling_current(policy, ruling))
			ruling = judge_again(trip, policy, spot.entry,
					     !cf_entry_direction(spot.entry, &trip->key));
		end_trip(trip, policy, ruling, spot.entry->value, CF_COUNTER(RELATED));
	}
	cf_entry_unlock(spot.entry);
	return live;
}

/* Without ports there is no flow, but the other rules still apply. */
static void judge_without_ports(const struct cf_trip *trip, enum cf_unknown unknown)
{
	const struct cf_policy *policy = rcu_dereference(trip->tracker->policy);
	u32 ruling = judge_packet(trip, policy, unknown);

	cf_count_id(trip->cpu, unknown == CF_UNKNOWN_PORTS ? CF_COUNTER(STRAY_FRAGMENTS) :
							     CF_COUNTER(UNPARSED),
		    trip->packet->packets);
	end_trip(trip, policy, ruling,
		 cf_judge_value(policy, cf_ruling_rule(policy, ruling), &trip->key, 0),
		 CF_COUNTER(PASSED));
}

/* Returns true if the packet is done with, and false if it goes on like any other. */
static noinline bool settle_odd_packet(struct cf_trip *trip, struct cf_packet *packet)
{
	u64 age = cf_setting(&trip->tracker->context.settings, TIMEOUT_FRAGMENT) * CF_MSEC_PER_SEC;
	struct cf_fragments *fragments = &trip->tracker->fragments;

	if (packet->flags & CF_PACKET_UNPARSED) {
		judge_without_ports(trip, CF_UNKNOWN_HIDDEN);
		return true;
	}
	if (packet->flags & CF_PACKET_LATER_FRAG) {
		if (cf_fragments_recall(fragments, packet, trip->now - min(age, trip->now)))
			return false;
		judge_without_ports(trip, CF_UNKNOWN_PORTS);
		return true;
	}
	if (packet->flags & CF_PACKET_FIRST_FRAG)
		cf_fragments_remember(fragments, packet, trip->now);
	return (packet->flags & CF_PACKET_ICMP_ERROR) && follow_quoted_flow(trip);
}

/*
 * The tag may be another flow's, so it gives only the backend. The rules run on
 * this very packet, and they alone admit it.
 */
static bool balance_compact(struct cf_trip *trip, const struct cf_policy *policy)
{
	struct cf_spot spot __uninitialized;
	const struct cf_rule *rule;
	u32 ruling;
	u16 value;

	if (trip->packet->tcp_flags & (CF_TCP_SYN | CF_TCP_FIN | CF_TCP_RST))
		return false;
	cf_trip_hash(trip);
	value = cf_lookup_tag(trip->table, trip->clue.hash, &spot);
	if (!value)
		return false;
	ruling = judge_packet(trip, policy, CF_UNKNOWN_NOTHING);
	rule = cf_ruling_rule(policy, ruling);
	if (!rule->action.compact || !cf_pool_find(cf_rule_pool(policy, rule), value))
		return false;

	if (!(cf_store_tag(spot.store, spot.slot) & CF_TAG_USED))
		cf_store_add_tag(spot.store, spot.slot, CF_TAG_USED);
	end_trip(trip, policy, ruling, value, CF_COUNTER(COMPACT));
	return true;
}

static __always_inline bool find_flow(struct cf_trip *trip, struct cf_spot *spot)
{
	enum cf_lookup_result result = trip->clue.absent ? CF_ABSENT : cf_trip_find(trip, spot);

	if (result == CF_ABSENT ||
	    (result == CF_UNSURE &&
	     !cf_lookup_thorough(trip->table, &trip->key, trip->clue.hash, trip->now, spot)))
		return false;
	if (!cf_flow_is_over(trip, spot))
		return true;
	cf_entry_unlock(spot->entry);
	return false;
}

/* cf_tracker_packet(), for a zeroed @verdict and with what cf_track_known() has found out. */
void cf_track_any(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_links *links,
		  u64 now, struct cf_verdict *verdict, const struct cf_clue *clue)
{
	const struct cf_policy *policy = rcu_dereference(tracker->policy);
	struct cf_spot spot __uninitialized;
	struct cf_trip trip __uninitialized;
	enum cuckooflow_action action;

	trip.links = links;
	trip.verdict = verdict;
	cf_trip_begin(&trip, tracker, packet, packet->tuple.family, now);
	trip.clue = *clue;
	if (unlikely(packet->flags & CF_PACKET_ODD)) {
		if (settle_odd_packet(&trip, packet))
			return;
		/* A fragment has gained its ports, or an error's key was that of its quote. */
		cf_trip_begin(&trip, tracker, packet, packet->tuple.family, now);
	}
	if (policy->set->compact && balance_compact(&trip, policy))
		return;
	/* Under a stateful policy the count's line is too busy for each packet to read. */
	if ((!policy->set->stateful && !cf_table_count(trip.table)) || !find_flow(&trip, &spot)) {
		meet_stranger(&trip);
		return;
	}
	cf_count(trip.cpu, HITS);
	action = follow_flow(&trip, &spot);
	cf_entry_unlock(spot.entry);
	if (unlikely(action == CUCKOOFLOW_ACTION_PASS))
		release_flow(&trip);
}

/**
 * cf_tracker_packet() - count a packet, and decide what becomes of it
 * @tracker: a started tracker
 * @packet: from cf_packet_parse(); a later fragment gets its ports filled in
 * @links: its devices
 * @now: the time
 * @verdict: the decision
 *
 * Context: Under RCU, with bottom halves off. It neither sleeps nor allocates.
 */
void cf_tracker_packet(struct cf_tracker *tracker, struct cf_packet *packet, struct cf_links *links,
		       u64 now, struct cf_verdict *verdict)
{
	struct cf_clue clue = {};

	*verdict = (struct cf_verdict){};
	if (!(packet->flags & CF_PACKET_ODD) &&
	    (packet->tuple.family == CF_IPV4 ?
	     cf_track_known(tracker, packet, CF_IPV4, now, verdict, &clue) :
	     cf_track_known(tracker, packet, CF_IPV6, now, verdict, &clue)))
		return;
	cf_track_any(tracker, packet, links, now, verdict, &clue);
}
