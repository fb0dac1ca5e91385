// SPDX-License-Identifier: GPL-2.0
/*
 * The tracker attaches to the adapter whichever is loaded first. It must not depend on it, since
 * the adapter keeps conntrack out. While it is attached, every namespace that tracks has views.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>

#include "attach.h"
#include "datapath/hook.h"
#include "datapath/hops.h"
#include "view.h"

/* It guards changes to may_attach and cf_dropin_adapter, and nests outside all of the adapter's locks and ours. */
static DEFINE_MUTEX(attach_mutex);
static bool may_attach;

static int serve(struct net *net, unsigned int needs)
{
	struct cf_net *cn = cf_net_of(net);
	struct cf_error error;
	int err;

	mutex_lock(&cn->mutex);
	err = cf_dropin_serve(cn, needs, &error);
	mutex_unlock(&cn->mutex);
	if (err)
		pr_warn_ratelimited("stateful rules get no tracker: %s\n", error.text);
	return err;
}

static void write_back(struct net *net, struct cf_view *view)
{
	if (cf_view_is_current(cf_net_of(net), view))
		cf_view_write_back(cf_net_of(net), view, CF_NO_HOP);
}

static void end_offloads(struct net *net)
{
	struct cf_hops *hops = rcu_dereference(cf_net_of(net)->hops);

	if (hops)
		cf_hops_invalidate(hops);
}

static const struct cf_tracker_ops ops = {
	.serve = serve,
	.write_back = write_back,
	.find = cf_view_find,
	.parse = cf_view_parse,
	.end_offloads = end_offloads,
};

static void change_hooks(const struct cf_adapter *to)
{
	struct net *net;

	WRITE_ONCE(cf_dropin_adapter, to);
	down_read(&net_rwsem);
	for_each_net(net) {
		struct cf_net *cn = cf_net_of(net);

		mutex_lock(&cn->mutex);
		if (!to)
			cf_dropin_drop_rules(cn);
		if (cn->hooks && cn->dropin.adapter != to)
			cf_hooks_restart(cn);
		mutex_unlock(&cn->mutex);
	}
	up_read(&net_rwsem);
}

/* No namespace has the drop-in's hooks any more. */
static void release(void)
{
	WRITE_ONCE(cf_dropin_adapter, NULL);
	symbol_put(cf_adapter_v1);
}

static int attach(void)
{
	const struct cf_adapter *found = cf_dropin_adapter || !may_attach ? NULL : symbol_get(cf_adapter_v1);
	int err;

	lockdep_assert_held(&attach_mutex);
	if (!found)
		return 0;
	WRITE_ONCE(cf_dropin_adapter, found);
	err = cf_sysctl_register();
	if (err)
		goto put;
	err = cf_ctnetlink_register();
	if (err)
		goto unregister_sysctl;
	change_hooks(found);
	found->attach(&ops);
	return 0;

unregister_sysctl:
	cf_sysctl_unregister();
put:
	change_hooks(NULL);
	release();
	pr_err("cannot serve the drop-in, so stateful rules pass nothing: %pe\n", ERR_PTR(err));
	return err;
}

static void detach(void)
{
	lockdep_assert_held(&attach_mutex);
	cf_dropin_adapter->detach();
	cf_ctnetlink_unregister();
	cf_sysctl_unregister();
}

static int module_event(struct notifier_block *block, unsigned long state, void *module)
{
	if (state == MODULE_STATE_LIVE && !strcmp(((struct module *)module)->name, "cuckooflow_dropin")) {
		mutex_lock(&attach_mutex);
		attach();
		mutex_unlock(&attach_mutex);
	}
	return NOTIFY_DONE;
}

static struct notifier_block module_notifier = { .notifier_call = module_event };

static int set_dropin(const char *text, const struct kernel_param *param)
{
	bool wanted;
	int err = kstrtobool(text, &wanted);

	if (err)
		return err;
	mutex_lock(&attach_mutex);
	if (wanted) {
		err = attach() ?: cf_dropin_adapter ? 0 : -ENODEV;
	} else if (cf_dropin_adapter && may_attach) {
		detach();
		change_hooks(NULL);
		release();
	}
	mutex_unlock(&attach_mutex);
	return err;
}

static int get_dropin(char *text, const struct kernel_param *param)
{
	return sysfs_emit(text, "%c\n", READ_ONCE(cf_dropin_adapter) ? 'Y' : 'N');
}

static const struct kernel_param_ops dropin_ops = { .set = set_dropin, .get = get_dropin };
module_param_cb(dropin, &dropin_ops, NULL, 0644);
MODULE_PARM_DESC(dropin, "Whether it serves the drop-in. 'flowctl dropin off' writes N, to unload that");

int cf_dropin_init(void)
{
	int err = register_module_notifier(&module_notifier);

	if (err)
		return err;
	mutex_lock(&attach_mutex);
	may_attach = true;
	err = attach();
	may_attach = !err;
	mutex_unlock(&attach_mutex);
	if (err)
		unregister_module_notifier(&module_notifier);
	return err;
}

/* The first step of the module's exit. From here on the adapter guards the namespaces that have rules. */
void cf_dropin_leave(void)
{
	unregister_module_notifier(&module_notifier);
	mutex_lock(&attach_mutex);
	may_attach = false;
	if (cf_dropin_adapter)
		detach();
	mutex_unlock(&attach_mutex);
}

/* The second, once every namespace has stopped. */
void cf_dropin_exit(void)
{
	if (cf_dropin_adapter)
		release();
}
