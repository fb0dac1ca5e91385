// SPDX-License-Identifier: GPL-2.0
/*
 * The choice is a file for modprobe. Only an install line keeps a module from being loaded as
 * another's dependency. Each line falls back to the stock module, so a kernel that the drop-in
 * was not built for, or a box that flowctl has been removed from, still gets its rules.
 */
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "choice.h"
#include "lib/json.h"
#include "lib/message.h"
#include "lib/replace.h"
#include "modules.h"

#define IN_FORCE	"[ -d /sys/module/" ADAPTER " ]"
#define STOCK		"modprobe --ignore-install %s $CMDLINE_OPTS"

static const char *const replaced[] = {
	"nf_nat", "nf_conntrack_netlink", "nf_flow_table", "nf_flow_table_inet", "nft_flow_offload",
};

bool choice_is_on(void)
{
	return !access(CHOICE_LASTING, F_OK);
}

static void print_lines(FILE *to, const char *program)
{
	fputs("# 'flowctl dropin on' wrote this file, and 'flowctl dropin off' removes it.\n", to);
	fprintf(to, "install nf_conntrack %s dropin load || " IN_FORCE " || " STOCK "\n", program, "nf_conntrack");
	for (size_t i = 0; i < ARRAY_SIZE(replaced); i++)
		fprintf(to, "install %s " IN_FORCE " || " STOCK "\n", replaced[i], replaced[i]);
	for (const struct refused_module *module = refused_modules; module->name; module++)
		fprintf(to, "install %s if " IN_FORCE "; then echo \"<4>cuckooflow: %s is refused: it needs %s, which the drop-in lacks\" >/dev/kmsg; false; else " STOCK "; fi\n",
			module->name, module->name, module->needs, module->name);
}

int choice_write(const char *path)
{
	char program[PATH_MAX] = {}, directory[PATH_MAX];
	struct replacement replacement;

	if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
		return fail("cannot tell where flowctl is: %m");
	if (program[strspn(program, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._+-")])
		return fail("modprobe could not run %s; install flowctl under a plainer name", program);
	snprintf(directory, sizeof(directory), "%s", path);
	mkdir(dirname(directory), 0755);
	if (replace_begin(&replacement, path, 0644))
		return -1;
	print_lines(replacement.file, program);
	return replace_end(&replacement, 0);
}

int choice_remove(const char *path)
{
	return unlink(path) && errno != ENOENT ? fail("%s: %m", path) : 0;
}

void choice_print(void)
{
	bool in_force = module_is_loaded(ADAPTER), stock = module_is_loaded("nf_conntrack");
	bool built = !access(adapter_path(), R_OK), next = choice_is_on() && built;

	if (json_wanted) {
		json_string("tracker", in_force ? "cuckooflow" : stock ? "conntrack" : NULL);
		json_bool("dropin", choice_is_on());
		json_bool("dropin_built", built);
		return;
	}
	printf("stock rules: %s", in_force ? "cuckooflow tracks for them" : stock ? "conntrack tracks for them" :
	       next ? "none yet; cuckooflow will track for them" : "none; conntrack would track for them");
	if (in_force && !module_is_loaded("cuckooflow"))
		fputs(", but cuckooflow.ko is not loaded, so they pass nothing", stdout);
	else if ((in_force || stock) && in_force != next)
		printf(", and %s from the next boot on", next ? "cuckooflow" : "conntrack");
	else if (choice_is_on() && !built)
		fputs(", since the drop-in was not built for this kernel", stdout);
	putchar('\n');
}
