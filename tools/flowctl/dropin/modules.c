// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "lib/message.h"
#include "modules.h"
#include "program.h"

#define ATTACHED "/sys/module/cuckooflow/parameters/dropin"
#define HELPER(name) { "nf_conntrack_" name, "a protocol helper" }

const struct refused_module refused_modules[] = {
	HELPER("amanda"), HELPER("broadcast"), HELPER("ftp"), HELPER("h323"), HELPER("irc"), HELPER("netbios_ns"),
	HELPER("pptp"), HELPER("sane"), HELPER("sip"), HELPER("snmp"), HELPER("tftp"),
	{ "nfnetlink_cthelper", "protocol helpers" },
	{ "xt_helper", "protocol helpers" },
	{ "nfnetlink_cttimeout", "timeout objects" },
	{ "xt_connlabel", "labels" },
	{ "xt_CONNSECMARK", "a connection's secmark" },
	{ "nf_synproxy_core", "synproxy" },
	{ "nf_conntrack_bridge", "tracking in the bridge family" },
	{ "ip_vs", "IPVS" },
	{ "openvswitch", "Open vSwitch" },
	{ "act_ct", "tracking in tc" },
	{}
};

static const char *in_sysfs(const char *module, const char *file)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), "/sys/module/%s/%s", module, file);
	return path;
}

bool module_is_loaded(const char *name)
{
	return !access(in_sysfs(name, "initstate"), F_OK);
}

static bool has_name(const struct module_names *names, const char *name)
{
	for (size_t i = 0; i < names->count; i++)
		if (!strcmp(names->name[i], name))
			return true;
	return false;
}

/* Returns how many rest on @name directly. */
static long add_holders(const char *name, struct module_names *holders)
{
	DIR *dir = opendir(in_sysfs(name, "holders"));
	const struct dirent *entry;
	long count = 0;

	while (dir && (entry = readdir(dir))) {
		count += entry->d_name[0] != '.';
		if (entry->d_name[0] == '.' || !holders || has_name(holders, entry->d_name))
			continue;
		add_holders(entry->d_name, holders);
		if (holders->count < ARRAY_SIZE(holders->name))
			snprintf(holders->name[holders->count++], sizeof(*holders->name), "%.63s", entry->d_name);
	}
	if (dir)
		closedir(dir);
	return count;
}

void module_holders(const char *name, struct module_names *holders)
{
	holders->count = 0;
	add_holders(name, holders);
}

static long other_users(const char *name)
{
	FILE *file = fopen(in_sysfs(name, "refcnt"), "re");
	char text[16] = "";

	if (file) {
		if (!fgets(text, sizeof(text), file))
			*text = 0;
		fclose(file);
	}
	return strtol(text, NULL, 10) - add_holders(name, NULL);
}

static bool is_attached(void)
{
	FILE *file = fopen(ATTACHED, "re");
	bool attached = file && fgetc(file) == 'Y';

	if (file)
		fclose(file);
	return attached;
}

/* The tracker lets the adapter go when it is asked to. */
bool module_is_busy(const char *name)
{
	return other_users(name) > (!strcmp(name, ADAPTER) && is_attached());
}

static bool unload(const char *name)
{
	return !syscall(SYS_delete_module, name, O_NONBLOCK) || errno == ENOENT;
}

static bool unload_holders(const char *name)
{
	struct module_names holders;
	bool idle = !module_is_busy(name);

	module_holders(name, &holders);
	for (size_t i = 0; i < holders.count; i++)
		idle &= !module_is_busy(holders.name[i]);
	for (size_t i = 0; idle && i < holders.count; i++)
		idle = unload(holders.name[i]);
	return idle;
}

bool module_unload_all(const char *name)
{
	return unload_holders(name) && unload(name);
}

const char *modules_directory(void)
{
	static char path[sizeof(struct utsname)];
	struct utsname system;

	uname(&system);
	snprintf(path, sizeof(path), "/lib/modules/%s", system.release);
	return path;
}

const char *adapter_path(void)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/extra/" ADAPTER ".module", modules_directory());
	return path;
}

/* The service restores the saved bans only into a module that has none yet. */
static void leave_note_for_service(void)
{
	mkdir("/run/cuckooflow", 0700);
	close(open("/run/cuckooflow/bans-due", O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
}

/* The tracker comes first: if it does not load, conntrack can still take its place. */
int adapter_load(void)
{
	bool fresh = !module_is_loaded("cuckooflow");
	int file, err;

	if (module_is_loaded(ADAPTER))
		return 0;
	file = open(adapter_path(), O_RDONLY | O_CLOEXEC);
	if (file < 0)
		return fail("%s: %m", adapter_path());
	if (program_run((const char *[]){ "modprobe", "-a", "cuckooflow", "nf_tables", "nf_defrag_ipv4",
					  "nf_defrag_ipv6", NULL }, NULL, NULL)) {
		err = fail("cuckooflow.ko does not load");
	} else if (access(ATTACHED, F_OK)) {
		err = fail("the cuckooflow.ko that is loaded has no drop-in; 'service upgrade' changes it");
	} else {
		if (fresh)
			leave_note_for_service();
		err = syscall(SYS_finit_module, file, "", 0) && errno != EEXIST ?
		      fail("%s does not load: %m; the kernel's log says more", adapter_path()) : 0;
	}
	close(file);
	return err;
}

static bool set_attached(const char *value)
{
	int file = open(ATTACHED, O_WRONLY | O_CLOEXEC);
	bool done = file >= 0 && write(file, value, 1) == 1;

	if (file >= 0)
		close(file);
	return done;
}

int adapter_unload(void)
{
	if (!unload_holders(ADAPTER))
		return -1;
	set_attached("N");
	if (unload(ADAPTER))
		return 0;
	set_attached("Y");
	return -1;
}
