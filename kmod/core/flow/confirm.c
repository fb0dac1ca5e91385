// SPDX-License-Identifier: GPL-2.0
#include "compact.h"
#include "confirm.h"
#include "connlimit.h"
#include "core/nat/bind.h"
#include "count.h"
#include "find.h"
#include "snat.h"
#include "target.h"
#include "translate.h"

/* Each try but the last has lost a race, or has found a clash. */
#define MAX_TRIES 5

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

static noinline int make_path(struct cf_packet_ctx *ctx, struct cf_path *path, const struct cf_tuple *translated,
			      struct cf_addr source)
{
	struct cf_paths *paths = &ctx->tracker->shared.paths;
	struct cf_devs *devs = ctx->devs;
	const struct cf_path_facts facts = {
		.source = source,
		.outside = devs->host && devs->host->faces_default(devs),
		.borrowed = devs->host && (path->nat & CF_NAT_MASQ) && !devs->host->owns(devs, translated),
	};
	int side, id;

	for (side = CF_DEV_IN; side <= CF_DEV_OUT; side++)
		if (path->index[side])
			strscpy(path->name[side], devs->name(devs, side) ?: "?", CF_IFNAMSIZ);
	id = cf_path_get(paths, path, &facts);
	ctx->result.grow |= cf_paths_low(paths);
	return id;
}

/* Returns the packet's path with a reference, or a negative errno. A locked entry forbids allocating. */
static int get_path(struct cf_packet_ctx *ctx, const struct cf_binding *binding, bool may_allocate)
{
	const struct cf_devs *devs = ctx->devs;
	struct cf_path path = {
		.zone = { binding->zone[CF_DEV_IN], binding->zone[CF_DEV_OUT] },
		.index = { devs->index[CF_DEV_IN], devs->index[CF_DEV_OUT] },
		.block = binding->block,
		.block_base = binding->block_base,
		.nat = binding->nat,
		.flags = binding->flags,
		.known = true,
	};
	struct cf_paths *paths = &ctx->tracker->shared.paths;
	struct cf_addr source = {};
	int id;

	if (path.nat & (CF_NAT_MASQ | CF_NAT_HAIRPIN))
		source = binding->translated.src;
	id = cf_path_find(paths, &path, source);
	if (likely(id >= 0))
		return id;
	id = make_path(ctx, &path, &binding->translated, source);
	if (id >= 0 || !may_allocate)
		return id;
	if (cf_paths_add_chunk(paths, CF_GFP_ATOMIC))
		id = make_path(ctx, &path, &binding->translated, source);
	return id >= 0 ? id : cf_path_get_unknown(paths, &path);
}

/* The side that a SYN-ACK or an echo reply goes to began the flow, unless NAT needs the sender's key. */
static void fill_entry(struct cf_packet_ctx *ctx, const struct cf_pending *pending,
		       const struct cf_writer *writer, const struct cf_binding *bound, u16 path)
{
	const struct cf_packet *packet = &pending->packet;
	const struct cf_slot *slot = &writer->slot;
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
	if (packet->tuple.proto == IPPROTO_UDP && !ctx->policy->generation && !cf_serves_rules(ctx))
		cf_entry_set_bits(entry, 0, CF_ENTRY_PICKED_UP);
	entry->path = path;
	entry->value = pending->value;
	cf_entry_set_last(entry, ctx->now);
	cf_count_start(cf_slot_cold(slot), ctx->now);
	cf_tcp_start(entry, packet, ctx->direction);
	cf_connlimit_set_verdict(ctx->policy, slot, ctx->verdict);
	if (!pending->known)
		cf_count_packet(ctx, slot, CF_VALID);
	if (unlikely(ctx->policy->set->compact))
		cf_compact_start(ctx, writer);
	cf_slot_start(slot);
	if (!pending->value && ctx->verdict != CF_VERDICT_STALE &&
	    cf_ctx_rule(ctx)->action.kind == CUCKOOFLOW_ACTION_BALANCE)
		cf_count(ctx->cpu, NO_BACKEND);
}

/* Returns 0, -ENOSPC, -EEXIST, or -EAGAIN if a translated flow has the reverse of its tuple. */
static int insert(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_binding *binding,
		  bool bound)
{
	struct cf_writer writer __uninitialized;
	int err = 0, path = get_path(ctx, binding, true);

	if (path < 0)
		return path;
	cf_table_lock(ctx->table, &ctx->key, cf_ctx_hash(ctx), &writer);
	if (writer.slot.entry)
		err = -EEXIST;
	else if (writer.clash && !(binding->flags & CF_PATH_AMBIGUOUS))
		err = -EAGAIN;
	else if (!cf_table_add(&writer, bound ? binding->idx : CF_REF_NEW, &pending->packet.tuple, path, ctx->now))
		err = -ENOSPC;
	else
		fill_entry(ctx, pending, &writer, bound ? binding : NULL, path);
	cf_table_unlock(&writer);

	if (err)
		cf_path_put(&ctx->tracker->shared.paths, path);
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
	err = cf_snat_bind(ctx, plan, &binding);
	if (err)
		return err == -ENOSPC || err == -EBUSY ? err : -EADDRINUSE;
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

/* The flow is evaluated on its new path at its next packet. */
static void move_flow(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path_node *node = cf_slot_path(slot);
	struct cf_entry *entry = slot->entry;
	struct cf_binding binding;
	int path;

	if (!cf_entry_is(entry, CF_ENTRY_REROUTED) &&
	    READ_ONCE(node->live[CF_DEV_IN]) == ctx->devs->index[CF_DEV_IN] &&
	    READ_ONCE(node->live[CF_DEV_OUT]) == ctx->devs->index[CF_DEV_OUT])
		return;
	cf_binding_init(&binding, &node->path);
	if (cf_entry_kind(entry))
		cf_entry_other(entry, ctx->key.family, &binding.translated);
	else
		cf_entry_tuple(entry, ctx->key.family, &binding.translated);
	path = get_path(ctx, &binding, false);
	if (path < 0)
		return;
	if (path != entry->path && entry->verdict != ctx->verdict &&
	    !cf_verdict_is_none(ctx->policy, entry->verdict))
		cf_connlimit_set_verdict(rcu_dereference(ctx->tracker->policy), slot, CF_VERDICT_STALE);
	cf_slot_change_path(slot, path);
	cf_entry_set_bits(entry, CF_ENTRY_REROUTED, 0);
}

/* Must the locked flow, which has the packet's tuple, give way to another? */
static bool is_over(struct cf_packet_ctx *ctx, const struct cf_pending *pending, const struct cf_nat_plan *plan,
		    const struct cf_slot *slot)
{
	const struct cf_entry *entry = slot->entry;

	if (cf_slot_expired(slot, ctx->now))
		return true;
	if (!pending->known && (pending->packet.flags & CF_PACKET_OPENER) &&
	    cf_tcp_opener(ctx, entry) == CF_OPENER_NEXT)
		return true;
	/* Another packet has just begun it, and stock rules may have chosen otherwise for that. */
	if (!pending->known && !pending->found && cf_serves_rules(ctx))
		return false;
	/* Revalidation found its translation out of date, and so left its verdict stale. */
	if (!pending->known && pending->found && !cf_verdict_current(ctx->policy, entry->verdict))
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
	cf_translate_tuple(ctx, slot, ctx->key.family);
	if (!cf_same_target(&result->to, &plan->binding.translated)) {
		refuse(ctx, pending, CF_COUNTER(NAT_REFUSED));
		return;
	}
	if (!ctx->summary && (cf_slot_path(slot)->path.flags & CF_PATH_FOREIGN))
		cf_foreign_leave_alone(ctx, slot);
	if (pending->known && ctx->in_rule_dir)
		move_flow(ctx, slot);
	else if (!pending->closed && !pending->passes)
		cf_count_packet(ctx, slot, cf_tcp_packet(ctx, slot));
	conclude(ctx, pending, pending->passes ? CF_COUNTER(PASSED) : CF_COUNTER(TRACKED));
}

/* Ends the locked flow. */
static void end_flow(struct cf_packet_ctx *ctx, struct cf_slot *slot, enum cuckooflow_event event)
{
	cf_table_remove(slot, event);
	cf_shared_reap(&ctx->tracker->shared, ctx->now);
}

/*
 * conntrack has chosen a source whose replies another of our flows would get. Unless we
 * translate that one, conntrack has seen its tuple, and must have found the flow over.
 */
static void end_clashing_flow(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan)
{
	struct cf_slot slot;
	struct cf_key key;
	u8 direction;

	cf_bind_alias_key(&plan->binding, &key);
	if (!cf_find_flow(ctx->table, &key, ctx->now, &slot, &direction))
		return;
	if (cf_slot_expired(&slot, ctx->now))
		end_flow(ctx, &slot, cf_lifetime_end(slot.entry));
	else if (cf_entry_kind(slot.entry) && !(cf_slot_path(&slot)->path.flags & CF_PATH_FOREIGN_SRC))
		cf_entry_unlock(slot.entry);
	else
		end_flow(ctx, &slot, CUCKOOFLOW_EVENT_DELETED);
}

/* Returns CF_DONE if a flow with the packet's tuple has taken it. One that is over is ended. */
static enum cf_step join_existing(struct cf_packet_ctx *ctx, const struct cf_pending *pending,
				  const struct cf_nat_plan *plan)
{
	struct cf_slot slot;
	bool ran_out;

	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction))
		return CF_CONTINUE;
	if (!is_over(ctx, pending, plan, &slot)) {
		join_flow(ctx, pending, plan, &slot);
		cf_entry_unlock(slot.entry);
		return CF_DONE;
	}
	if (pending->suspect) {
		cf_entry_unlock(slot.entry);
		refuse(ctx, pending, CF_COUNTER(NAT_REFUSED));
		return CF_DONE;
	}
	ran_out = cf_slot_expired(&slot, ctx->now) || (pending->packet.flags & CF_PACKET_OPENER);
	end_flow(ctx, &slot, ran_out ? cf_lifetime_end(slot.entry) : CUCKOOFLOW_EVENT_DELETED);
	return CF_CONTINUE;
}

/* The flow's later packets then wait for their own verdict before they count to it. */
static void mark_rerouted(struct cf_packet_ctx *ctx)
{
	struct cf_slot slot;

	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, &slot, &ctx->direction))
		return;
	cf_entry_set_bits(slot.entry, 0, CF_ENTRY_REROUTED);
	cf_entry_unlock(slot.entry);
}

/* Is the packet's verdict of this policy, and for the devices that it has really taken? */
static bool verdict_applies(const struct cf_packet_ctx *ctx, const struct cf_pending *pending)
{
	return cf_verdict_current(ctx->policy, pending->verdict) &&
	       pending->in == ctx->devs->index[CF_DEV_IN] &&
	       (pending->out == CF_DEV_UNKNOWN || pending->out == ctx->devs->index[CF_DEV_OUT]);
}

/* Returns the verdict for the packet's real devices, under the policy as it is now. */
static u32 evaluate_again(struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	struct cf_tuple inside = pending->packet.tuple;
	struct cf_query query = cf_ctx_query(ctx, &inside);
	enum cuckooflow_action kind;
	u32 verdict;

	if ((pending->nat & CF_NAT_DNAT) && cf_target_dnat(ctx->policy, &query, &inside)) {
		query.nat = CF_NAT_DNAT;
	} else if (pending->nat & CF_NAT_INBOUND) {
		cf_tuple_set_target(&inside, &pending->to);
		query.nat = pending->nat & CF_NAT_VIA_CONE;
	}
	query.unknown = pending->unknown;
	query.again = true;
	query.keep_value = true;
	query.value = pending->value;
	if (pending->known)
		query.packet = NULL;
	verdict = cf_eval(ctx->policy, &query);
	kind = cf_verdict_rule(ctx->policy, verdict)->action.kind;
	if (verdict != pending->verdict)
		ctx->verdict = CF_VERDICT_STALE;
	pending->passes = !pending->known && ((kind == CUCKOOFLOW_ACTION_PASS && !cf_serves_rules(ctx)) || pending->unknown);
	return verdict;
}

/* Returns CF_DONE if the rules drop the packet after all. */
static enum cf_step check_verdict(struct cf_packet_ctx *ctx, struct cf_pending *pending,
				  const struct cf_foreign *foreign)
{
	u32 verdict = pending->verdict;

	if (unlikely(!verdict_applies(ctx, pending)))
		verdict = evaluate_again(ctx, pending);
	else if (likely(!foreign))
		return CF_CONTINUE;
	if (foreign && (foreign->ends & CF_PATH_FOREIGN_DST) && (pending->next & CF_NEXT_CONFIRM)) {
		struct cf_tuple inside = pending->packet.tuple;
		struct cf_query query = cf_ctx_query(ctx, &inside);

		cf_tuple_set_target(&inside, &foreign->tuple);
		query.unknown = pending->unknown;
		verdict = cf_eval_published(ctx->policy, &query, &inside, verdict);
	}
	if (cf_verdict_rule(ctx->policy, verdict)->action.kind != CUCKOOFLOW_ACTION_DROP ||
	    ctx->devs->loopback)
		return CF_CONTINUE;
	cf_policy_hit(ctx->policy, cf_verdict_index(ctx->policy, verdict), pending->packet.packets);
	ctx->verdict = verdict;
	ctx->result.ruled = true;
	if (pending->known)
		mark_rerouted(ctx);
	conclude(ctx, pending, CF_COUNTER(DROPPED));
	return CF_DONE;
}

/* Other flows share the outside tuples with NAT, so each must have an entry that holds its own. */
static bool needs_reservation(const struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan)
{
	return ctx->policy->set->nat && !ctx->devs->loopback &&
	       (!ctx->devs->index[CF_DEV_IN] || (plan->binding.flags & CF_PATH_FOREIGN_SRC));
}

/* Returns CF_DONE for a packet that gets no entry. NAT gives one to those whose rule does not. */
static enum cf_step pass_without_flow(struct cf_packet_ctx *ctx, struct cf_pending *pending,
				      const struct cf_nat_plan *plan)
{
	bool portless = pending->unknown || (pending->packet.flags & CF_PACKET_ERROR_TYPE);

	if (portless && (plan->binding.nat & CF_NAT_SOURCE) && cf_snat_needed(plan)) {
		refuse(ctx, pending, CF_COUNTER(NAT_REFUSED));
		return CF_DONE;
	}
	if (!pending->passes && !(portless && plan->binding.flags))
		return CF_CONTINUE;
	if (!portless && !(pending->packet.flags & CF_PACKET_NEIGHBOUR) &&
	    (plan->binding.nat || needs_reservation(ctx, plan))) {
		pending->passes = false;
		return CF_CONTINUE;
	}
	conclude(ctx, pending, CF_COUNTER(PASSED));
	return CF_DONE;
}

static void find_or_start_flow(struct cf_packet_ctx *ctx, const struct cf_pending *pending,
			       struct cf_nat_plan *plan)
{
	int tries, err = -EEXIST;

	for (tries = 0; tries < MAX_TRIES && (err == -EEXIST || err == -EAGAIN || err == -EBUSY); tries++) {
		if ((tries || pending->found || pending->known) && join_existing(ctx, pending, plan) == CF_DONE)
			return;
		if (err == -EAGAIN)
			plan->binding.flags |= CF_PATH_AMBIGUOUS;
		if (err == -EBUSY) {
			end_clashing_flow(ctx, plan);
			plan->remap = true;
		}
		err = start_flow(ctx, pending, plan);
	}
	if (!err)
		conclude(ctx, pending, CF_COUNTER(TRACKED));
	else if ((plan->binding.flags & (CF_PATH_AMBIGUOUS | CF_PATH_RULES)) || err == -EADDRINUSE ||
		 (plan->binding.nat && cf_snat_needed(plan)))
		refuse(ctx, pending, err == -ENOSPC ? CF_COUNTER(NAT_NO_ROOM) : CF_COUNTER(NAT_NO_PORT));
	else
		conclude(ctx, pending, CF_COUNTER(UNTRACKED));
}

/* The result says whether the packet is dropped after all, and what its source becomes. */
void cf_confirm(struct cf_packet_ctx *ctx, struct cf_pending *pending, const struct cf_foreign *foreign)
{
	struct cf_nat_plan plan __uninitialized;

	ctx->packet = &pending->packet;
	ctx->verdict = pending->verdict;
	ctx->value = pending->value;
	cf_ctx_set_key(ctx, &pending->packet.tuple, pending->packet.tuple.family, pending->zone);
	ctx->hash = pending->hash;
	if (check_verdict(ctx, pending, foreign) == CF_DONE)
		return;
	cf_snat_plan(ctx, pending, foreign, &plan);
	if (pass_without_flow(ctx, pending, &plan) == CF_CONTINUE)
		find_or_start_flow(ctx, pending, &plan);
}
