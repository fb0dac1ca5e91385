// SPDX-License-Identifier: GPL-2.0
#include "lib/memory.h"
#include "top.h"

static u64 bytes_of(const struct cf_flow *flow)
{
	return flow->bytes[CF_ORIGINAL] + flow->bytes[CF_REPLY];
}

static int larger_first(const void *a, const void *b)
{
	return (bytes_of(a) < bytes_of(b)) - (bytes_of(a) > bytes_of(b));
}

static void trim(struct top *top)
{
	if (top->count)
		qsort(top->flow, top->count, sizeof(*top->flow), larger_first);
	top->count = min(top->count, top->limit);
}

int top_add(const struct cf_flow *flow, void *data)
{
	struct top *top = data;

	if (top->count == 2 * top->limit)
		trim(top);
	top->flow = xgrow(top->flow, &top->capacity, top->count + 1, sizeof(*top->flow));
	top->flow[top->count++] = *flow;
	return 0;
}

int top_each(struct top *top, flow_reader reader, void *data)
{
	int err = 0;

	trim(top);
	for (size_t i = 0; i < top->count && !err; i++)
		err = reader(&top->flow[i], data);
	return err;
}

void top_free(struct top *top)
{
	free(top->flow);
}
