// SPDX-License-Identifier: GPL-2.0
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/rtnetlink.h>

#include "control.h"
#include "datapath/devices.h"
#include "datapath/mirror.h"
#include "datapath/read.h"
#include "dropin/dropin.h"
#include "elem_timeout.h"
#include "gc.h"
#include "netlink/commands.h"
#include "netlink/events.h"
#include "netlink/trans.h"
#include "release.h"
#include "rollback.h"

#define UNSET UINT_MAX

static unsigned int flows = UNSET;
module_param(flows, uint, 0444);
MODULE_PARM_DESC(flows, "Flows that each family's table has room for at the start (65536)");

static unsigned int max_flows = UNSET;
module_param(max_flows, uint, 0444);
MODULE_PARM_DESC(max_flows, "Flows that each family's table may grow to (1048576)");

static int __init read_parameters(struct cf_settings *settings, struct cf_error *error)
{
	struct cf_settings given = {
		.value[CF_SETTING(FLOWS)] = flows,
		.value[CF_SETTING(MAX_FLOWS)] = max_flows,
	};
	u64 which = (flows != UNSET ? BIT_ULL(CF_SETTING(FLOWS)) : 0) |
		    (max_flows != UNSET ? BIT_ULL(CF_SETTING(MAX_FLOWS)) : 0);
	int err;

	cf_settings_init(settings);
	err = cf_settings_change(settings, &given, which, error);
	flows = cf_setting(settings, FLOWS);
	max_flows = cf_setting(settings, MAX_FLOWS);
	return err;
}

static int __net_init net_init(struct net *net)
{
	struct cf_net *cn = cf_net_of(net);

	cn->net = net;
	cn->chosen = cf_initial_settings;
	mutex_init(&cn->mutex);
	mutex_init(&cn->events_mutex);
	mutex_init(&cn->ingress_mutex);
	INIT_LIST_HEAD(&cn->ingress);
	INIT_LIST_HEAD(&cn->transactions);
	INIT_LIST_HEAD(&cn->dropin.unprivileged);
	cf_gc_init(cn);
	cf_rollback_init(cn);
	cf_elem_timeout_init(cn);
	return 0;
}

static void shut_down(struct cf_net *cn)
{
	mutex_lock(&cn->mutex);
	cf_rollback_cancel(cn);
	cf_net_stop(cn);
	cf_trans_discard_all(cn);
	mutex_unlock(&cn->mutex);
	cancel_delayed_work_sync(&cn->rollback);
	cf_elem_timeout_stop(cn);
	cf_events_destroy(cn);
}

/* Stops every namespace for good. Commands fail from here on. */
static void stop_all(void)
{
	struct net *net;

	WRITE_ONCE(cf_unloading, true);
	down_read(&net_rwsem);
	for_each_net(net)
		shut_down(cf_net_of(net));
	up_read(&net_rwsem);
}

static void __net_exit net_exit(struct net *net)
{
	struct cf_net *cn = cf_net_of(net);

	cf_dropin_forget(cn);
	shut_down(cn);
	cf_tracker_free(cn->tracker);
}

static struct pernet_operations net_ops = {
	.init = net_init,
	.exit = net_exit,
	.id = &cf_net_id,
	.size = sizeof(struct cf_net),
};

static int __init register_namespaces(void)
{
	int err;

	cf_workqueue = alloc_workqueue(KBUILD_MODNAME, WQ_UNBOUND, 0);
	if (!cf_workqueue)
		return -ENOMEM;
	err = register_pernet_subsys(&net_ops);
	if (err)
		destroy_workqueue(cf_workqueue);
	return err;
}

static void unregister_namespaces(void)
{
	unregister_pernet_subsys(&net_ops);
	destroy_workqueue(cf_workqueue);
}

static int __init start_initial_namespace(struct cf_error *error)
{
	struct cf_net *cn = cf_net_of(&init_net);
	int err;

	mutex_lock(&cn->mutex);
	err = cf_net_prepare(cn, error) ?: cf_net_start(cn, error);
	mutex_unlock(&cn->mutex);
	return err;
}

static int __init cuckooflow_init(void)
{
	struct cf_error error = { "cannot register with the kernel" };
	int err;

	cf_mirror_init();
	err = read_parameters(&cf_initial_settings, &error) ?: cf_read_init();
	if (err)
		goto fail;
	err = register_namespaces();
	if (err)
		goto exit_read;
	err = cf_devices_listen();
	if (err)
		goto unregister_net;
	err = cf_commands_register();
	if (err)
		goto ignore_devices;
	err = cf_dropin_init();
	if (err)
		goto unregister_family;
	err = start_initial_namespace(&error);
	if (err)
		goto leave_dropin;
	return 0;

leave_dropin:
	cf_dropin_leave();
unregister_family:
	stop_all();
	cf_dropin_exit();
	cf_commands_unregister();
ignore_devices:
	cf_devices_ignore();
unregister_net:
	unregister_namespaces();
exit_read:
	cf_read_exit();
fail:
	pr_err("%s: %pe\n", error.text, ERR_PTR(err));
	return err;
}

static void __exit cuckooflow_exit(void)
{
	cf_dropin_leave();
	/* In this order, listeners hear of the flows' ends before the family goes. */
	stop_all();
	cf_dropin_exit();
	cf_commands_unregister();
	cf_devices_ignore();
	unregister_namespaces();
	cf_read_exit();
}

module_init(cuckooflow_init);
module_exit(cuckooflow_exit);
MODULE_DESCRIPTION("Flow tracking and policy with an adaptive cuckoo filter");
MODULE_LICENSE("GPL");
MODULE_SOFTDEP("pre: nf_log_syslog");
MODULE_VERSION(CUCKOOFLOW_RELEASE);
