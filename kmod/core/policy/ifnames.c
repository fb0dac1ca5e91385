// SPDX-License-Identifier: GPL-2.0
#include "ifnames.h"

/* A name that is there already is no error. */
int cf_ifnames_add(struct cf_ifnames *devices, const char *name, struct cf_error *error)
{
	int err = cf_ifname_check(name, error);
	u32 i;

	if (err)
		return err;
	for (i = 0; i < devices->count; i++)
		if (!strcmp(devices->name[i], name))
			return 0;
	if (devices->count == CF_MAX_DEVICES)
		return cf_fail(error, -E2BIG, "at most %u devices fit; end a name in * to cover more",
			       CF_MAX_DEVICES);
	strscpy(devices->name[devices->count++], name, CF_IFNAMSIZ);
	return 0;
}

bool cf_ifnames_have(const struct cf_ifnames *devices, const char *name)
{
	u32 i;

	for (i = 0; i < devices->count; i++)
		if (cf_ifname_matches(devices->name[i], name))
			return true;
	return false;
}
