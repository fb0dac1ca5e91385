/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_NETLINK_LISTS_H
#define FLOWCTL_NETLINK_LISTS_H

#include "client.h"
#include "core/policy/policy.h"
#include "lib/prefixes.h"

#define LIST_FOREVER U32_MAX

struct list_info {
	char name[CF_NAME_SIZE];
	u32 count[CF_FAMILIES];
	u64 memory;
	bool keep;
};

struct list_infos {
	struct list_info info[CF_MAX_OBJECTS];
	size_t count;
};

struct list_entry {
	struct cf_prefix prefix;
	bool declared;	/* by the policy */
	u32 timeout;	/* seconds for which a command has added it, LIST_FOREVER, or 0 */
};

/* The seconds until it goes by itself, or 0 if it does not. */
static inline u32 list_entry_time_left(const struct list_entry *entry)
{
	return entry->declared || entry->timeout == LIST_FOREVER ? 0 : entry->timeout;
}

/* Any function may be NULL. */
struct list_reader {
	void (*info)(const struct list_info *info, void *data);
	void (*prefix)(const struct cf_prefix *prefix, void *data);
	void *data;
	void (*entry)(const struct list_entry *entry, void *data);
};

/* @set is sorted. */
int lists_stage(struct client *client, const char *name, const struct prefixes *set);
/* @timeout has one for each prefix, or is NULL. */
int lists_stage_timed(struct client *client, const char *name, const struct prefixes *set,
		      const u32 *timeout, bool keep);
int lists_commit(struct client *client, enum cuckooflow_edit edit, u32 *changed);
/* Each list's summary; or with @name, that one's and then its prefixes. */
int lists_dump(struct client *client, const char *name, struct list_reader *reader);
int lists_get(struct client *client, struct list_infos *lists);
/* NULL if there is none. */
const struct list_info *lists_find(const struct list_infos *lists, const char *name);
/* Returns 1 with the longest entry that contains @prefix, or 0 if none does. */
int lists_test(struct client *client, const char *name, const struct cf_prefix *prefix,
	       struct cf_prefix *entry);
int lists_destroy(struct client *client, const char *name);

#endif
