// SPDX-License-Identifier: GPL-2.0
#include "commit.h"
#include "core/nat/bind.h"
#include "count.h"
#include "find.h"
#include "snat.h"
#include "tally.h"
#include "target.h"
#include "translate.h"

/* Each try but the last has lost a race, or has learnt that the tuple is opposed. */
#define MAX_TRIES 4

/* A packet that has been counted already is counted again only by its cause. */
static void conclude(struct cf_trip *trip, const struct cf_note *note, unsigned int outcome)
{
	trip->verdict.drop = outcome == CF_COUNTER(DROPPED);
	if (!note->closed)
		cf_count_id(trip->cpu, outcome, note->packet.packets);
	else if (trip->verdict.drop)
		cf_count_id(trip->cpu, CF_COUNTER(DROPPED_LEAVING), note->packet.packets);
}

static void refuse(struct cf_trip *trip, const struct cf_note *note, unsigned int cause)
{
	cf_count_id(trip->cpu, cause, note->packet.packets);
	conclude(trip, note, CF_COUNTER(DROPPED));
}

/* Returns the packet's way with a reference, or a negative errno. */
static int get_way(struct cf_trip *trip, const struct cf_binding *binding)
{
	struct cf_ways *ways = &trip->tracker->context.ways;
	struct cf_links *links = trip->links;
	struct cf_way way = {
		.zone = { binding->zone[CF_LINK_IN], binding->zone[CF_LINK_OUT] },
		.index = { links->index[CF_LINK_IN], links->index[CF_LINK_OUT] },
		.block = binding->block,
		.block_base = binding->block_base,
		.nat = binding->nat,
		.known = true,
	};
	int side, id = cf_way_find(ways, &way);

	if (likely(id >= 0))
		return id;
	for (side = CF_LINK_IN; side <= CF_LINK_OUT; side++)
		if (way.index[side])
			strscpy(way.name[side], links->name(links, side) ?: "?", CF_LINK_SIZE);
	id = cf_way_get(ways, &way, true);
	trip->verdict.grow |= cf_ways_low(ways);
	if (id >= 0 || way.nat || way.zone[CF_LINK_IN] || way.zone[CF_LINK_OUT])
		return id;
	/* The flow will be judged at each packet of its initiator's, until there is room. */
	atomic_inc(&cf_way_at(ways, CF_NO_WAY)->flows);
	return CF_NO_WAY;
}

/* The side that a SYN-ACK or an echo reply goes to began the flow, unless NAT needs the sender's key. */
static void fill_entry(struct cf_trip *trip, const struct cf_note *note, const struct cf_spot *spot,
		       const struct cf_binding *bound, u16 way)
{
	const struct cf_packet *packet = &note->packet;
	struct cf_entry *entry = spot->entry;

	cf_entry_init(entry, &trip->key, bound ? CF_KIND_TRANSLATED : CF_KIND_PLAIN);
	trip->direction = CF_ORIGINAL;
	if (bound) {
		cf_entry_set_other(entry, &bound->translated);
	} else if (packet->flags & CF_PACKET_ANSWER) {
		cf_entry_set_bits(entry, CF_ENTRY_REVERSED,
				  CF_ENTRY_TURNED | (trip->key.reversed ? 0 : CF_ENTRY_REVERSED));
		trip->direction = CF_REPLY;
	}
	/* With no policy yet, nothing has said which side may begin. */
	if (packet->tuple.proto == IPPROTO_UDP && !trip->policy->generation)
		cf_entry_set_bits(entry, 0, CF_ENTRY_GUESSED);
	entry->way = way;
	entry->value = note->value;
	cf_entry_set_last(entry, trip->now);
	cf_count_start(cf_store_cold(spot->store, spot->slot), trip->now);
	cf_guard_start(entry, packet, trip->direction);
	cf_tally_set_ruling(trip->policy, spot, trip->ruling);
	if (!note->counted)
		cf_count_packet(trip, spot, CF_FITS);
	cf_spot_start(spot);
	if (!note->value && trip->ruling != CF_RULING_STALE &&
	    cf_trip_rule(trip)->action.kind == CUCKOOFLOW_ACTION_BALANCE)
		cf_count(trip->cpu, NO_BACKEND);
}

/* Returns 0, -ENOSPC, -EEXIST, or -EAGAIN if only NAT can give it a tuple for its replies. */
static int insert(struct cf_trip *trip, const struct cf_note *note, const struct cf_binding *binding,
		  bool bound)
{
	struct cf_writer writer __uninitialized;
	int err = 0, way = get_way(trip, binding);

	if (way < 0)
		return way;
	cf_table_lock(trip->table, &trip->key, cf_trip_hash(trip), &writer);
	cf_store_prefetch_cold(writer.store, &writer.probe);
	if (writer.spot.entry)
		err = -EEXIST;
	else if (writer.opposed && !bound)
		err = -EAGAIN;
	else if (!cf_table_add(&writer, way, trip->now))
		err = -ENOSPC;
	else
		fill_entry(trip, note, &writer.spot, bound ? binding : NULL, way);
	cf_table_unlock(&writer);

	if (err) {
		cf_way_put(&trip->tracker->context.ways, way);
	} else if (bound) {
		struct cf_key reply __uninitialized;

		cf_bind_alias_key(binding, &reply);
		cf_bind_hint(writer.store, binding->alias, &reply, writer.spot.slot);
	}
	cf_context_tidy(&trip->tracker->context, trip->now);
	trip->verdict.grow |= cf_table_wants_growth(trip->table);
	return err;
}

static int start_flow(struct cf_trip *trip, const struct cf_note *note, const struct cf_plan *plan)
{
	struct cf_binding binding __uninitialized;
	int err;

	if (!cf_snat_needed(plan))
		return insert(trip, note, &plan->binding, false);
	trip->verdict.grow |= cf_table_want_slots(trip->table, CF_SLOTS_NAT);
	err = cf_snat_bind(trip, plan, &binding);
	if (err)
		return err == -ENOSPC ? err : -EADDRINUSE;
	err = insert(trip, note, &binding, true);
	if (err) {
		cf_unbind(trip->table, &binding, trip->now);
		return err;
	}
	trip->verdict.rewrite = true;
	trip->verdict.to = binding.translated;
	trip->cpu->outside[binding.tuple.family] = binding.translated.src;
	return 0;
}

/* The flow is judged by its new way at its next packet. */
static void move_flow(struct cf_trip *trip, const struct cf_spot *spot)
{
	struct cf_entry *entry = spot->entry;
	struct cf_binding binding;
	int way;

	cf_binding_init(&binding, &cf_spot_way(spot)->way);
	way = get_way(trip, &binding);
	if (way < 0)
		return;
	if (way != entry->way && entry->ruling != trip->ruling && entry->ruling != CF_RULING_NONE)
		cf_tally_set_ruling(rcu_dereference(trip->tracker->policy), spot, CF_RULING_STALE);
	cf_spot_change_way(spot, way);
	cf_entry_set_bits(entry, CF_ENTRY_ASTRAY, 0);
}

/* Must the locked flow, which has the packet's tuple, make room for another? */
static bool is_over(struct cf_trip *trip, const struct cf_note *note, const struct cf_plan *plan,
		    const struct cf_spot *spot)
{
	const struct cf_entry *entry = spot->entry;

	if (cf_spot_expired(spot, trip->now))
		return true;
	if (!note->counted && (note->packet.flags & CF_PACKET_OPENER) &&
	    cf_guard_opener(trip, entry) == CF_OPENER_NEXT)
		return true;
	/* The review found its translation out of date, and so left its ruling stale. */
	if (!note->counted && note->found && !cf_ruling_current(trip->policy, entry->ruling))
		return true;
	if (trip->direction == cf_entry_lead(entry))
		return !cf_snat_holds(trip, plan, spot);
	return plan->line && !cf_entry_kind(entry) && cf_snat_needed(plan);
}

static void join_flow(struct cf_trip *trip, const struct cf_note *note, const struct cf_plan *plan,
		      const struct cf_spot *spot)
{
	struct cf_verdict *verdict = &trip->verdict;

	trip->leads = trip->direction == cf_entry_lead(spot->entry);
	verdict->to = note->packet.tuple;
	cf_translate(trip, spot, trip->key.family);
	if (!cf_same_target(&verdict->to, &plan->binding.translated)) {
		refuse(trip, note, CF_COUNTER(NAT_REFUSED));
		return;
	}
	if (note->counted && trip->leads)
		move_flow(trip, spot);
	else if (!note->closed && !note->passes)
		cf_count_packet(trip, spot, cf_guard(trip, spot));
	conclude(trip, note, note->passes ? CF_COUNTER(PASSED) : CF_COUNTER(TRACKED));
}

/* Ends the flow that was at @spot, if that is still there. */
static void end_flow(struct cf_trip *trip, const struct cf_spot *spot, const struct cf_key *key,
		     enum cuckooflow_event event)
{
	struct cf_writer writer;

	cf_table_lock(trip->table, key, cf_key_hash(key, &trip->table->secret), &writer);
	if (writer.spot.entry == spot->entry && !cf_entry_is(spot->entry, CF_KIND_NO_FLOW) &&
	    cf_entry_is(spot->entry, CF_ENTRY_ASTRAY))
		cf_table_remove(trip->table, &writer.spot, event);
	cf_table_unlock(&writer);
	cf_context_tidy(&trip->tracker->context, trip->now);
}

/* Returns true if a flow with the packet's tuple has settled it. One that is over is ended. */
static bool meet_flow(struct cf_trip *trip, const struct cf_note *note, const struct cf_plan *plan)
{
	enum cuckooflow_event event;
	struct cf_spot spot;
	struct cf_key key;

	if (!cf_find_flow(trip->table, &trip->key, trip->now, &spot, &trip->direction))
		return false;
	if (!is_over(trip, note, plan, &spot)) {
		join_flow(trip, note, plan, &spot);
		cf_entry_unlock(spot.entry);
		return true;
	}
	if (note->suspect) {
		cf_entry_unlock(spot.entry);
		refuse(trip, note, CF_COUNTER(NAT_REFUSED));
		return true;
	}
	event = cf_spot_expired(&spot, trip->now) || (note->packet.flags & CF_PACKET_OPENER) ?
		cf_lifetime_end(spot.entry) : CUCKOOFLOW_EVENT_DELETED;
	cf_spot_key(&spot, &key);
	/* The shard's lock comes first. The flag tells this flow from one that follows it meanwhile. */
	cf_entry_set_bits(spot.entry, 0, CF_ENTRY_ASTRAY);
	cf_entry_unlock(spot.entry);
	end_flow(trip, &spot, &key, event);
	return false;
}

/* Its later packets are then judged as they arrive, and so are never counted to it. */
static void mark_astray(struct cf_trip *trip)
{
	struct cf_spot spot;

	if (!cf_find_flow(trip->table, &trip->key, trip->now, &spot, &trip->direction))
		return;
	cf_entry_set_bits(spot.entry, 0, CF_ENTRY_ASTRAY);
	cf_entry_unlock(spot.entry);
}

/* The rules were told another way out than the packet takes, or have changed since. */
static bool still_admitted(struct cf_trip *trip, struct cf_note *note)
{
	struct cf_tuple inside = note->packet.tuple;
	struct cf_query query = cf_trip_query(trip, &inside);
	enum cuckooflow_action kind;
	u32 ruling;

	if (note->nat & CF_NAT_DNAT) {
		cf_target_dnat(trip->policy, &query, &inside);
	} else if (note->nat & CF_NAT_VIA_CONE) {
		inside.dst = note->dst;
		inside.dport = note->dport;
	}
	query.nat = note->nat & CF_NAT_CAME;
	query.unknown = note->unknown;
	query.again = true;
	query.value = note->value;
	if (note->counted)
		query.packet = NULL;
	ruling = cf_judge(trip->policy, &query);
	kind = cf_ruling_rule(trip->policy, ruling)->action.kind;
	if (ruling != note->ruling)
		trip->ruling = CF_RULING_STALE;
	if (kind != CUCKOOFLOW_ACTION_DROP || trip->links->loopback) {
		note->passes = !note->counted && (kind == CUCKOOFLOW_ACTION_PASS || note->unknown);
		return true;
	}
	cf_policy_hit(trip->policy, cf_ruling_index(trip->policy, ruling), note->packet.packets);
	trip->ruling = ruling;
	trip->verdict.ruled = true;
	return false;
}

/* Returns true for a packet that gets no entry. NAT gives one to those whose rule does not. */
static bool settle_without_flow(struct cf_trip *trip, struct cf_note *note, const struct cf_plan *plan)
{
	bool blind = note->unknown || (note->packet.flags & CF_PACKET_ERROR_TYPE);

	if (blind && (plan->binding.nat & CF_NAT_SOURCE) && cf_snat_needed(plan)) {
		refuse(trip, note, CF_COUNTER(NAT_REFUSED));
		return true;
	}
	if (!note->passes)
		return false;
	/* This host's own flows share the outside tuples, so each must show that it has one. */
	if (!blind && !(note->packet.flags & CF_PACKET_NEIGHBOUR) &&
	    (plan->binding.nat || (trip->policy->set->nat && !note->in && !trip->links->loopback))) {
		note->passes = false;
		return false;
	}
	conclude(trip, note, CF_COUNTER(PASSED));
	return true;
}

/* The verdict says whether the packet is dropped after all, and what its source becomes. */
void cf_commit(struct cf_trip *trip, struct cf_note *note)
{
	struct cf_plan plan __uninitialized;
	int tries, err = -EEXIST;

	trip->packet = &note->packet;
	trip->ruling = note->ruling;
	cf_trip_aim(trip, &note->packet.tuple, note->packet.tuple.family, note->zone);
	trip->hash = note->hash;
	if ((!cf_ruling_current(trip->policy, note->ruling) ||
	     (note->out != CF_LINK_UNKNOWN && note->out != trip->links->index[CF_LINK_OUT])) &&
	    !still_admitted(trip, note)) {
		if (note->counted)
			mark_astray(trip);
		conclude(trip, note, CF_COUNTER(DROPPED));
		return;
	}
	cf_snat_plan(trip, note, &plan);
	if (settle_without_flow(trip, note, &plan))
		return;

	for (tries = 0; tries < MAX_TRIES && (err == -EEXIST || err == -EAGAIN); tries++) {
		if ((tries || note->found || note->counted) && meet_flow(trip, note, &plan))
			return;
		plan.opposed |= err == -EAGAIN;
		err = start_flow(trip, note, &plan);
	}
	if (!err)
		conclude(trip, note, CF_COUNTER(TRACKED));
	else if (plan.opposed || (plan.binding.nat && cf_snat_needed(&plan)))
		refuse(trip, note, err == -ENOSPC ? CF_COUNTER(NAT_NO_ROOM) : CF_COUNTER(NAT_NO_PORT));
	else
		conclude(trip, note, CF_COUNTER(UNTRACKED));
}

/**
 * cf_stray() - judge a known flow's packet that leaves by another device than its flow
 * @trip: the packet, with the source that it came with
 * @way: the flow's, when the packet arrived
 * @translated: the packet's tuple once NAT is done, or NULL
 */
void cf_stray(struct cf_trip *trip, u16 way, const struct cf_tuple *translated)
{
	const struct cf_way *old = &cf_way_at(&trip->tracker->context.ways, way)->way;
	struct cf_packet *packet = trip->packet;
	struct cf_note note = {
		.dst = (translated ?: &packet->tuple)->dst,
		.dport = (translated ?: &packet->tuple)->dport,
		.ruling = CF_RULING_STALE,
		.zone = old->zone[CF_LINK_IN],
		.in = old->index[CF_LINK_IN],
		.nat = old->nat & CF_NAT_TARGET,
		.counted = true,
		.closed = true,
		.packet = *packet,
	};
	struct cf_tuple tuple = translated ? *translated : packet->tuple;
	struct cf_spot spot;

	if (translated)
		cf_tuple_reverse(&tuple);
	cf_trip_aim(trip, &tuple, tuple.family, old->zone[translated ? CF_LINK_OUT : CF_LINK_IN]);
	if (cf_find_flow(trip->table, &trip->key, trip->now, &spot, &trip->direction)) {
		if (translated)
			cf_entry_tuple(spot.entry, tuple.family, &note.packet.tuple);
		note.value = spot.entry->value;
		cf_entry_unlock(spot.entry);
	} else if (!translated) {
		/* The flow has ended, or conntrack's NAT has changed the packet. The rules decide. */
		if (!still_admitted(trip, &note))
			conclude(trip, &note, CF_COUNTER(DROPPED));
		if (trip->verdict.drop || !trip->policy->set->nat)
			return;
	} else {
		refuse(trip, &note, CF_COUNTER(NAT_REFUSED));
		return;
	}
	cf_commit(trip, &note);
	trip->packet = packet;
}
