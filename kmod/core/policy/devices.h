/* SPDX-License-Identifier: GPL-2.0 */
/* The devices that a statement of a policy names. */
#ifndef CF_DEVICES_H
#define CF_DEVICES_H

#include "term.h"

#define CF_MAX_DEVICES 64U

struct cf_devices {
	u32 count;
	char name[CF_MAX_DEVICES][CF_LINK_SIZE];	/* each may end in '*' */
};

int cf_devices_add(struct cf_devices *devices, const char *name, struct cf_error *error);
bool cf_devices_have(const struct cf_devices *devices, const char *name);

#endif
