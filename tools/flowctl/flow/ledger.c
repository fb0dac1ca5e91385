// SPDX-License-Identifier: GPL-2.0
#include <glib.h>
#include <sys/random.h>

#include "core/key.h"
#include "ledger.h"
#include "lib/memory.h"

/* Remote hosts choose the tuples. A replay's get_random_bytes() would repeat. */
static siphash_key_t secret;

static guint hash_account(gconstpointer data)
{
	const struct account *account = data;
	struct cf_key key;

	cf_key_init(&key, &account->tuple);
	key.zone = account->zone;
	return cf_key_hash(&key, &secret);
}

static gboolean same_account(gconstpointer left, gconstpointer right)
{
	const struct account *one = left, *other = right;
	const struct cf_tuple *a = &one->tuple, *b = &other->tuple;

	return cf_addr_equal(a->src, b->src) && cf_addr_equal(a->dst, b->dst) &&
	       a->sport == b->sport && a->dport == b->dport && a->proto == b->proto &&
	       a->family == b->family && one->zone == other->zone;
}

static GHashTable *accounts_of(struct ledger *ledger)
{
	static bool keyed;

	if (!keyed && getrandom(&secret, sizeof(secret), 0) < 0)
		warning("no random key for the hash of flows: %s", strerror(errno));
	keyed = true;
	if (!ledger->accounts)
		ledger->accounts = g_hash_table_new_full(hash_account, same_account, free, NULL);
	return ledger->accounts;
}

struct account *ledger_find(struct ledger *ledger, const struct cf_tuple *tuple, u32 zone)
{
	const struct account wanted = { *tuple, zone };
	struct account *account = g_hash_table_lookup(accounts_of(ledger), &wanted);

	if (account)
		account->round = ledger->round;
	return account;
}

struct account *ledger_open(struct ledger *ledger, const struct cf_tuple *tuple, u32 zone)
{
	struct account *account = ledger_find(ledger, tuple, zone);

	if (!account) {
		account = xcalloc(1, sizeof(*account));
		account->tuple = *tuple;
		account->zone = zone;
		account->round = ledger->round;
		g_hash_table_add(ledger->accounts, account);
	}
	return account;
}

void ledger_close(struct ledger *ledger, struct account *account)
{
	g_hash_table_remove(ledger->accounts, account);
}

static gboolean is_forgotten(gpointer account, gpointer same, gpointer ledger)
{
	return ((struct ledger *)ledger)->round != ((struct account *)account)->round;
}

void ledger_sweep(struct ledger *ledger)
{
	g_hash_table_foreach_remove(accounts_of(ledger), is_forgotten, ledger);
	ledger->round++;
}

void ledger_each(struct ledger *ledger, void (*visit)(const struct account *account, void *data),
		 void *data)
{
	GHashTableIter iterator;
	gpointer account;

	g_hash_table_iter_init(&iterator, accounts_of(ledger));
	while (g_hash_table_iter_next(&iterator, &account, NULL))
		visit(account, data);
}

void ledger_free(struct ledger *ledger)
{
	if (ledger->accounts)
		g_hash_table_destroy(ledger->accounts);
	ledger->accounts = NULL;
}

bool account_subtract(const struct account *account, struct cf_flow *flow)
{
	for (int dir = 0; dir < CF_DIRECTIONS; dir++)
		if (flow->packets[dir] < account->packets[dir] ||
		    flow->bytes[dir] < account->bytes[dir])
			return false;
	for (int dir = 0; dir < CF_DIRECTIONS; dir++) {
		flow->packets[dir] -= account->packets[dir];
		flow->bytes[dir] -= account->bytes[dir];
	}
	return true;
}

void account_settle(struct account *account, const struct cf_flow *flow)
{
	memcpy(account->packets, flow->packets, sizeof(flow->packets));
	memcpy(account->bytes, flow->bytes, sizeof(flow->bytes));
	account->age = flow->last - flow->first;
}
