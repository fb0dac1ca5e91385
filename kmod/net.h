/* SPDX-License-Identifier: GPL-2.0 */
/* A network namespace's state. */
#ifndef CF_NET_H
#define CF_NET_H

#include <linux/netfilter.h>
#include <linux/workqueue.h>
#include <net/net_namespace.h>

#include "core/tracker.h"

#define CF_MAX_TRANS		32
#define CF_OWN_ADDRESS_BITS	1024

struct cf_adapter;
struct cf_adapter_net;
struct cf_backend_routes;
struct cf_events;
struct cf_hooks;
struct cf_hops;

/* A namespace's part in the drop-in. Its mutex guards this. */
struct cf_dropin_net {
	const struct cf_adapter *adapter;	/* while its hooks give packets views; else NULL */
	struct cf_adapter_net *shared;		/* likewise */
	u32 epoch;				/* of those views; else 0 */
	bool needs_nat;				/* what its stock rules need */
	bool needs_offload;
	bool ending;
	bool has_rules[CF_FAMILIES];
	u64 rules_ended[CF_FAMILIES];		/* when the last went, or 0 */
	struct list_head unprivileged;		/* see dropin/serve.c */
	struct ctl_table_header *sysctls;
};

/* Anyone can make a namespace, so all that is large waits for an administrator's command. */
struct cf_net {
	struct net *net;
	struct cf_tracker *tracker;	/* set once */
	struct cf_dropin_net dropin;
	u64 seal_key[9];		/* see datapath/cb.h */
	bool between_stages;		/* no first hook may be acting */
	bool beside_conntrack;		/* it tracks here, so the fast path must not starve it */
	bool filters_forward;		/* the filter hook is in FORWARD */
	struct cf_backend_routes __percpu *backend_routes;
	struct cf_hops __rcu *hops;	/* once a policy has had a fast path */
	DECLARE_BITMAP(own_addresses, CF_OWN_ADDRESS_BITS);	/* see datapath/direct.c */
	struct work_struct grow;
	struct work_struct filter_forward;
	struct delayed_work tick;

	/* Lets one command run at a time. Guards @tracker, @hooks, @transactions and the rollback. */
	struct mutex mutex;
	struct cf_hooks *hooks;		/* NULL while stopped */
	struct list_head transactions;
	u32 refused[CF_MAX_TRANS];	/* the sockets whose transactions were, newest first */

	struct cf_settings chosen;	/* by commands; the policy's own lie over them */

	struct cf_policy *fallback;	/* what comes back unless the policy is confirmed */
	unsigned long rollback_at;
	struct delayed_work rollback;
	struct delayed_work sweep;	/* of list entries whose time is up */
	u32 applied;			/* whole policies that have come into force */

	/* Guards @ingress and its count. A device's notifier takes it. */
	struct mutex ingress_mutex;
	struct list_head ingress;
	u32 ingress_count;

	/* Guards changes to @events, the emptying of its queues, and @event_sequence. */
	struct mutex events_mutex;
	struct cf_events *events;	/* NULL while no one listens */
	u64 event_sequence;

	/* A flood of drops writes these, so they keep off the line that each packet reads. */
	struct cf_ratelimit reject_rate;
	struct cf_ratelimit log_rate;
	struct cf_ratelimit drop_rate;
	atomic64_t drop_sequence;
};

extern struct workqueue_struct *cf_workqueue;
extern struct cf_settings cf_initial_settings;
extern unsigned int cf_net_id;
extern bool cf_unloading;

struct cf_net *cf_net_of(const struct net *net);
int cf_net_prepare(struct cf_net *cn, struct cf_error *error);

/* Drops packets that have passed the first hook, and been counted. Bottom halves are off. */
static inline unsigned int cf_drop_leaving(struct cf_net *cn, u32 packets, int err)
{
	cf_cpu_lock();
	cf_count_id(this_cpu_ptr(cn->tracker->shared.cpu), CF_COUNTER(DROPPED_LEAVING), packets);
	cf_cpu_unlock();
	return NF_DROP_ERR(err);
}

#endif
