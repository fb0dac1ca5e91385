/* SPDX-License-Identifier: GPL-2.0 */
/* Flow events, with an exact count of those that were lost. */
#ifndef FLOWCTL_NETLINK_EVENTS_H
#define FLOWCTL_NETLINK_EVENTS_H

#include "flows.h"

struct drop {
	struct cf_flow packet;
	const char *in;		/* empty for this host's own */
	bool ruled;		/* by the rule at that index of the rules of that epoch */
	u32 rule;
	u32 epoch;
};

/* Its functions return 0, or -1 to give up once they have said why. */
struct listener {
	int (*event)(struct listener *listener, const struct cf_flow *flow,
		     enum cuckooflow_event event);
	int (*loss)(struct listener *listener, u64 count);
	int (*block)(struct listener *listener, const struct cf_block *block);	/* optional */
	/* With this, it hears of dropped packets, and of nothing else. */
	int (*drop)(struct listener *listener, const struct drop *drop);
	u64 received;
	u64 lost;
	bool unloaded;		/* the module went away */

	struct client *client;
	struct mnl_socket *socket;
	struct inbox *inbox;
	u64 sequence;		/* of the last event that was received or lost */
	u64 first;		/* the sequence when it joined */
	u64 heard_at;
};

/* Takes --buffer. */
u64 events_take_buffer(struct args *args);

/* All of these return 0, or -1 once they have said why. */
int events_open(struct listener *listener, struct client *client, u64 buffer);
/* Handles some events, or waits for up to @ms, a second or a signal. */
int events_wait(struct listener *listener, u64 ms);
/* Handles, or counts as lost, every event raised before the call. */
int events_catch_up(struct listener *listener);
void events_close(struct listener *listener);

#endif
