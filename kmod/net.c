// SPDX-License-Identifier: GPL-2.0
#include <net/netns/generic.h>

#include "net.h"

struct workqueue_struct *cf_workqueue;
struct cf_settings cf_initial_settings;
unsigned int cf_net_id;
bool cf_unloading;

struct cf_net *cf_net_of(const struct net *net)
{
	return net_generic(net, cf_net_id);
}

/* Makes the tracker, if there is none yet. */
int cf_net_prepare(struct cf_net *cn, struct cf_error *error)
{
	lockdep_assert_held(&cn->mutex);
	if (READ_ONCE(cf_unloading))
		return cf_fail(error, -ESHUTDOWN, "the module is being unloaded");
	if (!cn->tracker)
		/* Pairs with the acquire in kill_paths(). */
		smp_store_release(&cn->tracker, cf_tracker_create(&cn->chosen));
	return cn->tracker ? 0 : cf_fail(error, -ENOMEM, "no memory for this namespace's state");
}
