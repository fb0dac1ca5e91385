/* SPDX-License-Identifier: GPL-2.0 */
/* The step that gives a leaving packet's flow its source. */
#ifndef CF_SNAT_H
#define CF_SNAT_H

#include "ctx.h"

/* What a flow that began now would be. */
struct cf_nat_plan {
	struct cf_binding binding;
	const struct cf_nat_line *line;	/* for its source, or NULL */
	bool no_address;		/* the device has none to masquerade as */
	bool clash;			/* a translated flow has the tuple of its replies */
};

void cf_snat_plan(struct cf_packet_ctx *ctx, const struct cf_pending *pending, struct cf_nat_plan *plan);
bool cf_snat_needed(const struct cf_nat_plan *plan);
bool cf_snat_holds(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, const struct cf_slot *slot);
int cf_snat_bind(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, struct cf_binding *binding);

#endif
