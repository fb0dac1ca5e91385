/* SPDX-License-Identifier: GPL-2.0 */
/* What the list statement and the list commands share. */
#ifndef FLOWCTL_POLICY_LIST_H
#define FLOWCTL_POLICY_LIST_H

#include "document.h"
#include "netlink/lists.h"

struct list_definition {
	struct definition definition;
	struct prefixes set;
	bool keep;
	bool has_file;
	bool refused;	/* one of its files was, in a document that is read for a reload */
};

static inline struct list_definition *list_of(const struct definition *definition)
{
	return container_of(definition, struct list_definition, definition);
}

/* A policy file would hold the entry. Not so a ban, which is kept or has a timeout. */
static inline bool list_entry_is_policy(const struct list_info *info, const struct list_entry *entry)
{
	return info->keep ? entry->declared : !list_entry_time_left(entry);
}

/* Does the set cover a range that a host may need, such as its own network's? */
bool list_has_local_ranges(const struct prefixes *set);
/* Warns, and names them, if one of @rules drops the list. */
void list_warn_local_ranges(const char *name, const struct prefixes *set, const struct rules *rules);
void list_json(const struct list_info *info);

#endif
