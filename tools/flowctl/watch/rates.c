// SPDX-License-Identifier: GPL-2.0
#include "lib/clock.h"
#include "netlink/state.h"
#include "rates.h"

static void credit_host(struct rates *rates, const struct cf_flow *flow, bool target)
{
	struct cf_tuple host = {
		.src = target ? flow->tuple.dst : flow->tuple.src,
		.family = flow->tuple.family,
	};
	struct account *account = ledger_open(&rates->by_host, &host, 0);

	for (int dir = 0; dir < CF_DIRECTIONS; dir++) {
		account->packets[dir ^ target] += flow->packets[dir];
		account->bytes[dir ^ target] += flow->bytes[dir];
	}
}

static int see_flow(const struct cf_flow *flow, void *data)
{
	struct rates *rates = data;
	struct account *account = ledger_open_flow(&rates->seen, flow);
	struct cf_flow growth = *flow;

	account_subtract(account, &growth);
	account_settle(account, flow);
	if (!rates->seconds || !(growth.packets[CF_ORIGINAL] | growth.packets[CF_REPLY]))
		return 0;
	credit_host(rates, &growth, false);
	credit_host(rates, &growth, true);
	return top_add(&growth, &rates->flows);
}

static void rank_host(const struct account *account, void *hosts)
{
	struct cf_flow host = { .tuple = account->tuple };

	memcpy(host.packets, account->packets, sizeof(host.packets));
	memcpy(host.bytes, account->bytes, sizeof(host.bytes));
	top_add(&host, hosts);
}

static void restart(struct top *top, size_t limit)
{
	top->limit = limit;
	top->count = 0;
}

int rates_look(struct rates *rates)
{
	u64 now = clock_ms(CLOCK_MONOTONIC);
	int err;

	rates->seconds = rates->looked_at ? (double)(now - rates->looked_at) / 1000 : 0;
	rates->looked_at = now;
	rates->before = rates->stats;
	restart(&rates->flows, rates->limit);
	restart(&rates->hosts, rates->limit);

	err = state_get_stats(rates->client, &rates->stats) ?:
	      flows_dump(rates->client, &rates->filter, see_flow, rates);
	ledger_sweep(&rates->seen);
	ledger_each(&rates->by_host, rank_host, &rates->hosts);
	ledger_free(&rates->by_host);
	return err;
}

double rates_of_counter(const struct rates *rates, int id)
{
	u64 growth = rates->stats.counter[id] - rates->before.counter[id];

	return rates->seconds ? (double)growth / rates->seconds : 0;
}

void rates_free(struct rates *rates)
{
	terms_free(&rates->filter);
	top_free(&rates->flows);
	top_free(&rates->hosts);
	ledger_free(&rates->seen);
}
