// SPDX-License-Identifier: GPL-2.0
/*
 * Flowtables and "flow add". The stock ones would hold a view for a flow's life, so these take
 * their names. A flowtable here is only its devices: the tracker's first hook does the forwarding.
 */
#include "adapter.h"

#include <net/netfilter/nf_flow_table.h>
#include <net/netfilter/nf_tables.h>
#include <net/xfrm.h>

struct offload_device {
	struct list_head node;
	const struct nf_flowtable *table;
	int index;
	struct rcu_head rcu;
};

static unsigned int ingress(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return NF_ACCEPT;
}

static int table_init(struct nf_flowtable *table)
{
	int err;

	mutex_lock(&cf_rules_mutex);
	err = cf_rules_need(read_pnet(&table->net), CF_NEED_OFFLOAD);
	mutex_unlock(&cf_rules_mutex);
	return err;
}

/* With no @dev, all of the table's. */
static void remove_devices(const struct nf_flowtable *table, const struct net_device *dev)
{
	struct net *net = read_pnet(&table->net);
	const struct cf_tracker_ops *tracker;
	struct offload_device *device, *next;

	mutex_lock(&cf_rules_mutex);
	list_for_each_entry_safe(device, next, &cf_rules_of(net)->offload_devices, node) {
		/* cppcheck-suppress uninitvar ; the list's macro sets it */
		if (device->table == table && (!dev || device->index == dev->ifindex)) {
			list_del_rcu(&device->node);
			kfree_rcu(device, rcu);
		}
	}
	mutex_unlock(&cf_rules_mutex);
	local_bh_disable();
	rcu_read_lock();
	tracker = rcu_dereference(cf_tracker);
	if (tracker)
		tracker->end_offloads(net);
	rcu_read_unlock();
	local_bh_enable();
}

static int table_setup(struct nf_flowtable *table, struct net_device *dev, enum flow_block_command command)
{
	struct offload_device *device;

	if (command == FLOW_BLOCK_UNBIND) {
		remove_devices(table, dev);
		return 0;
	}
	if (nf_flowtable_hw_offload(table)) {
		pr_warn_ratelimited("a flowtable has 'flags offload', but the drop-in cannot offload to hardware\n");
		return -EOPNOTSUPP;
	}
	device = kmalloc(sizeof(*device), GFP_KERNEL_ACCOUNT);
	if (!device)
		return -ENOMEM;
	device->table = table;
	device->index = dev->ifindex;
	mutex_lock(&cf_rules_mutex);
	list_add_rcu(&device->node, &cf_rules_of(read_pnet(&table->net))->offload_devices);
	mutex_unlock(&cf_rules_mutex);
	return 0;
}

static void table_free(struct nf_flowtable *table)
{
	remove_devices(table, NULL);
}

#define TABLE_TYPE(pf) \
	{ .family = pf, .init = table_init, .setup = table_setup, .free = table_free, .hook = ingress, .owner = THIS_MODULE }

static struct nf_flowtable_type table_types[] = {
	TABLE_TYPE(NFPROTO_IPV4), TABLE_TYPE(NFPROTO_IPV6), TABLE_TYPE(NFPROTO_INET),
};

/* Has the table @dev, or a device under it, such as a bridge's port? */
static bool has_device(const struct nf_flowtable *table, struct net_device *dev)
{
	const struct offload_device *device;

	list_for_each_entry_rcu(device, &cf_rules_of(dev_net(dev))->offload_devices, node) {
		struct net_device *lower = dev_get_by_index_rcu(dev_net(dev), device->index);

		/* cppcheck-suppress uninitvar */
		if (device->table == table && lower && (lower == dev || netdev_has_upper_dev_all_rcu(lower, dev)))
			return true;
	}
	return false;
}

static bool may_offload(const struct nf_conn *ct)
{
	if (!ct || !nf_ct_is_confirmed(ct) || (ct->status & IPS_OFFLOAD))
		return false;
	return nf_ct_protonum(ct) == IPPROTO_UDP ||
	       (nf_ct_protonum(ct) == IPPROTO_TCP && ct->proto.tcp.state == TCP_CONNTRACK_ESTABLISHED &&
		(ct->status & IPS_ASSURED));
}

static struct nft_flowtable **table_of(const struct nft_expr *expr)
{
	return nft_expr_priv(expr);
}

/* As the stock one does, it lets the rule go on only for the packet that adds its flow. */
static void add_eval(const struct nft_expr *expr, struct nft_regs *regs, const struct nft_pktinfo *pkt)
{
	const struct nf_flowtable *table = &(*table_of(expr))->data;
	enum ip_conntrack_info info;
	struct nf_conn *ct = nf_ct_get(pkt->skb, &info);

	if (!may_offload(ct) || secpath_exists(pkt->skb) || info == IP_CT_RELATED || info == IP_CT_RELATED_REPLY) {
		regs->verdict.code = NFT_BREAK;
		return;
	}
	ct->status |= IPS_OFFLOAD;
	if (has_device(table, pkt->state->in))
		cf_view_of(ct)->asks |= CF_ASK_OFFLOAD << CTINFO2DIR(info);
	if (has_device(table, pkt->state->out))
		cf_view_of(ct)->asks |= CF_ASK_OFFLOAD << !CTINFO2DIR(info);
}

static int add_init(const struct nft_ctx *ctx, const struct nft_expr *expr, const struct nlattr *const attr[])
{
	struct nft_flowtable *table;
	int err;

	if (!attr[NFTA_FLOW_TABLE_NAME])
		return -EINVAL;
#ifdef CF_HAVE_FLOWTABLE_LOOKUP_NET
	table = nft_flowtable_lookup(ctx->net, ctx->table, attr[NFTA_FLOW_TABLE_NAME], nft_genmask_next(ctx->net));
#else
	table = nft_flowtable_lookup(ctx->table, attr[NFTA_FLOW_TABLE_NAME], nft_genmask_next(ctx->net));
#endif
	if (IS_ERR(table))
		return PTR_ERR(table);
	if (!nft_use_inc(&table->use))
		return -EMFILE;
	*table_of(expr) = table;
	err = nf_ct_netns_get(ctx->net, ctx->family);
	if (err)
		nft_use_dec(&table->use);
	return err;
}

static void add_activate(const struct nft_ctx *ctx, const struct nft_expr *expr)
{
	nft_use_inc_restore(&(*table_of(expr))->use);
}

static void add_deactivate(const struct nft_ctx *ctx, const struct nft_expr *expr, enum nft_trans_phase phase)
{
	nf_tables_deactivate_flowtable(ctx, *table_of(expr), phase);
}

static void add_destroy(const struct nft_ctx *ctx, const struct nft_expr *expr)
{
	nf_ct_netns_put(ctx->net, ctx->family);
}

#ifdef CF_HAVE_NFT_VALIDATE_DATA
static int add_validate(const struct nft_ctx *ctx, const struct nft_expr *expr, const struct nft_data **data)
#else
static int add_validate(const struct nft_ctx *ctx, const struct nft_expr *expr)
#endif
{
	return nft_chain_validate_hooks(ctx->chain, BIT(NF_INET_FORWARD));
}

#ifdef CF_HAVE_NFT_DUMP_RESET
static int add_dump(struct sk_buff *skb, const struct nft_expr *expr, bool reset)
#else
static int add_dump(struct sk_buff *skb, const struct nft_expr *expr)
#endif
{
	return nla_put_string(skb, NFTA_FLOW_TABLE_NAME, (*table_of(expr))->name);
}

static struct nft_expr_type add_type;

static const struct nft_expr_ops add_ops = {
	.type = &add_type,
	.size = NFT_EXPR_SIZE(sizeof(struct nft_flowtable *)),
	.eval = add_eval,
	.init = add_init,
	.activate = add_activate,
	.deactivate = add_deactivate,
	.destroy = add_destroy,
	.validate = add_validate,
	.dump = add_dump,
};

static const struct nla_policy add_policy[NFTA_FLOW_MAX + 1] = {
	[NFTA_FLOW_TABLE_NAME] = { .type = NLA_STRING, .len = NFT_NAME_MAXLEN - 1 },
};

static struct nft_expr_type add_type = {
	.name = "flow_offload",
	.ops = &add_ops,
	.policy = add_policy,
	.maxattr = NFTA_FLOW_MAX,
	.owner = THIS_MODULE,
};

int cf_flowtable_init(void)
{
	int i, err = nft_register_expr(&add_type);

	for (i = 0; !err && i < ARRAY_SIZE(table_types); i++)
		nft_register_flowtable_type(&table_types[i]);
	return err;
}

void cf_flowtable_exit(void)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(table_types); i++)
		nft_unregister_flowtable_type(&table_types[i]);
	nft_unregister_expr(&add_type);
}
