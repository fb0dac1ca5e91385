// SPDX-License-Identifier: GPL-2.0
/* A namespace's link to the adapter, which lasts as long as its hooks. */
#include "abi.h"
#include "attach.h"

const struct cf_adapter *cf_dropin_adapter;

void cf_dropin_open(struct cf_net *cn)
{
	const struct cf_adapter *now = READ_ONCE(cf_dropin_adapter);

	WRITE_ONCE(cn->dropin.adapter, now);
	WRITE_ONCE(cn->tracker->shared.has_views, now);
	if (!now)
		return;
	cn->dropin.shared = now->net(cn->net);
	WRITE_ONCE(cn->beside_conntrack, false);
	/* Pairs with the acquire in cf_view_find(). */
	smp_store_release(&cn->dropin.epoch, get_random_u32() | 1);
}

/* The adapter's guard stays shut until the hooks are there, and know that they have rules to serve. */
void cf_dropin_set_served(struct cf_net *cn, bool hooked)
{
	if (cn->dropin.adapter)
		WRITE_ONCE(cn->dropin.shared->served, hooked && cn->tracker->shared.serves_rules);
}

/* The caller is a sysctl, which exists only while there is an adapter. */
struct cf_adapter_net *cf_dropin_shared(const struct cf_net *cn)
{
	return READ_ONCE(cf_dropin_adapter)->net(cn->net);
}
