/* SPDX-License-Identifier: GPL-2.0 */
/* The step that says what a translated flow's packet becomes. */
#ifndef CF_TRANSLATE_H
#define CF_TRANSLATE_H

#include "ctx.h"

static __always_inline void cf_translate(struct cf_packet_ctx *ctx, const struct cf_slot *slot,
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

#endif
