// SPDX-License-Identifier: GPL-2.0
#include "core/nat/bind.h"
#include "core/nat/choose.h"
#include "snat.h"
#include "target.h"

static void masquerade(struct cf_packet_ctx *ctx, struct cf_nat_plan *plan)
{
	struct cf_devs *devs = ctx->devs;

	plan->no_address = devs->host && !devs->host->source(devs, &plan->binding.translated);
}

/* Was the packet sent to the address that @line would give its source outside? */
static bool went_to_outside_address(struct cf_devs *devs, const struct cf_nat_line *line,
				    const struct cf_tuple *tuple)
{
	if (line->addresses)
		return cf_nat_line_has(line, tuple->dst);
	return !devs->host || devs->host->is_local(devs, tuple);
}

/*
 * A translated packet that leaves where it came in may be answered directly, from an address
 * that its sender does not know. It then gets a source of ours: the one that it would have
 * outside, if it went there (RFC 4787, REQ-9), or else the device's.
 */
static void hairpin(struct cf_packet_ctx *ctx, struct cf_query *query, struct cf_nat_plan *plan)
{
	struct cf_binding *binding = &plan->binding;
	const struct cf_nat_line *line = NULL;
	struct cf_devs *devs = ctx->devs;

	if (devs->host && !devs->host->bypasses(devs, &binding->translated))
		return;
	binding->nat |= CF_NAT_HAIRPIN;
	query->devs = NULL;
	if (binding->nat & CF_NAT_INBOUND)
		line = cf_eval_snat(ctx->policy, query);
	if (!line || !went_to_outside_address(devs, line, &binding->tuple)) {
		masquerade(ctx, plan);
		return;
	}
	plan->line = line;
	if (line->kind == CUCKOOFLOW_NAT_MASQUERADE)
		binding->translated.src = binding->tuple.dst;
}

static bool has_source_port(const struct cf_packet *packet)
{
	u8 proto = packet->tuple.proto;

	return proto == IPPROTO_TCP || proto == IPPROTO_UDP ||
	       (proto == cf_proto_icmp(packet->tuple.family) && (packet->flags & CF_PACKET_OPENER));
}

void cf_snat_plan(struct cf_packet_ctx *ctx, const struct cf_pending *pending,
		  const struct cf_foreign *foreign, struct cf_nat_plan *plan)
{
	struct cf_binding *binding = &plan->binding;
	const struct cf_devs *devs = ctx->devs;
	struct cf_query query = cf_ctx_query(ctx, &binding->translated);

	binding->tuple = pending->packet.tuple;
	if (unlikely(foreign) && !foreign->undone)
		binding->translated = foreign->tuple;
	else
		cf_pending_tuple(pending, &binding->translated);
	binding->zone[CF_DEV_IN] = pending->zone;
	binding->zone[CF_DEV_OUT] = devs->zone[CF_DEV_OUT];
	binding->block = 0;
	binding->block_base = 0;
	binding->nat = pending->nat | (foreign ? foreign->nat : 0);
	binding->flags = foreign ? foreign->ends : 0;
	plan->foreign = foreign;
	plan->line = NULL;
	plan->has_port = has_source_port(&pending->packet);
	plan->no_address = false;
	plan->remap = false;
	if (!ctx->policy->set->nat || (binding->flags & CF_PATH_FOREIGN_SRC))
		return;

	query.nat = cf_target_nat_match(pending->nat);
	query.unknown = pending->unknown;
	query.again = true;
	plan->line = cf_target_snat(ctx->policy, &query);
	if (plan->line && plan->line->kind == CUCKOOFLOW_NAT_MASQUERADE) {
		binding->nat |= CF_NAT_MASQ;
		masquerade(ctx, plan);
	} else if (plan->line) {
		binding->nat |= CF_NAT_SNAT;
	} else if (pending->nat && devs->index[CF_DEV_IN] &&
		   devs->index[CF_DEV_IN] == devs->index[CF_DEV_OUT]) {
		hairpin(ctx, &query, plan);
	}
}

/* This host's own packet may have the right source already. */
static bool changes_source(const struct cf_nat_plan *plan)
{
	const struct cf_binding *binding = &plan->binding;

	if (plan->line && plan->has_port && !cf_nat_line_allows_port(plan->line, binding->tuple.sport))
		return true;
	if (plan->line && plan->line->addresses)
		return !cf_nat_line_has(plan->line, binding->tuple.src);
	return plan->no_address || !cf_addr_equal(binding->tuple.src, binding->translated.src);
}

/* Do the replies come with any other key than the packet's own? */
bool cf_snat_needed(const struct cf_nat_plan *plan)
{
	const struct cf_binding *binding = &plan->binding;

	return (binding->flags & CF_PATH_AMBIGUOUS) || binding->zone[CF_DEV_IN] != binding->zone[CF_DEV_OUT] ||
	       (binding->flags && !cf_tuple_equal(&binding->tuple, &binding->translated)) ||
	       (binding->nat && ((binding->nat & CF_NAT_TARGET) || changes_source(plan)));
}

/* Is the locked flow's source still right, on the packet's path? */
bool cf_snat_holds(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, const struct cf_slot *slot)
{
	const struct cf_binding *binding = &plan->binding;
	const struct cf_path *path = &cf_slot_path(slot)->path;
	struct cf_devs *devs = ctx->devs;
	struct cf_tuple translated = binding->tuple;

	if (cf_entry_kind(slot->entry))
		cf_entry_other(slot->entry, translated.family, &translated);
	if (path->zone[CF_DEV_OUT] != binding->zone[CF_DEV_OUT] ||
	    ((path->flags ^ binding->flags) & CF_PATH_FOREIGN))
		return false;
	if ((path->flags & CF_PATH_FOREIGN_DST) && !cf_same_target(&translated, &binding->translated))
		return false;
	/* A rule's port is only a first choice. */
	if ((path->flags & CF_PATH_FOREIGN_SRC) && (binding->flags & CF_PATH_RULES))
		return cf_addr_equal(translated.src, binding->translated.src);
	if (path->flags & CF_PATH_FOREIGN_SRC)
		return plan->foreign->undone || cf_same_source(&translated, &binding->translated);
	if (path->nat & CF_NAT_HAIRPIN)
		return devs->index[CF_DEV_IN] == devs->index[CF_DEV_OUT] &&
		       !(binding->nat & (CF_NAT_SNAT | CF_NAT_MASQ));
	if (binding->nat & CF_NAT_HAIRPIN)
		return false;
	if (!cf_source_holds(plan->line, path->nat, translated.src))
		return false;
	return !(path->nat & CF_NAT_MASQ) || !devs->host || devs->host->owns(devs, &translated) ||
	       (!plan->no_address && cf_addr_equal(translated.src, binding->translated.src));
}

static noinline int reserve_for_rule(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan,
				     struct cf_binding *binding)
{
	const struct cf_nat_line line = { .low = plan->foreign->low, .high = plan->foreign->high };

	return cf_nat_choose(ctx->table, binding, &(struct cf_choice){
		.line = &line,
		.set = ctx->policy->set,
		.devs = ctx->devs,
		.now = ctx->now,
		.has_port = plan->has_port,
		.has_first_port = true,
		.random = plan->foreign->random,
	});
}

static int reserve_source(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan,
			  struct cf_binding *binding)
{
	const struct cf_choice choice = {
		.line = changes_source(plan) ? plan->line : NULL,
		.set = ctx->policy->set,
		.devs = ctx->devs,
		.now = ctx->now,
		.has_port = plan->has_port,
	};

	if ((binding->flags & CF_PATH_FOREIGN_SRC) && (binding->flags & CF_PATH_RULES))
		return reserve_for_rule(ctx, plan, binding);
	if (unlikely(binding->flags & CF_PATH_FOREIGN_SRC)) {
		int err = cf_bind_alias(ctx->table, binding);

		if (err == -EADDRINUSE && !plan->remap)
			return -EBUSY;
		if (err != -EADDRINUSE || !plan->foreign->may_remap)
			return err;
	}
	return cf_nat_choose(ctx->table, binding, &choice);
}

/*
 * Takes all that the flow needs besides its entry. Returns as cf_nat_choose() does, or -EBUSY
 * if another flow has the source that conntrack has chosen.
 */
int cf_snat_bind(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, struct cf_binding *binding)
{
	int err;

	if (plan->no_address)
		return -EADDRNOTAVAIL;
	*binding = plan->binding;
	binding->nat &= ~CF_NAT_VIA_CONE;
	err = reserve_source(ctx, plan, binding);
	if (err || !(plan->binding.nat & CF_NAT_VIA_CONE))
		return err;
	err = cf_bind_cone(ctx->table, binding, ctx->now);
	if (err)
		cf_unbind(ctx->table, binding, ctx->now);
	return err;
}
