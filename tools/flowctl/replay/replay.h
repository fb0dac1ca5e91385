/* SPDX-License-Identifier: GPL-2.0 */
/* A capture through the module's own core. */
#ifndef FLOWCTL_REPLAY_REPLAY_H
#define FLOWCTL_REPLAY_REPLAY_H

#include "flow/stats.h"
#include "lib/cli.h"
#include "outside.h"
#include "policy/document.h"

struct replay;

/* Hears of each flow's start and end. Its times are milliseconds since the Unix epoch. */
typedef void (*replay_listener)(struct replay *replay, const struct cf_flow *flow,
				enum cuckooflow_event event);

struct replay {
	/* Set by replay_take_options(), and then as the caller likes. */
	struct cf_settings settings;
	const char *policy_path;
	const char *in;
	const char *out;
	struct outside outside;
	replay_listener listener;
	void (*each_second)(struct replay *replay);	/* of the capture's time; optional */
	void (*before_packet)(struct replay *replay, const struct cf_tuple *tuple);	/* optional */
	void *data;

	/* For the listener, and for afterwards. */
	struct cf_tracker *tracker;
	struct document *document;	/* or NULL; its rules get their hits */
	u64 now;			/* the core's clock */
	s64 clock_offset;		/* from that to the Unix epoch */
	u64 not_ip;			/* frames */
	struct stats stats;		/* after the last packet */
	struct cf_observer observer;
	u64 since_scrub;		/* packets */
	bool scrub_skipped;
};

/* Takes --policy, --in, --out, --outside and the settings' options. */
void replay_take_options(struct args *args, struct replay *replay);
/* Flows still open at the end, or at damage, are deleted. Returns 0, or -1 once it has said why. */
int replay_run(struct replay *replay, const char *path);
/* Gives a flow of the table the time of day, as the listener gets it. */
void replay_present(const struct replay *replay, struct cf_flow *flow);
void replay_free(struct replay *replay);

#endif
