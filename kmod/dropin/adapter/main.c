// SPDX-License-Identifier: GPL-2.0
/*
 * The adapter exports what the stock rule modules import from nf_conntrack and nf_nat, and so
 * stands under them in their place. The kernel then refuses those two, for their duplicate
 * symbols. It holds no flow: cuckooflow.ko attaches to it, and does the tracking.
 */
#include "adapter.h"

#include <linux/module.h>

#include "release.h"

static struct cf_adapter_net *shared_of(const struct net *net)
{
	return &cf_rules_of(net)->shared;
}

const struct cf_adapter cf_adapter_v1 = {
	.pool = &cf_view_pool,
	.alloc = cf_view_alloc,
	.net = shared_of,
	.attach = cf_rules_attach,
	.detach = cf_rules_detach,
};
EXPORT_SYMBOL_GPL(cf_adapter_v1);

static int __init adapter_init(void)
{
	int err = cf_views_init();

	if (err)
		return err;
	err = cf_rules_init();
	if (err)
		goto exit_views;
	err = cf_sockopt_init();
	if (err)
		goto exit_rules;
	err = cf_flowtable_init();
	if (err)
		goto exit_sockopt;
	err = cf_refusals_init();
	if (err)
		goto exit_flowtable;
	cf_nat_init();
	return 0;

exit_flowtable:
	cf_flowtable_exit();
exit_sockopt:
	cf_sockopt_exit();
exit_rules:
	cf_rules_exit();
exit_views:
	cf_views_exit();
	return err;
}

static void __exit adapter_exit(void)
{
	cf_nat_exit();
	cf_refusals_exit();
	cf_flowtable_exit();
	cf_sockopt_exit();
	cf_rules_exit();
	cf_views_exit();
}

module_init(adapter_init);
module_exit(adapter_exit);
MODULE_DESCRIPTION("Runs the stock connection tracking rules on cuckooflow");
MODULE_LICENSE("GPL");
MODULE_VERSION(CUCKOOFLOW_RELEASE);
