/* SPDX-License-Identifier: GPL-2.0 */
/* Between the adapter's files. */
#ifndef CF_ADAPTER_H
#define CF_ADAPTER_H

#define pr_fmt(fmt) "cuckooflow: " fmt

#include <linux/netfilter.h>
#include <net/netns/generic.h>

#include "dropin/abi.h"

#define CF_FAMILIES 2

struct cf_rules {
	struct cf_adapter_net shared;
	/* cf_rules_mutex guards the rest. */
	unsigned int users[CF_FAMILIES];
	unsigned int needs;	/* of CF_NEED_NAT and CF_NEED_OFFLOAD, all that there have been */
	bool was_used;
	bool guarded;
	bool dead;
	struct list_head offload_devices;	/* read under RCU */
};

extern const struct cf_tracker_ops __rcu *cf_tracker;
extern struct mutex cf_rules_mutex;
extern unsigned int cf_rules_id;

static inline struct cf_rules *cf_rules_of(const struct net *net)
{
	return net_generic(net, cf_rules_id);
}

int cf_rules_need(struct net *net, unsigned int need);
int cf_rules_init(void);
void cf_rules_exit(void);
void cf_rules_attach(const struct cf_tracker_ops *ops);
void cf_rules_detach(void);

extern struct cf_view_pool __percpu cf_view_pool;

struct cf_view *cf_view_alloc(void);
int cf_views_init(void);
void cf_views_exit(void);

/* The kernel exports these for nf_nat, but declares them in a header that modules do not get. */
int nf_hook_entries_insert_raw(struct nf_hook_entries __rcu **entries, const struct nf_hook_ops *ops);
void nf_hook_entries_delete_raw(struct nf_hook_entries __rcu **entries, const struct nf_hook_ops *ops);

void cf_nat_init(void);
void cf_nat_exit(void);
int cf_flowtable_init(void);
void cf_flowtable_exit(void);
int cf_refusals_init(void);
void cf_refusals_exit(void);
int cf_sockopt_init(void);
void cf_sockopt_exit(void);

#endif
