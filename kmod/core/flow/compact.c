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
	const struct cf_rule *rule;
	struct cf_query query;
	u16 resume;
	u32 idx;

	if ((ctx->packet->tcp_flags & (CF_TCP_SYN | CF_TCP_FIN | CF_TCP_RST)) ||
	    ctx->policy->set->nat || (ctx->policy->set->needs & CF_NEEDS_OUT))
		return CF_CONTINUE;
	ctx->value = cf_lookup_tag(ctx->table, cf_ctx_hash(ctx), &idx);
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

	cf_store_touch(&ctx->table->store, idx);
	cf_rule_apply(ctx, CF_COUNTER(COMPACT));
	return CF_DONE;
}

/* The handshake and the close must update the entry, so a flow is tagged only in between. */
static u16 tag_of(const struct cf_packet_ctx *ctx, const struct cf_entry *entry)
{
	enum cuckooflow_state state = cf_entry_state(entry);
	bool compact = cf_verdict_current(ctx->policy, entry->verdict) && !cf_entry_kind(entry) &&
		       cf_verdict_rule(ctx->policy, entry->verdict)->action.compact;

	return compact && (state == CUCKOOFLOW_STATE_ESTABLISHED || state == CUCKOOFLOW_STATE_ACTIVE) ?
	       entry->value : 0;
}

/* Unlocks the packet's flow, and then sets or clears its tag, which needs the shard's lock. */
void cf_compact_unlock(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	bool plain = !cf_entry_kind(slot->entry);
	u16 tag = tag_of(ctx, slot->entry);

	cf_slot_catch_up(slot, ctx->now);
	/* The acknowledgement will pass the entry by. */
	if (tag)
		cf_entry_set_bits(slot->entry, CF_ENTRY_ANY_UNACKED, 0);
	cf_entry_unlock(slot->entry);
	if (plain && cf_lookup_own_tag(ctx->table, cf_ctx_hash(ctx), slot->idx) != tag)
		cf_table_set_tag(ctx->table, cf_ctx_hash(ctx), slot->idx, tag);
}

/* For a flow that has just been filled in, and still has its writer. */
void cf_compact_start(const struct cf_packet_ctx *ctx, const struct cf_writer *writer)
{
	cf_page_set_tag(writer->probe.page, writer->at, tag_of(ctx, writer->slot.entry));
}
