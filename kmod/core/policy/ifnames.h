/* SPDX-License-Identifier: GPL-2.0 */
/* The devices that a statement of a policy names. */
#ifndef CF_IFNAMES_H
#define CF_IFNAMES_H

#include "term.h"

#define CF_MAX_DEVICES 64U

struct cf_ifnames {
	u32 count;
	char name[CF_MAX_DEVICES][CF_IFNAMSIZ];		/* each may end in '*' */
};

int cf_ifnames_add(struct cf_ifnames *devices, const char *name, struct cf_error *error);
bool cf_ifnames_have(const struct cf_ifnames *devices, const char *name);

#endif
