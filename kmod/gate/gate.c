// SPDX-License-Identifier: GPL-2.0
/*
 * A gate that drops packets while cuckooflow has no policy in force: at boot,
 * and during an upgrade. It is a module of its own so that it can stay loaded
 * while one version of cuckooflow is replaced by any other.
 *
 * Loading it shuts the initial namespace. Writing to the parameter "shut" also
 * shuts the writer's. Unloading opens them all.
 */
#include <linux/module.h>
#include <linux/netfilter.h>
#include <linux/nsproxy.h>
#include <net/ip.h>
#include <net/ipv6.h>
#include <net/ndisc.h>
#include <net/netns/generic.h>

#include "release.h"

struct gate {
	bool shut;	/* under kernel_param_lock() */
};

static unsigned int net_id;

/* Only loopback addresses pass. The box's other addresses also use "lo", but may need NAT. */
static bool is_loopback(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct net_device *dev = state->in ?: state->out;

	if (!dev || !(dev->flags & IFF_LOOPBACK))
		return false;
	return state->pf == NFPROTO_IPV4 ? ipv4_is_loopback(ip_hdr(skb)->daddr) :
					   ipv6_addr_loopback(&ipv6_hdr(skb)->daddr);
}

/* Neighbour discovery passes, like ARP, so that the box keeps its addresses and routes. */
static bool is_discovery(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct ipv6hdr *ip = ipv6_hdr(skb);
	const u8 *type;
	u8 copy;

	if (state->pf != NFPROTO_IPV6 || ip->nexthdr != IPPROTO_ICMPV6 || ip->hop_limit != 255)
		return false;
	type = skb_header_pointer(skb, skb_network_offset(skb) + sizeof(*ip), 1, &copy);
	return type && *type >= NDISC_ROUTER_SOLICITATION && *type <= NDISC_NEIGHBOUR_ADVERTISEMENT;
}

static unsigned int hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->hook != NF_INET_FORWARD && (is_loopback(skb, state) || is_discovery(skb, state)))
		return NF_ACCEPT;
	/* NF_DROP would give local senders EPERM. They cope better with a loss. */
	kfree_skb_reason(skb, SKB_DROP_REASON_NETFILTER_DROP);
	return NF_STOLEN;
}

static const struct nf_hook_ops hooks[] = {
	{ .hook = hook, .pf = NFPROTO_IPV4, .hooknum = NF_INET_PRE_ROUTING, .priority = INT_MIN },
	{ .hook = hook, .pf = NFPROTO_IPV4, .hooknum = NF_INET_LOCAL_OUT, .priority = INT_MIN },
	{ .hook = hook, .pf = NFPROTO_IPV6, .hooknum = NF_INET_PRE_ROUTING, .priority = INT_MIN },
	{ .hook = hook, .pf = NFPROTO_IPV6, .hooknum = NF_INET_LOCAL_OUT, .priority = INT_MIN },
	{ .hook = hook, .pf = NFPROTO_IPV6, .hooknum = NF_INET_FORWARD, .priority = INT_MIN },
};

static int shut(struct net *net)
{
	struct gate *gate = net_generic(net, net_id);
	int err;

	if (gate->shut)
		return 0;
	err = nf_register_net_hooks(net, hooks, ARRAY_SIZE(hooks));
	gate->shut = !err;
	/* Wait for packets in flight, so that flows saved after this include them all. */
	synchronize_net();
	return err;
}

static void __net_exit gate_net_exit(struct net *net)
{
	const struct gate *gate = net_generic(net, net_id);

	if (gate->shut)
		nf_unregister_net_hooks(net, hooks, ARRAY_SIZE(hooks));
}

static struct pernet_operations net_ops = {
	.exit = gate_net_exit,
	.id = &net_id,
	.size = sizeof(struct gate),
};

/* The parameter can be written before the module's init and after its exit. */
static bool registered;

static int set_shut(const char *value, const struct kernel_param *param)
{
	bool wanted;

	if (kstrtobool(value, &wanted) || !wanted)
		return -EINVAL;
	return registered ? shut(current->nsproxy->net_ns) : -ENODEV;
}

static const struct kernel_param_ops shut_ops = { .set = set_shut };
module_param_cb(shut, &shut_ops, NULL, 0200);
MODULE_PARM_DESC(shut, "Write 1 to this in sysfs to shut the writer's network namespace too");

static int __init gate_init(void)
{
	int err = register_pernet_subsys(&net_ops);

	if (err)
		return err;
	kernel_param_lock(THIS_MODULE);
	err = shut(&init_net);
	registered = !err;
	kernel_param_unlock(THIS_MODULE);
	if (err)
		unregister_pernet_subsys(&net_ops);
	return err;
}

static void __exit gate_exit(void)
{
	kernel_param_lock(THIS_MODULE);
	registered = false;
	kernel_param_unlock(THIS_MODULE);
	unregister_pernet_subsys(&net_ops);
}

module_init(gate_init);
module_exit(gate_exit);
MODULE_DESCRIPTION("Drops IP packets while cuckooflow is started or replaced");
MODULE_LICENSE("GPL");
MODULE_VERSION(CUCKOOFLOW_RELEASE);
