// SPDX-License-Identifier: GPL-2.0
/* Which namespaces have stateful rules, and the guard that drops their packets while no tracker serves them. */
#include "adapter.h"

#include <linux/delay.h>
#include <linux/netfilter_ipv4.h>
#include <linux/rtnetlink.h>
#include <net/netfilter/ipv4/nf_defrag_ipv4.h>
#include <net/netfilter/ipv6/nf_defrag_ipv6.h>

const struct cf_tracker_ops __rcu *cf_tracker;
DEFINE_MUTEX(cf_rules_mutex);
unsigned int cf_rules_id;

static unsigned int guard_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (READ_ONCE(cf_rules_of(state->net)->shared.served) || skb_get_nfct(skb) == IP_CT_UNTRACKED)
		return NF_ACCEPT;
	/* NF_DROP would give local senders EPERM. They cope better with a loss. */
	kfree_skb_reason(skb, SKB_DROP_REASON_NETFILTER_DROP);
	return NF_STOLEN;
}

#define GUARD(family, number) { .hook = guard_hook, .pf = family, .hooknum = number, .priority = NF_IP_PRI_CONNTRACK - 1 }

static const struct nf_hook_ops guards[] = {
	GUARD(NFPROTO_IPV4, NF_INET_PRE_ROUTING), GUARD(NFPROTO_IPV4, NF_INET_LOCAL_OUT),
	GUARD(NFPROTO_IPV6, NF_INET_PRE_ROUTING), GUARD(NFPROTO_IPV6, NF_INET_LOCAL_OUT),
};

static bool is_used(const struct cf_rules *rules)
{
	return rules->users[0] || rules->users[1];
}

static int set_guard(struct net *net, bool on)
{
	struct cf_rules *rules = cf_rules_of(net);
	int err = 0;

	if (on && !rules->guarded)
		err = nf_register_net_hooks(net, guards, ARRAY_SIZE(guards));
	else if (!on && rules->guarded)
		nf_unregister_net_hooks(net, guards, ARRAY_SIZE(guards));
	rules->guarded = on && !err;
	return err;
}

/* Tells the tracker what the rules need now. With no tracker they may load, but pass nothing. */
static int tell_tracker(struct net *net)
{
	const struct cf_tracker_ops *tracker = rcu_dereference_protected(cf_tracker, lockdep_is_held(&cf_rules_mutex));
	struct cf_rules *rules = cf_rules_of(net);
	unsigned int families = (rules->users[0] ? CF_NEED_IPV4 : 0) | (rules->users[1] ? CF_NEED_IPV6 : 0);
	bool used = families;
	int err;

	if (rules->dead)
		return 0;
	if (!tracker) {
		rules->was_used |= used;
		return set_guard(net, used);
	}
	err = tracker->serve(net, used ? families | rules->needs | (rules->was_used ? 0 : CF_NEED_FIRST) : 0);
	rules->was_used |= used && !err;
	return err ?: set_guard(net, false);
}

/* Needs cf_rules_mutex. */
int cf_rules_need(struct net *net, unsigned int need)
{
	struct cf_rules *rules = cf_rules_of(net);
	unsigned int before = rules->needs;
	int err;

	rules->needs |= need;
	err = rules->needs != before && is_used(rules) ? tell_tracker(net) : 0;
	if (err)
		rules->needs = before;
	return err;
}

static void put_family(struct net *net, u8 family)
{
	struct cf_rules *rules = cf_rules_of(net);

	mutex_lock(&cf_rules_mutex);
	if (!--rules->users[family == NFPROTO_IPV6]) {
		(family == NFPROTO_IPV6 ? nf_defrag_ipv6_disable : nf_defrag_ipv4_disable)(net);
		tell_tracker(net);
	}
	mutex_unlock(&cf_rules_mutex);
}

static int get_family(struct net *net, u8 family)
{
	struct cf_rules *rules = cf_rules_of(net);
	unsigned int *users = &rules->users[family == NFPROTO_IPV6];
	int err;

	mutex_lock(&cf_rules_mutex);
	err = *users ? 0 : (family == NFPROTO_IPV6 ? nf_defrag_ipv6_enable : nf_defrag_ipv4_enable)(net);
	if (err) {
		mutex_unlock(&cf_rules_mutex);
		return err;
	}
	err = (*users)++ ? 0 : tell_tracker(net);
	mutex_unlock(&cf_rules_mutex);
	if (err)
		put_family(net, family);
	return err;
}

int nf_ct_netns_get(struct net *net, u8 nfproto)
{
	int err;

	if (nfproto == NFPROTO_IPV4 || nfproto == NFPROTO_IPV6)
		return get_family(net, nfproto);
	if (nfproto != NFPROTO_INET) {
		pr_warn_ratelimited("the drop-in tracks connections only in the ip, ip6 and inet families\n");
		return -EPROTO;
	}
	err = get_family(net, NFPROTO_IPV4);
	if (err)
		return err;
	err = get_family(net, NFPROTO_IPV6);
	if (err)
		put_family(net, NFPROTO_IPV4);
	return err;
}

void nf_ct_netns_put(struct net *net, u8 nfproto)
{
	if (nfproto != NFPROTO_IPV6)
		put_family(net, NFPROTO_IPV4);
	if (nfproto != NFPROTO_IPV4)
		put_family(net, NFPROTO_IPV6);
}

/* A namespace that the tracker cannot serve keeps its guard, which a later start disarms. */
void cf_rules_attach(const struct cf_tracker_ops *ops)
{
	struct net *net;

	down_read(&net_rwsem);
	mutex_lock(&cf_rules_mutex);
	rcu_assign_pointer(cf_tracker, ops);
	for_each_net(net)
		if (is_used(cf_rules_of(net)))
			tell_tracker(net);
	mutex_unlock(&cf_rules_mutex);
	up_read(&net_rwsem);
}

/* Once it returns, no packet that rules need a view for is between the tracker's hooks. */
void cf_rules_detach(void)
{
	struct net *net;

	down_read(&net_rwsem);
	mutex_lock(&cf_rules_mutex);
	RCU_INIT_POINTER(cf_tracker, NULL);
	for_each_net(net) {
		WRITE_ONCE(cf_rules_of(net)->shared.served, false);
		/* A module's exit cannot fail, and must not open the box. */
		while (tell_tracker(net))
			msleep(100);
	}
	mutex_unlock(&cf_rules_mutex);
	up_read(&net_rwsem);
	synchronize_net();
}

static int __net_init rules_net_init(struct net *net)
{
	INIT_LIST_HEAD(&cf_rules_of(net)->offload_devices);
	return 0;
}

/* nf_tables may let its rules go after this. */
static void __net_exit rules_net_exit(struct net *net)
{
	mutex_lock(&cf_rules_mutex);
	set_guard(net, false);
	cf_rules_of(net)->dead = true;
	mutex_unlock(&cf_rules_mutex);
}

static struct pernet_operations net_ops = {
	.init = rules_net_init,
	.exit = rules_net_exit,
	.id = &cf_rules_id,
	.size = sizeof(struct cf_rules),
};

int cf_rules_init(void)
{
	return register_pernet_subsys(&net_ops);
}

void cf_rules_exit(void)
{
	unregister_pernet_subsys(&net_ops);
}
