/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's modules, as the drop-in must know and change them. */
#ifndef FLOWCTL_DROPIN_MODULES_H
#define FLOWCTL_DROPIN_MODULES_H

#include <linux/kernel.h>

#define ADAPTER "cuckooflow_dropin"

struct module_names {
	size_t count;
	char name[128][64];
};

/* The stock modules that need what the drop-in lacks, each with what that is. It ends with NULL. */
extern const struct refused_module {
	const char *name;
	const char *needs;
} refused_modules[];

bool module_is_loaded(const char *name);
/* Those that rest on @name, directly or not, each before what it rests on. */
void module_holders(const char *name, struct module_names *holders);
/* Is it held by something that is no module, such as a rule? */
bool module_is_busy(const char *name);
/* Unloads @name with all that rests on it, if none of them is busy. Returns whether it is gone. */
bool module_unload_all(const char *name);

/* Both are the running kernel's. */
const char *modules_directory(void);
const char *adapter_path(void);
/* Returns 0, or -1 once it has said why. */
int adapter_load(void);
/* Returns -1 if rules hold it. */
int adapter_unload(void);

#endif
