// SPDX-License-Identifier: GPL-2.0
/* What the stock modules import for features that the drop-in lacks. Each refuses a rule as it is loaded. */
#include "adapter.h"

#include <linux/module.h>
#include <net/netfilter/nf_conntrack_ecache.h>
#include <net/netfilter/nf_conntrack_helper.h>
#include <net/netfilter/nf_conntrack_l4proto.h>
#include <net/netfilter/nf_conntrack_labels.h>
#include <net/netfilter/nf_tables.h>

#define refuse(what) \
	pr_warn_ratelimited("a rule needs " what ", which the drop-in lacks; 'flowctl dropin off' brings conntrack back\n")

struct nf_conntrack_helper *nf_conntrack_helper_try_module_get(const char *name, u16 l3num, u8 protonum)
{
	refuse("a protocol helper");
	return NULL;
}

struct nf_conn *nf_ct_tmpl_alloc(struct net *net, const struct nf_conntrack_zone *zone, gfp_t flags)
{
	refuse("a template, for a zone, a helper, a timeout or events");
	return NULL;
}

/* No protocol has this number, so a timeout object is refused. */
const struct nf_conntrack_l4proto *nf_ct_l4proto_find(u8 l4proto)
{
	static const struct nf_conntrack_l4proto none[] = { { .l4proto = 0 }, { .l4proto = 1 } };

	refuse("a timeout object");
	return &none[!l4proto];
}

#ifdef CONFIG_NF_CONNTRACK_LABELS
int nf_connlabels_get(struct net *net, unsigned int bit)
{
	refuse("labels");
	return -EOPNOTSUPP;
}
#endif

#ifdef CONFIG_NF_CONNTRACK_EVENTS
/* "ct event set" makes no call as it is loaded, so its first packet brings the warning. */
bool nf_ct_ecache_ext_add(struct nf_conn *ct, u16 ctmask, u16 expmask, gfp_t gfp)
{
	refuse("a choice of events");
	return false;
}
#endif

static const struct nft_object_ops *refuse_expectation(const struct nft_ctx *ctx, const struct nlattr *const attr[])
{
	refuse("expectations");
	return ERR_PTR(-EOPNOTSUPP);
}

/* nft_ct asks conntrack for nothing when it makes such an object, so this type hides its own. */
static struct nft_object_type expectation_type = {
	.type = NFT_OBJECT_CT_EXPECT,
	.select_ops = refuse_expectation,
	.owner = THIS_MODULE,
};

/* nf_tables takes the type that was registered last. */
static int module_event(struct notifier_block *block, unsigned long state, void *module)
{
	if (state == MODULE_STATE_LIVE && !strcmp(((struct module *)module)->name, "nft_ct")) {
		nft_unregister_obj(&expectation_type);
		synchronize_rcu();
		nft_register_obj(&expectation_type);
	}
	return NOTIFY_DONE;
}

static struct notifier_block module_notifier = { .notifier_call = module_event };

int cf_refusals_init(void)
{
	int err = nft_register_obj(&expectation_type);

	if (err)
		return err;
	err = register_module_notifier(&module_notifier);
	if (err)
		nft_unregister_obj(&expectation_type);
	return err;
}

void cf_refusals_exit(void)
{
	unregister_module_notifier(&module_notifier);
	nft_unregister_obj(&expectation_type);
}
