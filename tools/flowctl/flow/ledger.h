/* SPDX-License-Identifier: GPL-2.0 */
/* How much of each flow has been dealt with, so that totals can become differences. */
#ifndef FLOWCTL_FLOW_LEDGER_H
#define FLOWCTL_FLOW_LEDGER_H

#include "flow.h"

struct account {
	struct cf_tuple tuple;
	u32 zone;		/* two VRFs may carry one tuple */
	u64 packets[CF_DIRECTIONS];
	u64 bytes[CF_DIRECTIONS];
	u64 age;		/* the flow's, in ms, when it last had no more than this */
	u32 round;
};

/* A zeroed one is empty. */
struct ledger {
	struct _GHashTable *accounts;
	u32 round;
};

/* Both keep the account through the next sweep. The first returns NULL if there is none. */
struct account *ledger_find(struct ledger *ledger, const struct cf_tuple *tuple, u32 zone);
struct account *ledger_open(struct ledger *ledger, const struct cf_tuple *tuple, u32 zone);
void ledger_close(struct ledger *ledger, struct account *account);

static inline struct account *ledger_find_flow(struct ledger *ledger, const struct cf_flow *flow)
{
	return ledger_find(ledger, &flow->tuple, flow->path.zone[CF_DEV_IN]);
}

static inline struct account *ledger_open_flow(struct ledger *ledger, const struct cf_flow *flow)
{
	return ledger_open(ledger, &flow->tuple, flow->path.zone[CF_DEV_IN]);
}

/* Closes the accounts that were not asked for since the last sweep. */
void ledger_sweep(struct ledger *ledger);
void ledger_each(struct ledger *ledger, void (*visit)(const struct account *account, void *data),
		 void *data);
void ledger_free(struct ledger *ledger);

/* Takes @account off @flow's counters. Returns false, and does not, if it is another flow's. */
bool account_subtract(const struct account *account, struct cf_flow *flow);
void account_settle(struct account *account, const struct cf_flow *flow);

#endif
