// SPDX-License-Identifier: GPL-2.0
/*
 * At stage early our hooks enclose all others. Say conntrack masquerades a container:
 *
 *	first hook	172.17.0.2:5000 > S:443
 *	last hook	W:5000 > S:443
 *	the reply	S:443 > W:5000, at the first hook
 *
 * The last hook sees the change, and stores the flow as translated, with an alias for its
 * replies. So they are not taken for new packets, and our own NAT keeps off W:5000. The
 * flow's path says which ends are foreign, and we rewrite only the others. As among
 * netfilter's NAT chains, the first to translate a source wins: no nat line applies to it.
 */
#include "foreign.h"
#include "target.h"

/* The entry has only the destination that conntrack made of ours, so the policy is asked again. */
static void own_target(struct cf_packet_ctx *ctx, const struct cf_slot *slot, struct cf_tuple *tuple)
{
	struct cf_query query = cf_ctx_query(ctx, tuple);

	if (cf_slot_path(slot)->path.nat & CF_NAT_DNAT)
		cf_target_dnat(ctx->policy, &query, tuple);
	if (cf_verdict_current(ctx->policy, ctx->verdict))
		cf_target_backend(ctx->policy, ctx->verdict, ctx->value, tuple);
	ctx->devs->routed = NULL;
}

/* Takes the foreign ends out of the result's translation. */
void cf_foreign_leave_alone(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;
	struct cf_tuple *to = &ctx->result.to, came;
	enum cf_family family = ctx->key.family;

	if (!ctx->result.rewrite)
		return;
	if (ctx->direction == CF_ORIGINAL) {
		cf_entry_tuple(slot->entry, family, &came);
		if (path->flags & CF_PATH_FOREIGN_SRC)
			cf_tuple_set_source(to, &came);
		if (path->flags & CF_PATH_FOREIGN_DST) {
			own_target(ctx, slot, &came);
			cf_tuple_set_target(to, &came);
		}
		cf_entry_tuple(slot->entry, family, &came);
	} else {
		cf_entry_other(slot->entry, family, &came);
		cf_tuple_reverse(&came);
		if (path->flags & CF_PATH_FOREIGN_SRC)
			cf_tuple_set_target(to, &came);
		if ((path->flags & CF_PATH_FOREIGN_DST) && !(path->nat & CF_NAT_TARGET))
			cf_tuple_set_source(to, &came);
	}
	ctx->result.rewrite = !cf_tuple_equal(to, &came);
}
