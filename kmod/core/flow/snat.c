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

/*
 * A translated packet that leaves where it came in would be answered directly.
 * It gets the source that it would have outside (RFC 4787, REQ-9), or else ours.
 */
static void hairpin(struct cf_packet_ctx *ctx, struct cf_query *query, struct cf_nat_plan *plan)
{
	struct cf_binding *binding = &plan->binding;

	query->devs = NULL;
	if (binding->nat & CF_NAT_INBOUND)
		plan->line = cf_eval_snat(ctx->policy, query);
	binding->nat |= CF_NAT_HAIRPIN;
	if (!plan->line)
		masquerade(ctx, plan);
	else if (plan->line->kind == CUCKOOFLOW_NAT_MASQUERADE)
		binding->translated.src = binding->tuple.dst;
}

void cf_snat_plan(struct cf_packet_ctx *ctx, const struct cf_pending *pending, struct cf_nat_plan *plan)
{
	struct cf_binding *binding = &plan->binding;
	const struct cf_devs *devs = ctx->devs;
	struct cf_query query = cf_ctx_query(ctx, &binding->translated);

	binding->tuple = pending->packet.tuple;
	binding->translated = pending->packet.tuple;
	binding->translated.dst = pending->dst;
	binding->translated.dport = pending->dport;
	binding->zone[CF_DEV_IN] = pending->zone;
	binding->zone[CF_DEV_OUT] = devs->zone[CF_DEV_OUT];
	binding->block = 0;
	binding->block_base = 0;
	binding->nat = pending->nat;
	plan->line = NULL;
	plan->no_address = false;
	plan->clash = false;
	if (!ctx->policy->set->nat)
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
	} else if (pending->nat && pending->in && pending->in == devs->index[CF_DEV_OUT]) {
		hairpin(ctx, &query, plan);
	}
}

/* This host's own packet may have the right source already. */
static bool changes_source(const struct cf_nat_plan *plan)
{
	const struct cf_binding *binding = &plan->binding;

	if (plan->line && plan->line->addresses)
		return !cf_nat_line_has(plan->line, binding->tuple.src);
	return plan->no_address || !cf_addr_equal(binding->tuple.src, binding->translated.src);
}

/* Do the replies come with any other key than the packet's own? */
bool cf_snat_needed(const struct cf_nat_plan *plan)
{
	const struct cf_binding *binding = &plan->binding;

	return plan->clash || binding->zone[CF_DEV_IN] != binding->zone[CF_DEV_OUT] ||
	       (binding->nat && ((binding->nat & CF_NAT_TARGET) || changes_source(plan)));
}

/* Is the locked flow's source still right, on the packet's way? */
bool cf_snat_holds(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, const struct cf_slot *slot)
{
	const struct cf_binding *binding = &plan->binding;
	const struct cf_path *path = &cf_slot_path(slot)->path;
	struct cf_devs *devs = ctx->devs;
	struct cf_tuple translated = binding->tuple;

	if (cf_entry_kind(slot->entry))
		cf_entry_other(slot->entry, translated.family, &translated);
	if (path->zone[CF_DEV_OUT] != binding->zone[CF_DEV_OUT])
		return false;
	if ((path->nat | binding->nat) & CF_NAT_HAIRPIN)
		return path->nat & binding->nat & CF_NAT_HAIRPIN;
	if (!cf_source_holds(plan->line, path->nat, translated.src))
		return false;
	return !(path->nat & CF_NAT_MASQ) || !devs->host || devs->host->owns(devs, &translated) ||
	       (!plan->no_address && cf_addr_equal(translated.src, binding->translated.src));
}

static bool has_source_port(const struct cf_packet *packet)
{
	u8 proto = packet->tuple.proto;

	return proto == IPPROTO_TCP || proto == IPPROTO_UDP ||
	       (proto == cf_proto_icmp(packet->tuple.family) && (packet->flags & CF_PACKET_OPENER));
}

/* Takes all that the flow needs besides its entry. Returns as cf_nat_choose() does. */
int cf_snat_bind(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, struct cf_binding *binding)
{
	const struct cf_choice choice = {
		.line = changes_source(plan) ? plan->line : NULL,
		.devs = ctx->devs,
		.now = ctx->now,
		.has_port = has_source_port(ctx->packet),
	};
	int err;

	if (plan->no_address)
		return -EADDRNOTAVAIL;
	*binding = plan->binding;
	binding->nat &= ~CF_NAT_VIA_CONE;
	err = cf_nat_choose(ctx->table, binding, &choice);
	if (err || !(plan->binding.nat & CF_NAT_VIA_CONE))
		return err;
	err = cf_bind_cone(ctx->table, binding, ctx->now);
	if (err)
		cf_unbind(ctx->table, binding, ctx->now);
	return err;
}
