// SPDX-License-Identifier: GPL-2.0
/*
 * A box whose flows fit in the cache gains nothing, so it has no such hook. They are
 * on the devices that have no other below them, since those hand over the lists.
 */
#include <linux/if_arp.h>

#include "core/flow/prefetch.h"
#include "core/packet/parse.h"
#include "devs.h"
#include "ingress.h"

#define MANY_FLOWS	32768
#define MAX_DEVICES	256

struct ingress {
	struct list_head node;
	struct nf_hook_ops ops;
	struct rcu_head rcu;
};

static __always_inline void hint_at(struct cf_net *cn, const struct sk_buff *skb, enum cf_family family)
{
	struct cf_packet packet __uninitialized;

	if (!cf_parse_plain(&packet, family, skb->data, skb_headlen(skb), skb->len))
		return;
	cf_cpu_lock();
	cf_prefetch_cells(cn->tracker, &packet.tuple, family, cf_zone_of(skb->dev));
	cf_cpu_unlock();
}

static unsigned int hook(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (unlikely(!softirq_count()))
		return NF_ACCEPT;
	if (skb->protocol == htons(ETH_P_IP))
		hint_at(cn, skb, CF_IPV4);
	else if (skb->protocol == htons(ETH_P_IPV6))
		hint_at(cn, skb, CF_IPV6);
	return NF_ACCEPT;
}

static bool wants_hook(const struct cf_net *cn, const struct net_device *dev)
{
	const struct ingress *ingress;

	if (dev->type != ARPHRD_ETHER || !netif_running(dev) || !list_empty(&dev->adj_list.lower))
		return false;
	list_for_each_entry(ingress, &cn->ingress, node)
		/* cppcheck-suppress uninitvar */
		if (ingress->ops.dev == dev)
			return false;
	return true;
}

/* A device that is still listed has its NETDEV_UNREGISTER to come, and that waits for our mutex. */
static bool add_one(struct cf_net *cn)
{
	struct net_device *dev, *found = NULL;
	struct ingress *ingress;

	rcu_read_lock();
	for_each_netdev_rcu(cn->net, dev) {
		if (wants_hook(cn, dev)) {
			found = dev;
			break;
		}
	}
	rcu_read_unlock();
	ingress = found ? kzalloc(sizeof(*ingress), GFP_KERNEL) : NULL;
	if (!ingress)
		return false;
	ingress->ops = (struct nf_hook_ops){
		.hook = hook,
		.dev = found,
		.priv = cn,
		.pf = NFPROTO_NETDEV,
		.hooknum = NF_NETDEV_INGRESS,
		.priority = INT_MAX,
	};
	if (nf_register_net_hook(cn->net, &ingress->ops)) {
		kfree(ingress);
		return false;
	}
	list_add(&ingress->node, &cn->ingress);
	cn->ingress_count++;
	return true;
}

/* Takes the hook off @dev, or with NULL off all. */
void cf_ingress_forget(struct cf_net *cn, const struct net_device *dev)
{
	struct ingress *ingress, *next;

	mutex_lock(&cn->ingress_mutex);
	list_for_each_entry_safe(ingress, next, &cn->ingress, node) {
		/* cppcheck-suppress uninitvar ; the list's macro sets it */
		if (dev && ingress->ops.dev != dev)
			continue;
		nf_unregister_net_hook(cn->net, &ingress->ops);
		list_del(&ingress->node);
		cn->ingress_count--;
		kfree_rcu(ingress, rcu);
	}
	mutex_unlock(&cn->ingress_mutex);
}

/* For the tick of a started namespace. */
void cf_ingress_update(struct cf_net *cn)
{
	u32 flows = cf_table_count(&cn->tracker->table[CF_IPV4]) +
		    cf_table_count(&cn->tracker->table[CF_IPV6]);

	if (flows < MANY_FLOWS / 2)
		cf_ingress_forget(cn, NULL);
	if (flows < MANY_FLOWS || !IS_ENABLED(CONFIG_NETFILTER_INGRESS))
		return;
	mutex_lock(&cn->ingress_mutex);
	while (cn->ingress_count < MAX_DEVICES && add_one(cn))
		cond_resched();
	mutex_unlock(&cn->ingress_mutex);
}
