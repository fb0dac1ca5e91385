/* SPDX-License-Identifier: GPL-2.0 */
/* The step that gives a flow its source, at the last hook. */
#ifndef CF_SNAT_H
#define CF_SNAT_H

#include "foreign.h"

/* What a flow that began now would be. */
struct cf_nat_plan {
	struct cf_binding binding;
	const struct cf_foreign *foreign;	/* or NULL */
	const struct cf_nat_line *line;	/* for its source, or NULL */
	bool has_port;			/* the packet has a source port that can change */
	bool no_address;		/* the device has none to masquerade as */
	bool remap;			/* a foreign source port is taken, so choose another */
};

void cf_snat_plan(struct cf_packet_ctx *ctx, const struct cf_pending *pending,
		  const struct cf_foreign *foreign, struct cf_nat_plan *plan);
bool cf_snat_needed(const struct cf_nat_plan *plan);
bool cf_snat_holds(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, const struct cf_slot *slot);
int cf_snat_bind(struct cf_packet_ctx *ctx, const struct cf_nat_plan *plan, struct cf_binding *binding);

#endif
