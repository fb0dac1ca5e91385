// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "lists.h"

static const int prefixes_type[CF_FAMILIES] = {
	[CF_IPV4] = CUCKOOFLOW_A_LIST_IPV4_PREFIXES,
	[CF_IPV6] = CUCKOOFLOW_A_LIST_IPV6_PREFIXES,
};

/* Puts as many prefixes of one family as fit, and returns where it stopped. */
static size_t put_prefixes(struct nlmsghdr *request, const struct prefixes *set, const u32 *timeout,
			   size_t first)
{
	enum cf_family family = set->item[first].family;
	size_t n = 0, size = cf_addr_bytes(family) + 1;
	size_t most = min(set->count - first, CLIENT_PAYLOAD / (size + (timeout ? sizeof(u32) : 0)));
	u8 packed[CLIENT_PAYLOAD];

	for (; n < most && set->item[first + n].family == family; n++)
		cf_prefix_pack(&set->item[first + n], packed + n * size);
	mnl_attr_put(request, prefixes_type[family], n * size, packed);
	if (timeout)
		mnl_attr_put(request, CUCKOOFLOW_A_LIST_TIMEOUTS, n * sizeof(u32), timeout + first);
	return first + n;
}

int lists_stage_timed(struct client *client, const char *name, const struct prefixes *set,
		      const u32 *timeout, bool keep)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_LIST_STAGE);
	size_t i = 0, ipv4 = 0;

	while (ipv4 < set->count && set->item[ipv4].family == CF_IPV4)
		ipv4++;
	mnl_attr_put_strz(request, CUCKOOFLOW_A_LIST_NAME, name);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_LIST_IPV4_COUNT, ipv4);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_LIST_IPV6_COUNT, set->count - ipv4);
	if (keep)
		mnl_attr_put(request, CUCKOOFLOW_A_LIST_KEEP, 0, "");
	do {
		if (set->count)
			i = put_prefixes(request, set, timeout, i);
		if (client_send(client, NULL, NULL))
			return -1;
		request = client_request(client, CUCKOOFLOW_CMD_LIST_STAGE);
	} while (i < set->count);
	return 0;
}

int lists_stage(struct client *client, const char *name, const struct prefixes *set)
{
	return lists_stage_timed(client, name, set, NULL, false);
}

int lists_commit(struct client *client, enum cuckooflow_edit edit, u32 *changed)
{
	mnl_attr_put_u32(client_request(client, CUCKOOFLOW_CMD_LIST_COMMIT), CUCKOOFLOW_A_LIST_EDIT,
			 edit);
	return client_ask_number(client, CUCKOOFLOW_A_LIST_CHANGED, changed);
}

/* Item @i of an attribute that is an array, or NULL. */
static const void *item_of(const struct nlattr *attr, size_t i, size_t size)
{
	if (!attr || (i + 1) * size > mnl_attr_get_payload_len(attr))
		return NULL;
	return (const u8 *)mnl_attr_get_payload(attr) + i * size;
}

static void read_prefixes(const struct nlattr **attr, enum cf_family family,
			  const struct list_reader *reader)
{
	size_t size = cf_addr_bytes(family) + 1;
	const u8 *packed;

	for (size_t i = 0; (packed = item_of(attr[prefixes_type[family]], i, size)); i++) {
		const u32 *timeout = item_of(attr[CUCKOOFLOW_A_LIST_TIMEOUTS], i, sizeof(*timeout));
		const u8 *declared = item_of(attr[CUCKOOFLOW_A_LIST_DECLARED], i, sizeof(*declared));
		struct list_entry entry = { cf_prefix_unpack(family, packed), !declared || *declared,
					    timeout ? *timeout : 0 };

		if (reader->prefix)
			reader->prefix(&entry.prefix, reader->data);
		if (reader->entry)
			reader->entry(&entry, reader->data);
	}
}

static int read_list(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_LIST_MAX + 1];
	const struct list_reader *reader = data;

	attrs_of(message, attr);
	if (attr[CUCKOOFLOW_A_LIST_NAME] && reader->info) {
		struct list_info info = {
			.count[CF_IPV4] = attr_number(attr[CUCKOOFLOW_A_LIST_IPV4_COUNT]),
			.count[CF_IPV6] = attr_number(attr[CUCKOOFLOW_A_LIST_IPV6_COUNT]),
			.memory = attr_number(attr[CUCKOOFLOW_A_LIST_MEMORY]),
			.keep = attr[CUCKOOFLOW_A_LIST_KEEP],
		};

		strscpy(info.name, attr_text(attr[CUCKOOFLOW_A_LIST_NAME]), sizeof(info.name));
		reader->info(&info, reader->data);
	}
	for (int family = 0; family < CF_FAMILIES; family++)
		read_prefixes(attr, family, reader);
	return 0;
}

int lists_dump(struct client *client, const char *name, struct list_reader *reader)
{
	struct nlmsghdr *request = client_dump(client, CUCKOOFLOW_CMD_LIST_GET);

	if (name)
		mnl_attr_put_strz(request, CUCKOOFLOW_A_LIST_NAME, name);
	return client_send(client, read_list, reader);
}

static void keep_info(const struct list_info *info, void *data)
{
	struct list_infos *lists = data;

	if (lists->count < CF_MAX_OBJECTS)
		lists->info[lists->count++] = *info;
}

int lists_get(struct client *client, struct list_infos *lists)
{
	lists->count = 0;
	return lists_dump(client, NULL, &(struct list_reader){ keep_info, NULL, lists });
}

const struct list_info *lists_find(const struct list_infos *lists, const char *name)
{
	for (size_t i = 0; i < lists->count; i++)
		if (!strcmp(lists->info[i].name, name))
			return &lists->info[i];
	return NULL;
}

struct test_result {
	bool found;
	struct cf_prefix *entry;
};

static int read_test(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_LIST_MAX + 1];
	struct test_result *result = data;

	attrs_of(message, attr);
	result->found = attr[CUCKOOFLOW_A_LIST_ADDRESS];
	*result->entry = attr_prefix(attr[CUCKOOFLOW_A_LIST_ADDRESS],
				     attr[CUCKOOFLOW_A_LIST_PREFIX_LEN]);
	return 0;
}

int lists_test(struct client *client, const char *name, const struct cf_prefix *prefix,
	       struct cf_prefix *entry)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_LIST_TEST);
	struct test_result result = { .entry = entry };

	mnl_attr_put_strz(request, CUCKOOFLOW_A_LIST_NAME, name);
	attr_put_addr(request, CUCKOOFLOW_A_LIST_ADDRESS, prefix->family, prefix->addr);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_LIST_PREFIX_LEN, prefix->len);
	return client_send(client, read_test, &result) ?: result.found;
}

int lists_destroy(struct client *client, const char *name)
{
	mnl_attr_put_strz(client_request(client, CUCKOOFLOW_CMD_LIST_DESTROY),
			  CUCKOOFLOW_A_LIST_NAME, name);
	return client_send(client, NULL, NULL);
}
