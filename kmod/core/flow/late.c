// SPDX-License-Identifier: GPL-2.0
/*
 *	FORWARD, LOCAL_IN:	a deferred packet --> the rules' late pass
 *	the last hook:		the same, if it is still due --> path check --> snat --> confirm
 *
 * The late pass runs the first hook's steps again, on the packet as it came.
 */
#include "confirm.h"
#include "late.h"
#include "recover.h"
#include "steps.h"
#include "target.h"

/* The first hook's input device stands, unless a bridge had yet to hand the packet on. */
static void use_recorded_devs(struct cf_devs *devs, const struct cf_pending *pending)
{
	if (!pending->in_predicted || (devs->bridged && pending->in == devs->vlan))
		devs->index[CF_DEV_IN] = pending->in;
	devs->zone[CF_DEV_IN] = pending->zone;
	devs->mark = pending->mark;
	devs->loopback &= !devs->index[CF_DEV_IN];
	if (!devs->index[CF_DEV_OUT] || devs->loopback)
		devs->zone[CF_DEV_OUT] = pending->zone;
}

/* The packet has been routed, so it is too late for another destination or a backend. */
static void refuse_new_target(struct cf_packet_ctx *ctx, const struct cf_tuple *routed, bool direct)
{
	struct cf_tuple to;

	cf_ctx_final_tuple(ctx, &to);
	if (ctx->result.drop ||
	    (cf_same_target(&to, routed) && direct == !!(ctx->result.next & CF_NEXT_DIRECT)))
		return;
	if ((ctx->result.next & CF_NEXT_CONFIRM) && !ctx->result.known) {
		cf_ctx_drop(ctx, CF_COUNTER(NAT_REFUSED));
		return;
	}
	ctx->result.drop = true;
	cf_count_id(ctx->cpu, CF_COUNTER(DROPPED_LEAVING), ctx->packet->packets);
}

static noinline void run_steps(struct cf_packet_ctx *ctx)
{
	cf_packet_in(ctx, ctx->packet->tuple.family);
}

/**
 * cf_packet_filter() - the late pass for a packet whose record has CF_NEXT_FILTER
 * @ctx: gets the result, and @pending's packet
 * @pending: unless the packet is dropped, it gets what is left to do
 */
void cf_packet_filter(struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	const struct cf_pending early = *pending;

	use_recorded_devs(ctx->devs, &early);
	ctx->early = &early;
	ctx->packet = &pending->packet;
	/* Of a packet's clones, only the first counts. */
	if (early.closed) {
		pending->packet.packets = 0;
		pending->packet.bytes = 0;
	}
	if (early.found || (early.packet.flags & CF_PACKET_NO_KEY)) {
		run_steps(ctx);
	} else {
		cf_ctx_set_key(ctx, &early.packet.tuple, early.packet.tuple.family, early.zone);
		ctx->hash = early.hash;
		cf_flow_new(ctx);
	}
	refuse_new_target(ctx, &early.to, early.next & CF_NEXT_DIRECT);
	if (!ctx->result.drop)
		cf_ctx_to_pending(ctx, pending);
	else if (early.closed)
		cf_count_id(ctx->cpu, CF_COUNTER(DROPPED_LEAVING), early.packet.packets);
	ctx->early = NULL;
}

/* The late pass for @inner, which a route has put inside the context's packet. Returns CF_DONE for a drop. */
enum cf_step cf_packet_carried(struct cf_packet_ctx *ctx, struct cf_pending *inner)
{
	struct cf_packet *outer = ctx->packet;
	bool drop;

	ctx->packet = &inner->packet;
	cf_ctx_reset(ctx);
	cf_packet_filter(ctx, inner);
	drop = ctx->result.drop;
	if (!drop && !inner->closed)
		cf_count_id(ctx->cpu, CF_COUNTER(PASSED), inner->packet.packets);
	ctx->packet = outer;
	cf_ctx_reset(ctx);
	ctx->result.drop = drop;
	return drop ? CF_DONE : CF_CONTINUE;
}

static u32 evaluate_again(struct cf_packet_ctx *ctx)
{
	struct cf_query query = cf_ctx_query(ctx, &ctx->packet->tuple);

	query.again = true;
	if (ctx->packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG))
		query.unknown = ctx->packet->flags & CF_PACKET_UNPARSED ? CF_UNKNOWN_HIDDEN :
									  CF_UNKNOWN_PORTS;
	return cf_eval(ctx->policy, &query);
}

/* Would the first hook have passed it, and left neither a record nor a flow? */
static bool passed_without_trace(struct cf_packet_ctx *ctx)
{
	const struct cf_ruleset *set = ctx->policy->set;
	bool portless = ctx->packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG);

	if (!set->decides && (ctx->packet->flags & (CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG)))
		return true;
	if (set->nat || set->devs)
		return false;
	ctx->verdict = evaluate_again(ctx);
	return cf_rule_kind(ctx) == CUCKOOFLOW_ACTION_PASS ||
	       (portless && cf_rule_kind(ctx) != CUCKOOFLOW_ACTION_DROP);
}

/*
 * For a packet that has neither a record nor a flow. It has missed the first hook, as some
 * that a tunnel or a route makes do, or it has waited in a queue until its record was
 * overwritten. Returns CF_DONE, or CF_CONTINUE with @pending filled in.
 */
enum cf_step cf_packet_unseen(struct cf_packet_ctx *ctx, struct cf_pending *pending)
{
	if (passed_without_trace(ctx))
		return CF_DONE;
	/* It might leave half translated, and nothing tells what it was. */
	if (cf_recover_may_be_translated(ctx)) {
		ctx->result.drop = true;
		cf_count_id(ctx->cpu, CF_COUNTER(DROPPED_LEAVING), ctx->packet->packets);
		return CF_DONE;
	}
	run_steps(ctx);
	refuse_new_target(ctx, &ctx->packet->tuple, false);
	if (ctx->result.drop)
		return CF_DONE;
	cf_ctx_to_pending(ctx, pending);
	return CF_CONTINUE;
}

/* For a copy that another hook has made. The rules may drop it, but it is no flow's. */
void cf_packet_stateless(struct cf_packet_ctx *ctx)
{
	ctx->verdict = evaluate_again(ctx) & ~CF_VERDICT_BITS;
	if (cf_rule_action(ctx) == CUCKOOFLOW_ACTION_DROP)
		cf_rule_drop(ctx);
}

/* The same for a packet that the drop-in does not track. It cannot be translated, so a nat line drops it. */
void cf_packet_untracked(struct cf_packet_ctx *ctx)
{
	const struct cf_devs *devs = ctx->devs;
	struct cf_query query = cf_ctx_query(ctx, &ctx->packet->tuple);
	bool routed = devs->index[CF_DEV_IN] && devs->index[CF_DEV_OUT] && !devs->bridged;

	query.again = true;
	ctx->verdict = evaluate_again(ctx) & ~CF_VERDICT_BITS;
	if (cf_rule_action(ctx) == CUCKOOFLOW_ACTION_DROP) {
		if (routed || !(ctx->packet->flags & CF_PACKET_NEIGHBOUR) ||
		    cf_eval_discovery(ctx->policy, &query, &ctx->verdict)) {
			ctx->result.drop = true;
			ctx->result.ruled = true;
			cf_rule_count(ctx);
		}
	} else if (devs->index[CF_DEV_IN] && cf_target_snat(ctx->policy, &query)) {
		ctx->result.drop = true;
		cf_count_id(ctx->cpu, CF_COUNTER(NAT_REFUSED), ctx->packet->packets);
	}
	if (ctx->result.drop)
		cf_count_id(ctx->cpu, CF_COUNTER(DROPPED_LEAVING), ctx->packet->packets);
}

/**
 * cf_packet_out() - the last hook's steps
 * @ctx: gets the result: a drop, or with @ctx->result.rewrite the packet's new source
 * @pending: the packet's record, with no late pass due
 * @foreign: how another hook has translated the packet, or NULL
 */
void cf_packet_out(struct cf_packet_ctx *ctx, struct cf_pending *pending,
		   const struct cf_foreign *foreign)
{
	use_recorded_devs(ctx->devs, pending);
	ctx->result.rewrite = false;
	if ((pending->next & CF_NEXT_PATH) &&
	    (pending->in != ctx->devs->index[CF_DEV_IN] ||
	     !cf_on_path(ctx->tracker, pending->path, ctx->devs->index[CF_DEV_OUT]))) {
		pending->verdict = CF_VERDICT_STALE;
		pending->next |= CF_NEXT_CONFIRM;
	}
	if ((pending->next & CF_NEXT_CONFIRM) ||
	    (foreign && !(foreign->ends & CF_PATH_RULES) && (pending->next & CF_NEXT_PATH))) {
		cf_confirm(ctx, pending, foreign);
		return;
	}
	ctx->result.to = pending->to;
	ctx->result.rewrite = !cf_same_source(&pending->to, &pending->packet.tuple);
}
