// SPDX-License-Identifier: GPL-2.0
/*
 * The table's counters only grow, and a collector adds up what it gets. So a
 * record holds what a flow has carried since its last record, and the ledger
 * remembers how much that was. A flow that ends before its first timeout never
 * enters the ledger.
 *
 * A scan and the events must agree on which flow has a tuple. All events are
 * handled before a scan and none during it, and a scan passes over the flows
 * that are younger than itself. So whatever it enters for a tuple belongs to
 * the next flow to end there.
 *
 * The ledger holds ages, not times, so a step of the clock changes no total.
 */
#include "meter.h"

/* A closed connection has its last ACKs by then. */
#define CLOSED_MS 1000ULL

u64 meter_period(const struct meter *meter)
{
	return clamp(min(meter->active_ms, meter->idle_ms) / 3, 1000ULL, 5000ULL);
}

/* What @flow has carried beyond @account. Returns the account, or NULL if it is another's. */
static struct account *unreported(struct account *account, const struct cf_flow *flow,
				  struct cf_flow *rest)
{
	*rest = *flow;
	if (!account || !account_subtract(account, rest))
		return NULL;
	rest->first = min(flow->first + account->age, flow->last);
	return account;
}

static bool is_empty(const struct cf_flow *flow)
{
	return !(flow->packets[CF_ORIGINAL] | flow->packets[CF_REPLY]);
}

static int report(struct meter *meter, const struct cf_flow *rest, enum ipfix_reason reason)
{
	if (!cf_filter_match(meter->filter.term, meter->filter.count, rest))
		return 0;
	return ipfix_add(&meter->ipfix, rest, reason);
}

static bool is_closed(const struct cf_flow *flow)
{
	return flow->state >= CUCKOOFLOW_STATE_TIME_WAIT;
}

/* Returns 0 if no record is due. */
static enum ipfix_reason due(const struct meter *meter, const struct cf_flow *rest)
{
	if (is_closed(rest) && rest->last + CLOSED_MS <= meter->now)
		return IPFIX_END_OF_FLOW;
	if (rest->last + meter->idle_ms <= meter->now)
		return IPFIX_IDLE;
	return rest->first + meter->active_ms <= meter->now ? IPFIX_ACTIVE : 0;
}

int meter_skip(const struct cf_flow *flow, void *data)
{
	struct meter *meter = data;

	account_settle(ledger_open_flow(&meter->ledger, flow), flow);
	return 0;
}

int meter_scan(const struct cf_flow *flow, void *data)
{
	struct meter *meter = data;
	struct account *account;
	enum ipfix_reason reason;
	struct cf_flow rest;

	account = unreported(ledger_find_flow(&meter->ledger, flow), flow, &rest);
	if (is_empty(&rest)) {
		/* Its next record begins no earlier than this. */
		if (account && meter->now > flow->last)
			account->age = meter->now - flow->first;
		return 0;
	}
	reason = due(meter, &rest);
	return reason ? meter_skip(flow, meter) ?: report(meter, &rest, reason) : 0;
}

bool meter_owes(struct meter *meter, const struct cf_flow *flow)
{
	struct cf_flow rest;

	unreported(ledger_find_flow(&meter->ledger, flow), flow, &rest);
	return !is_empty(&rest);
}

int meter_force(const struct cf_flow *flow, void *data)
{
	struct meter *meter = data;
	struct cf_flow rest;

	unreported(ledger_find_flow(&meter->ledger, flow), flow, &rest);
	return meter_skip(flow, meter) ?:
	       report(meter, &rest, is_closed(flow) ? IPFIX_END_OF_FLOW : IPFIX_FORCED);
}

int meter_end(struct meter *meter, const struct cf_flow *flow, enum cuckooflow_event event)
{
	enum ipfix_reason reason = IPFIX_FORCED;
	struct account *account;
	struct cf_flow rest;

	account = unreported(ledger_find_flow(&meter->ledger, flow), flow, &rest);
	if (account)
		ledger_close(&meter->ledger, account);
	if (is_closed(flow))
		reason = IPFIX_END_OF_FLOW;
	else if (event == CUCKOOFLOW_EVENT_TIMEOUT)
		reason = IPFIX_IDLE;
	else if (event == CUCKOOFLOW_EVENT_EVICTED)
		reason = IPFIX_NO_RESOURCES;
	return report(meter, &rest, reason);
}
