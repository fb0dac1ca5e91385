/* SPDX-License-Identifier: GPL-2.0 */
/* The flows with the most bytes, out of any number, in bounded memory. */
#ifndef FLOWCTL_FLOW_TOP_H
#define FLOWCTL_FLOW_TOP_H

#include "flow.h"

#define TOP_MAX 1000000

/* Start it zeroed but for @limit. */
struct top {
	size_t limit;
	struct cf_flow *flow;
	size_t count;
	size_t capacity;
};

/* A flow_reader. */
int top_add(const struct cf_flow *flow, void *top);
/* The largest first. */
int top_each(struct top *top, flow_reader reader, void *data);
void top_free(struct top *top);

#endif
