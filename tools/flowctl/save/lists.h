/* SPDX-License-Identifier: GPL-2.0 */
/* A file of the list entries that a policy does not hold: kept ones, and those with a timeout. */
#ifndef FLOWCTL_SAVE_LISTS_H
#define FLOWCTL_SAVE_LISTS_H

#include "netlink/lists.h"

struct saved_list {
	char name[CF_NAME_SIZE];
	bool keep;
	struct prefixes set;	/* sorted */
	u32 *timeout;		/* each one's seconds left, or LIST_FOREVER */
	size_t timeout_capacity;
};

/* A zeroed one is empty. */
struct saved_lists {
	struct saved_list list[CF_MAX_OBJECTS];
	size_t count;
};

void saved_list_add(struct saved_list *list, const struct cf_prefix *prefix, u32 timeout);

/* @now is the time of day, in seconds. Reading takes off the time that has passed. */
void saved_lists_write(const struct saved_lists *lists, FILE *to, u64 now);
/* Returns 0, or -1 once it has said why. */
int saved_lists_read(struct saved_lists *lists, const char *path, u64 now);
void saved_lists_free(struct saved_lists *lists);

#endif
