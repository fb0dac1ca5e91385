/* SPDX-License-Identifier: GPL-2.0 */
/* Delivery of flow events to the multicast group. All of these may sleep. */
#ifndef CF_EVENTS_H
#define CF_EVENTS_H

#include "net.h"

/* Code that ends or starts many flows flushes the rings this often, so that no event is lost. */
#define CF_EVENTS_BURST 2048

void cf_events_follow_listeners(struct cf_net *cn);
void cf_events_send(struct cf_net *cn);
u64 cf_events_sequence(struct cf_net *cn);
void cf_events_destroy(struct cf_net *cn);

static inline void cf_events_throttle(struct cf_net *cn, u32 count)
{
	if (!(count % CF_EVENTS_BURST))
		cf_events_send(cn);
}

#endif
