/* SPDX-License-Identifier: GPL-2.0 */
/* This namespace's devices, from rtnetlink. */
#ifndef FLOWCTL_NETLINK_LINKS_H
#define FLOWCTL_NETLINK_LINKS_H

#include "core/policy/term.h"

struct link {
	char name[CF_IFNAMSIZ];
	u32 index;
	u32 master;	/* an index, or 0 */
	bool is_vrf;
	bool is_port;	/* its packets reach IP as its master's */
};

struct links {
	struct link *link;
	size_t count;
	size_t capacity;
};

/* Returns 0, or -1 once it has warned. */
int links_get(struct links *links);
void links_free(struct links *links);
/* NULL if there is none. */
const struct link *links_find(const struct links *links, u32 index);

#endif
