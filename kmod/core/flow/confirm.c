// SPDX-License-Identifier: GPL-2.0
#include "confirm.h"
#include "connlimit.h"
#include "core/nat/bind.h"
#include "count.h"
#include "find.h"
#include "snat.h"
#include "target.h"
#include "translate.h"

/* Each try but the last has lost a race, or has learnt that the tuple is opposed. */
#define MAX_TRIES 4

/* A packet that has been counted already is counted again only by its cause. */
static void conclude(struct cf_packet_ctx *ctx, const struct cf_pending *pending, unsigned int outcome)
{
	ctx->result.drop = outcome == CF_COUNTER(DROPPED);
	if (!pending->closed)
		cf_count_id(ctx->cpu, outcome, pending->packet.packets);
	else if (ctx->result.drop)
		cf_count_id(ctx->cpu, CF_COUNTER(DROPPED_LEAVING), pending->packet.packets);
}

static void refuse(struct cf_packet_ctx *ctx, const struct cf_pending *pending, unsigned int cause)
{
	cf_count_id(ctx->cpu, cause, pending->packet.packets);
	conclude(ctx, pending, CF_COUNTER(DROPPED));
}

/* Returns the packet's way with a reference, or a negative errno. */
static int get_path(struct cf_packet_ctx *ctx, const struct cf_binding *binding)
{
	struct cf_paths *paths = &ctx->tracker->shared.paths;
	struct cf_devs *devs = ctx->devs;
	struct cf_path path = {
		.zone = { binding->zone[CF_DEV_IN], binding->zone[CF_DEV_OUT] },
		.index = { devs->index[CF_DEV_IN], devs->index[CF_DEV_OUT] },
		.block = binding->block,
		.block_base = binding->block_base,
		.nat = binding->nat,
		.known = true,
	};
	int side, id = cf_path_find(paths, &path);

	if (likely(id >= 0))
		return id;
	for (side = CF_DEV_IN; side <= CF_DEV_OUT; side++)
		if (path.index[side])
			strscpy(path.name[side], devs->name(devs, side) ?: "?", CF_IFNAMSIZ);
	id = cf_path_get(paths, &path, true);
	ctx->result.grow |= cf_paths_low(paths);
	if (id >= 0 || path.nat || path.zone[CF_DEV_IN] || path.zone[CF_DEV_OUT])
		return id;
	/* The flow will be judged at each packet of its initiator's, until there is room. */
	atomic_inc(&cf_path_at(paths, CF_NO_PATH)->flows);
	return CF_NO_PATH;
}

/* The side that a SYN-ACK or an echo reply goes to began the flow, unless NAT needs the sender's key. */
static void fill_entry(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_slot *slot,
		       const struct cf_binding *bound, u16 path)
{
	const struct cf_packet *packet = &pending->packet;
	struct cf_entry *entry = slot->entry;

	cf_entry_init(entry, &ctx->key, bound ? CF_KIND_TRANSLATED : CF_KIND_PLAIN);
	ctx->direction = CF_ORIGINAL;
	if (bound) {
		cf_entry_set_other(entry, &bound->translated);
	} else if (packet->flags & CF_PACKET_ANSWER) {
		cf_entry_set_bits(entry, CF_ENTRY_REVERSED,
				  CF_ENTRY_SWAPPED | (ctx->key.reversed ? 0 : CF_ENTRY_REVERSED));
		ctx->direction = CF_REPLY;
	}
	/* With no policy yet, nothing has said which side may begin. */
	if (packet->tuple.proto == IPPROTO_UDP && !ctx->policy->generation)
		cf_entry_set_bits(entry, 0, CF_ENTRY_PICKED_UP);
	entry->path = path;
	entry->value = pending->value;
	cf_entry_set_last(entry, ctx->now);
	cf_count_start(cf_store_cold(slot->store, slot->idx), ctx->now);
	cf_tcp_start(entry, packet, ctx->direction);
	cf_connlimit_set_verdict(ctx->policy, slot, ctx->verdict);
	if (!pending->counted)
		cf_count_packet(ctx, slot, CF_VALID);
	cf_slot_start(slot);
	if (!pending->value && ctx->verdict != CF_VERDICT_STALE &&
	    cf_ctx_rule(ctx)->action.kind == CUCKOOFLOW_ACTION_BALANCE)
		cf_count(ctx->cpu, NO_BACKEND);
}

/* Returns 0, -ENOSPC, -EEXIST, or -EAGAIN if only NAT can give it a tuple for its replies. */
static int insert(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_binding *binding,
		  bool bound)
{
	struct cf_writer writer __uninitialized;
	int err = 0, path = get_path(ctx, binding);

	if (path < 0)
		return path;
	cf_table_lock(ctx->table, &ctx->key, cf_ctx_hash(ctx), &writer);
	cf_store_prefetch_cold(writer.store, &writer.probe);
	if (writer.slot.entry)
		err = -EEXIST;
	else if (writer.clash && !bound)
		err = -EAGAIN;
	else if (!cf_table_add(&writer, path, ctx->now))
		err = -ENOSPC;
	else
		fill_entry(ctx, pending, &writer.slot, bound ? binding : NULL, path);
	cf_table_unlock(&writer);

	if (err) {
		cf_path_put(&ctx->tracker->shared.paths, path);
	} else if (bound) {
		struct cf_key reply __uninitialized;

		cf_bind_alias_key(binding, &reply);
		cf_bind_hint(writer.store, binding->alias, &reply, writer.slot.idx);
	}
	cf_shared_reap(&ctx->tracker->shared, ctx->now);
	ctx->result.grow |= cf_table_wants_growth(ctx->table);
	return err;
}

static int start_flow(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_nat_plan *plan)
{
	struct cf_binding binding __uninitialized;
	int err;

	if (!cf_snat_needed(plan))
		return insert(ctx, pending, &plan->binding, false);
	ctx->result.grow |= cf_table_want_slots(ctx->table, CF_SLOTS_NAT);
	err = cf_snat_bind(ctx, plan, &binding);
	if (err)
		return err == -ENOSPC ? err : -EADDRINUSE;
	err = insert(ctx, pending, &binding, true);
	if (err) {
		cf_unbind(ctx->table, &binding, ctx->now);
		return err;
	}
	ctx->result.rewrite = true;
	ctx->result.to = binding.translated;
	ctx->cpu->outside[binding.tuple.family] = binding.translated.src;
	return 0;
}

/* The flow is judged by its new way at its next packet. */
static void move_flow(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct cf_entry *entry = slot->entry;
	struct cf_binding binding;
	int path;

	cf_binding_init(&binding, &cf_slot_path(slot)->path);
	path = get_path(ctx, &binding);
	if (path < 0)
		return;
	if (path != entry->path && entry->verdict != ctx->verdict && entry->verdict != CF_VERDICT_NONE)
		cf_connlimit_set_verdict(rcu_dereference(ctx->tracker->policy), slot, CF_VERDICT_STALE);
	cf_slot_change_path(slot, path);
	cf_entry_set_bits(entry, CF_ENTRY_REROUTED, 0);
}

/* Must the locked flow, which has the packet's tuple, make room for another? */
static bool is_over(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_nat_plan *plan,
		    const struct cf_slot *slot)
{
	const struct cf_entry *entry = slot->entry;

	if (cf_slot_expired(slot, ctx->now))
		return true;
	if (!pending->counted && (pending->packet.flags & CF_PACKET_OPENER) &&
	    cf_tcp_opener(ctx, entry) == CF_OPENER_NEXT)
		return true;
	/* The review found its translation out of date, and so left its ruling stale. */
	if (!pending->counted && pending->found && !cf_verdict_current(ctx->policy, entry->verdict))
		return true;
	if (ctx->direction == cf_entry_rule_dir(entry))
		return !cf_snat_holds(ctx, plan, slot);
	return plan->line && !cf_entry_kind(entry) && cf_snat_needed(plan);
}

static void join_flow(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_nat_plan *plan,
		      const struct cf_slot *slot)
{
	struct cf_result *result = &ctx->result;

	ctx->in_rule_dir = ctx->direction == cf_entry_rule_dir(slot->entry);
	result->to = pending->packet.tuple;
	cf_translate(ctx, slot, ctx->key.family);
	if (!cf_same_target(&result->to, &plan->binding.translated)) {
		refuse(ctx, pending, CF_COUNTER(NAT_REFUSED));
		return;
	}
	if (pending->counted && ctx->in_rule_dir)
		move_flow(ctx, slot);
	else if (!pending->closed && !pending->passes)
		cf_count_packet(ctx, slot, cf_tcp_packet(ctx, slot));
	conclude(ctx, pending, pending->passes ? CF_COUNTER(PASSED) : CF_COUNTER(TRACKED));
}

/* Ends the flow that was at @slot, if that is still there. */
static void end_flow(struct cf_packet_ctx *ctx, const struct cf_slot *slot, const struct cf_key *key,
		     enum cuckooflow_event event)
{
	struct cf_writer writer;

	cf_table_lock(ctx->table, key, cf_key_hash(key, &ctx->table->secret), &writer);
	if (writer.slot.entry == slot->entry && !cf_entry_is(slot->entry, CF_KIND_NO_FLOW) &&
	    cf_entry_is(slot->entry, CF_ENTRY_REROUTED))
		cf_table_remove(ctx->table, &writer.slot, event);
	cf_table_unlock(&writer);
	cf_shared_reap(&ctx->tracker->shared, ctx->now);
}

/* Returns true if a flow with the packet's tuple has settled it. One that is over is ended. */
static bool join_existing(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_nat_plan *plan)
{
	enum cuckooflow_event event;
	struct cf_slot slot;
	struct cf_key key;

	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction))
		return false;
	if (!is_over(ctx, pending, plan, &slot)) {
		join_flow(ctx, pending, plan, &slot);
		cf_entry_unlock(slot.entry);
		return true;
	}
	if (pending->suspect) {
		cf_entry_unlock(slot.entry);
		refuse(ctx, pending, CF_COUNTER(NAT_REFUSED));
		return true;
	}
	event = cf_slot_expired(&slot, ctx->now) || (pending->packet.flags & CF_PACKET_OPENER) ?
		cf_lifetime_end(slot.entry) : CUCKOOFLOW_EVENT_DELETED;
	cf_slot_key(&slot, &key);
	/* The shard's lock comes first. The flag tells this flow from one that follows it meanwhile. */
	cf_entry_set_bits(slot.entry, 0, CF_ENTRY_REROUTED);
	cf_entry_unlock(slot.entry);
	end_flow(ctx, &slot, &key, event);
	return false;
}

/* Its later packets are then judged as they arrive, and so are never counted to it. */
static void mark_rerouted(struct cf_packet_ctx *ctx)
{
	struct cf_slot slot;

	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction))
		return;
	cf_entry_set_bits(slot.entry, 0, CF_ENTRY_REROUTED);
	cf_entry_unlock(slot.entry);
}

/* The rules were told another way out than the packet takes, or have changed since. */
static bool still_admitted(struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	struct cf_tuple inside = pending->packet.tuple;
	struct cf_query query = cf_ctx_query(ctx, &inside);
	enum cuckooflow_action kind;
	u32 verdict;

	if (pending->nat & CF_NAT_DNAT) {
		cf_target_dnat(ctx->policy, &query, &inside);
	} else if (pending->nat & CF_NAT_VIA_CONE) {
		inside.dst = pending->dst;
		inside.dport = pending->dport;
	}
	query.nat = pending->nat & CF_NAT_INBOUND;
	query.unknown = pending->unknown;
	query.again = true;
	query.value = pending->value;
	if (pending->counted)
		query.packet = NULL;
	verdict = cf_eval(ctx->policy, &query);
	kind = cf_verdict_rule(ctx->policy, verdict)->action.kind;
	if (verdict != pending->verdict)
		ctx->verdict = CF_VERDICT_STALE;
	if (kind != CUCKOOFLOW_ACTION_DROP || ctx->devs->loopback) {
		pending->passes = !pending->counted && (kind == CUCKOOFLOW_ACTION_PASS || pending->unknown);
		return true;
	}
	cf_policy_hit(ctx->policy, cf_verdict_index(ctx->policy, verdict), pending->packet.packets);
	ctx->verdict = verdict;
	ctx->result.ruled = true;
	return false;
}

/* Returns true for a packet that gets no entry. NAT gives one to those whose rule does not. */
static bool pass_without_flow(struct cf_packet_ctx *ctx, struct cf_pending *pending, const struct cf_nat_plan *plan)
{
	bool portless = pending->unknown || (pending->packet.flags & CF_PACKET_ERROR_TYPE);

	if (portless && (plan->binding.nat & CF_NAT_SOURCE) && cf_snat_needed(plan)) {
		refuse(ctx, pending, CF_COUNTER(NAT_REFUSED));
		return true;
	}
	if (!pending->passes)
		return false;
	/* This host's own flows share the outside tuples, so each must show that it has one. */
	if (!portless && !(pending->packet.flags & CF_PACKET_NEIGHBOUR) &&
	    (plan->binding.nat || (ctx->policy->set->nat && !pending->in && !ctx->devs->loopback))) {
		pending->passes = false;
		return false;
	}
	conclude(ctx, pending, CF_COUNTER(PASSED));
	return true;
}

/* The verdict says whether the packet is dropped after all, and what its source becomes. */
void cf_confirm(struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	struct cf_nat_plan plan __uninitialized;
	int tries, err = -EEXIST;

	ctx->packet = &pending->packet;
	ctx->verdict = pending->verdict;
	cf_ctx_set_key(ctx, &pending->packet.tuple, pending->packet.tuple.family, pending->zone);
	ctx->hash = pending->hash;
	if ((!cf_verdict_current(ctx->policy, pending->verdict) ||
	     (pending->out != CF_DEV_UNKNOWN && pending->out != ctx->devs->index[CF_DEV_OUT])) &&
	    !still_admitted(ctx, pending)) {
		if (pending->counted)
			mark_rerouted(ctx);
		conclude(ctx, pending, CF_COUNTER(DROPPED));
		return;
	}
	cf_snat_plan(ctx, pending, &plan);
	if (pass_without_flow(ctx, pending, &plan))
		return;

	for (tries = 0; tries < MAX_TRIES && (err == -EEXIST || err == -EAGAIN); tries++) {
		if ((tries || pending->found || pending->counted) && join_existing(ctx, pending, &plan))
			return;
		plan.clash |= err == -EAGAIN;
		err = start_flow(ctx, pending, &plan);
	}
	if (!err)
		conclude(ctx, pending, CF_COUNTER(TRACKED));
	else if (plan.clash || (plan.binding.nat && cf_snat_needed(&plan)))
		refuse(ctx, pending, err == -ENOSPC ? CF_COUNTER(NAT_NO_ROOM) : CF_COUNTER(NAT_NO_PORT));
	else
		conclude(ctx, pending, CF_COUNTER(UNTRACKED));
}

/**
 * cf_rerouted() - judge a known flow's packet that leaves by another device than its flow
 * @ctx: the packet, with the source that it came with
 * @way: the flow's, when the packet arrived
 * @translated: the packet's tuple once NAT is done, or NULL
 */
void cf_rerouted(struct cf_packet_ctx *ctx, u16 path, const struct cf_tuple *translated)
{
	const struct cf_path *old = &cf_path_at(&ctx->tracker->shared.paths, path)->path;
	struct cf_packet *packet = ctx->packet;
	struct cf_pending pending = {
		.dst = (translated ?: &packet->tuple)->dst,
		.dport = (translated ?: &packet->tuple)->dport,
		.verdict = CF_VERDICT_STALE,
		.zone = old->zone[CF_DEV_IN],
		.in = old->index[CF_DEV_IN],
		.nat = old->nat & CF_NAT_TARGET,
		.counted = true,
		.closed = true,
		.packet = *packet,
	};
	struct cf_tuple tuple = translated ? *translated : packet->tuple;
	struct cf_slot slot;

	if (translated)
		cf_tuple_reverse(&tuple);
	cf_ctx_set_key(ctx, &tuple, tuple.family, old->zone[translated ? CF_DEV_OUT : CF_DEV_IN]);
	if (cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction)) {
		if (translated)
			cf_entry_tuple(slot.entry, tuple.family, &pending.packet.tuple);
		pending.value = slot.entry->value;
		cf_entry_unlock(slot.entry);
	} else if (!translated) {
		/* The flow has ended, or conntrack's NAT has changed the packet. The rules decide. */
		if (!still_admitted(ctx, &pending))
			conclude(ctx, &pending, CF_COUNTER(DROPPED));
		if (ctx->result.drop || !ctx->policy->set->nat)
			return;
	} else {
		refuse(ctx, &pending, CF_COUNTER(NAT_REFUSED));
		return;
	}
	cf_confirm(ctx, &pending);
	ctx->packet = packet;
}
