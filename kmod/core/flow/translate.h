/* SPDX-License-Identifier: GPL-2.0 */
/* The step that says what a translated flow's packet becomes. */
#ifndef CF_TRANSLATE_H
#define CF_TRANSLATE_H

#include "foreign.h"
#include "summary.h"

/* The tuple that the far side gets, whoever translates it. */
static __always_inline void cf_translate_tuple(struct cf_packet_ctx *ctx, const struct cf_slot *slot,
					       enum cf_family family)
{
	if (!cf_entry_kind(slot->entry))
		return;
	ctx->result.rewrite = true;
	if (ctx->direction == CF_ORIGINAL) {
		cf_entry_other(slot->entry, family, &ctx->result.to);
	} else {
		cf_entry_tuple(slot->entry, family, &ctx->result.to);
		cf_tuple_reverse(&ctx->result.to);
	}
}

/*
 * With both ends translated, a packet has no key of its flow's between the hooks. With a new
 * destination in another VRF it has one there, where an ICMP error about it would not look.
 */
static __always_inline bool cf_translate_hides_flow(const struct cf_packet_ctx *ctx,
						    const struct cf_path *path)
{
	const struct cf_tuple *from = &ctx->packet->tuple, *to = &ctx->result.to;

	return ctx->result.rewrite && !cf_same_target(to, from) &&
	       (!cf_same_source(to, from) || path->zone[CF_DEV_IN] != path->zone[CF_DEV_OUT]);
}

/* The part of the translation that is ours, and a record if the last hook will need one. */
static __always_inline void cf_translate(struct cf_packet_ctx *ctx, const struct cf_slot *slot,
					 enum cf_family family)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;

	cf_translate_tuple(ctx, slot, family);
	ctx->nat = path->nat & CF_NAT_TARGET;
	/* A view carries the whole translation from hook to hook. */
	if (ctx->summary) {
		cf_summarize(ctx->summary, slot);
		return;
	}
	if (unlikely(path->flags & CF_PATH_FOREIGN))
		cf_foreign_leave_alone(ctx, slot);
	if (unlikely(path->flags || cf_translate_hides_flow(ctx, path)))
		ctx->result.next |= CF_NEXT_SAVE;
}

#endif
