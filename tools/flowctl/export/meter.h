/* SPDX-License-Identifier: GPL-2.0 */
/* Decides when a flow gets a record, and what is in it. Times are those of flows. */
#ifndef FLOWCTL_EXPORT_METER_H
#define FLOWCTL_EXPORT_METER_H

#include "flow/ledger.h"
#include "ipfix.h"
#include "policy/terms.h"

struct meter {
	struct ipfix ipfix;
	struct terms filter;
	u64 active_ms;
	u64 idle_ms;
	u64 now;		/* when the scan began; every earlier event has been handled */
	struct ledger ledger;
};

/* The milliseconds between scans. */
u64 meter_period(const struct meter *meter);

/* Three flow_readers: for a scan, for the last scan, and for traffic that is not ours to report. */
int meter_scan(const struct cf_flow *flow, void *meter);
int meter_force(const struct cf_flow *flow, void *meter);
int meter_skip(const struct cf_flow *flow, void *meter);

/* Whether some of what @flow has carried is in no record yet. */
bool meter_owes(struct meter *meter, const struct cf_flow *flow);
int meter_end(struct meter *meter, const struct cf_flow *flow, enum cuckooflow_event event);

#endif
