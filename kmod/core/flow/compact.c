// SPDX-License-Identifier: GPL-2.0
/* The step that balances a compact flow's data from the filter alone. */
#include "compact.h"
#include "core/table/lookup.h"
#include "rule.h"

/*
 * The tag may be another flow's, so it gives only the backend. The rules run on
 * this very packet, and they alone admit it.
 */
enum cf_step cf_compact_balance(struct cf_packet_ctx *ctx)
{
	struct cf_slot slot __uninitialized;
	const struct cf_rule *rule;
	struct cf_query query;
	u16 resume;

	if ((ctx->packet->tcp_flags & (CF_TCP_SYN | CF_TCP_FIN | CF_TCP_RST)) ||
	    ctx->policy->set->nat || (ctx->policy->set->needs & CF_NEEDS_OUT))
		return CF_CONTINUE;
	ctx->value = cf_lookup_tag(ctx->table, cf_ctx_hash(ctx), &slot);
	if (!ctx->value)
		return CF_CONTINUE;
	query = cf_ctx_query(ctx, &ctx->packet->tuple);
	query.packet = NULL;
	query.again = true;
	query.open = ctx->devs->predicted;
	ctx->verdict = cf_eval_early(ctx->policy, &query, &resume);
	rule = cf_ctx_rule(ctx);
	if (resume != CF_DECIDED || !rule->action.compact ||
	    !cf_pool_find(cf_rule_pool(ctx->policy, rule), ctx->value))
		return CF_CONTINUE;

	if (!(cf_store_tag(slot.store, slot.idx) & CF_TAG_USED))
		cf_store_add_tag(slot.store, slot.idx, CF_TAG_USED);
	cf_rule_apply(ctx, CF_COUNTER(COMPACT));
	return CF_DONE;
}
