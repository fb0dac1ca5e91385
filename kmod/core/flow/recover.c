// SPDX-License-Identifier: GPL-2.0
/*
 * Between the hooks a packet has its new destination and its old source. For a flow from
 * A to B that becomes one from A' to B', that is:
 *
 *	original	A > B'
 *	reply		B' > A
 *
 * If only the source changes, the first is the entry's key and the second its reverse.
 * If only the destination does, the same holds for the alias. So those packets lead to
 * their flow by themselves. With both ends translated they do not, and the first hook leaves
 * a record for each. It does so too for an ambiguous flow, whose packets would lead to another.
 *
 * A packet's own record comes first, since it may say that the packet is not the flow's.
 * A clone has none, and takes the flow or else the record of a packet with its tuple.
 */
#include "find.h"
#include "recover.h"
#include "revalidate.h"
#include "rule.h"
#include "target.h"
#include "translate.h"

static struct cf_pending_search search_for(const struct cf_packet_ctx *ctx,
					   enum cf_pending_match match, u8 take)
{
	return (struct cf_pending_search){
		.skb = ctx->devs->skb,
		.packet = ctx->packet,
		.out = ctx->devs->index[CF_DEV_OUT],
		.now = ctx->now,
		.match = match,
		.take = take,
	};
}

/* Copies the packet's own record, if @cpu has it. It is closed if it has any of @take to do. */
bool cf_recover_own(struct cf_packet_ctx *ctx, u32 cpu, u8 take, struct cf_pending *pending)
{
	const struct cf_pending_search search = search_for(ctx, CF_PENDING_OWN, take);

	return cf_pending_get(ctx->tracker->pending_ring, cpu, &search, pending);
}

/* The same for an undecided packet that was in this sk_buff, whatever its tuple. */
bool cf_recover_undecided(struct cf_packet_ctx *ctx, u8 take, struct cf_pending *pending)
{
	const struct cf_pending_search search = search_for(ctx, CF_PENDING_UNDECIDED, take);

	return cf_pending_get(ctx->tracker->pending_ring, smp_processor_id(), &search, pending);
}

/* A queue may have moved the packet to this CPU from any other. */
static bool search_all(struct cf_packet_ctx *ctx, enum cf_pending_match match, u8 take,
		       struct cf_pending *pending)
{
	const struct cf_pending_search search = search_for(ctx, match, take);
	unsigned int cpu, own = smp_processor_id();

	if (cf_pending_get(ctx->tracker->pending_ring, own, &search, pending))
		return true;
	for_each_possible_cpu(cpu)
		if (cpu != own && cf_pending_get(ctx->tracker->pending_ring, cpu, &search, pending))
			return true;
	return false;
}

/* Could the packet be of a flow whose destination the policy translates? */
bool cf_recover_may_be_translated(struct cf_packet_ctx *ctx)
{
	const struct cf_tuple *tuple = &ctx->packet->tuple;
	struct cf_query query = cf_ctx_query(ctx, tuple);

	if (!ctx->policy->set->nat)
		return false;
	/* A cone may lead to any inside endpoint, so only what is on its way out is certain. */
	if (ctx->policy->set->cone && cf_proto_has_ports(tuple->proto) && ctx->devs->index[CF_DEV_IN] &&
	    !cf_target_snat(ctx->policy, &query))
		return true;
	return cf_target_covers(ctx->policy, tuple);
}

/* Locks the flow whose packets have the context's tuple between the hooks, and gives theirs before. */
static bool find_by_half(struct cf_packet_ctx *ctx, bool reversed, struct cf_slot *slot,
			 struct cf_tuple *came)
{
	const struct cf_tuple *half = &ctx->packet->tuple;
	struct cf_tuple tuple = *half, left;

	if (reversed)
		cf_tuple_reverse(&tuple);
	cf_ctx_set_key(ctx, &tuple, tuple.family, ctx->devs->zone[reversed ? CF_DEV_OUT : CF_DEV_IN]);
	if (!cf_find_flow(ctx->table, &ctx->key, ctx->now, slot, &ctx->direction))
		return false;
	ctx->direction ^= reversed;
	*came = *half;
	if (!cf_entry_kind(slot->entry) && !reversed)
		return true;

	cf_entry_tuple(slot->entry, tuple.family, came);
	cf_entry_other(slot->entry, tuple.family, &left);
	if (ctx->direction == CF_REPLY) {
		swap(*came, left);
		cf_tuple_reverse(came);
		cf_tuple_reverse(&left);
	}
	if (cf_entry_kind(slot->entry) && cf_same_source(came, half) &&
	    cf_same_target(cf_slot_path(slot)->path.flags & CF_PATH_FOREIGN ? half : &left, half))
		return true;
	cf_entry_unlock(slot->entry);
	return false;
}

static bool find_flow(struct cf_packet_ctx *ctx, struct cf_slot *slot, struct cf_tuple *came)
{
	if (!find_by_half(ctx, false, slot, came))
		return find_by_half(ctx, true, slot, came);
	if (!(cf_slot_path(slot)->path.flags & CF_PATH_AMBIGUOUS))
		return true;
	/* This flow's packets have records, so one without is most likely the other's. */
	cf_entry_unlock(slot->entry);
	return find_by_half(ctx, true, slot, came) || find_by_half(ctx, false, slot, came);
}

/* Repeats the first hook's steps for the locked flow, but for those that count or change state. */
static enum cf_step repeat_steps(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct cf_devs *devs = ctx->devs;

	if (devs->bridged && devs->vlan == READ_ONCE(cf_slot_path(slot)->live[CF_DEV_IN]))
		devs->index[CF_DEV_IN] = devs->vlan;
	if (cf_revalidate(ctx, slot) == CF_NO_FLOW)
		return CF_NO_FLOW;
	if (!cf_ctx_deferred(ctx) && !cf_rule_admits(ctx, slot)) {
		if (cf_rule_kind(ctx) != CUCKOOFLOW_ACTION_DROP || (ctx->packet->flags & CF_PACKET_NEIGHBOUR))
			return CF_NO_FLOW;
		ctx->result.drop = true;
		ctx->result.ruled = true;
		return CF_DONE;
	}
	ctx->found = true;
	ctx->result.known = true;
	cf_rule_value(ctx);
	cf_translate(ctx, slot, ctx->key.family);
	cf_revalidate_out(ctx, slot);
	cf_revalidate_confirm(ctx, slot);
	return CF_CONTINUE;
}

static enum cf_step recover_from_flow(struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	struct cf_packet *packet = ctx->packet;
	const struct cf_tuple half = packet->tuple;
	struct cf_tuple came;
	struct cf_slot slot;
	enum cf_step step;
	bool foreign;

	if ((packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG | CF_PACKET_ICMP_ERROR)) ||
	    !find_flow(ctx, &slot, &came))
		return CF_NO_FLOW;
	packet->tuple = came;
	cf_ctx_set_key(ctx, &came, came.family, ctx->devs->zone[CF_DEV_IN]);
	step = repeat_steps(ctx, &slot);
	foreign = cf_slot_path(&slot)->path.flags & CF_PATH_FOREIGN;
	cf_entry_unlock(slot.entry);
	if (step == CF_CONTINUE) {
		cf_ctx_to_pending(ctx, pending);
		/* A hook such as IPVS's may have changed the destination since, as it did the flow's. */
		if (!foreign)
			cf_tuple_set_target(&pending->to, &half);
	}
	packet->tuple = half;
	if (step != CF_DONE)
		cf_ctx_reset(ctx);
	return step;
}

/**
 * cf_recover() - find the record or the flow of a packet for which cf_recover_own() failed
 * @ctx: the packet
 * @take: as for cf_recover_own()
 * @pending: gets the record, or one made from the flow
 *
 * Return: CF_CONTINUE with @pending, CF_DONE if the flow's rule drops the packet, or CF_NO_FLOW.
 */
enum cf_step cf_recover(struct cf_packet_ctx *ctx, u8 take, struct cf_pending *pending)
{
	/* Only then can a flow that has records share its tuple with one that the table shows. */
	bool records_first = ctx->policy->set->nat && cf_target_covers(ctx->policy, &ctx->packet->tuple);
	enum cf_step step;

	if (records_first && search_all(ctx, CF_PENDING_SEGMENT, take, pending))
		return CF_CONTINUE;
	step = recover_from_flow(ctx, pending);
	if (step != CF_NO_FLOW)
		return step;
	if ((!records_first && search_all(ctx, CF_PENDING_OWN, take, pending)) ||
	    search_all(ctx, CF_PENDING_COPY, take, pending) ||
	    search_all(ctx, CF_PENDING_MANGLED, take, pending))
		return CF_CONTINUE;
	return CF_NO_FLOW;
}
