// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "dropin/choice.h"
#include "dropin/imports.h"
#include "dropin/modules.h"
#include "dropin/survey.h"
#include "lib/cli.h"
#include "lib/json.h"
#include "netlink/state.h"

static int show(void)
{
	if (json_wanted)
		json_object(NULL);
	choice_print();
	if (json_wanted)
		json_end();
	return 0;
}

static void tell_holders(const char *module, const char *tracker)
{
	struct module_names holders;
	char names[512] = "";
	size_t len = 0;

	module_holders(module, &holders);
	for (size_t i = 0; i < holders.count && len < sizeof(names); i++)
		if (module_is_busy(holders.name[i]))
			len += snprintf(names + len, sizeof(names) - len, "%s%s", len ? ", " : "", holders.name[i]);
	complain("%s is in use, by %s, so the change waits for the next boot", tracker,
		 len ? names : "a flowtable or a program");
}

static int need_root(void)
{
	return geteuid() ? fail("only root can change the tracker") : 0;
}

static int check_kernel(void)
{
	if (access(adapter_path(), R_OK))
		return fail("the drop-in was not built for this kernel: %s: %m", adapter_path());
	return imports_check();
}

static int check_stage(void)
{
	struct cf_settings settings;
	struct client *client;
	int err;

	if (!module_is_loaded("cuckooflow"))
		return 0;
	client = client_open();
	err = !client || state_get_settings(client, &settings) ? -1 :
	      cf_setting(&settings, STAGE) == CUCKOOFLOW_STAGE_EARLY ? 0 :
	      fail("the drop-in has no 'stage filter', which is set; nothing was changed");
	if (client)
		client_close(client);
	return err;
}

static int on(struct args *args)
{
	bool was_on = choice_is_on();

	args_end(args);
	if (need_root())
		return -1;
	if (check_kernel())
		return -1;
	if (survey_obstacles())
		return fail("the drop-in lacks that, so nothing was changed");
	/* The file comes first, or a rule could load conntrack again in between. */
	if (check_stage() || choice_write(CHOICE_LASTING))
		return -1;
	if (module_is_loaded("nf_conntrack") && !module_unload_all("nf_conntrack")) {
		tell_holders("nf_conntrack", "conntrack");
	} else if (adapter_load()) {
		if (!was_on)
			choice_remove(CHOICE_LASTING);
		return -1;
	}
	return choice_remove(CHOICE_BY_BOOT) ?: show();
}

static int off(struct args *args)
{
	args_end(args);
	if (need_root())
		return -1;
	if (module_is_loaded(ADAPTER) && adapter_unload()) {
		/* Until then, further rules must go on finding the drop-in. */
		if (choice_write(CHOICE_BY_BOOT))
			return -1;
		tell_holders(ADAPTER, "the drop-in");
	} else if (choice_remove(CHOICE_BY_BOOT)) {
		return -1;
	}
	return choice_remove(CHOICE_LASTING) ?: show();
}

static int status(struct args *args)
{
	args_end(args);
	return show();
}

static int load(struct args *args)
{
	args_end(args);
	if (module_is_loaded("nf_conntrack"))
		return fail("conntrack is loaded");
	return module_is_loaded(ADAPTER) ? 0 : check_kernel() ?: adapter_load();
}

static const struct command commands[] = {
	{ "dropin on", "", "Run the box's nftables and iptables rules on cuckooflow, without conntrack.", on },
	{ "dropin off", "", "Give those rules back to conntrack.", off },
	{ "dropin status", "", "Show which tracker they run on, now and after a boot.", status },
	{ "dropin load", "", "Load the drop-in. modprobe runs this in place of loading conntrack.", load },
};
COMMANDS(commands)
