// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "pools.h"

struct dump {
	pool_reader reader;
	void *data;
};

static struct nlmsghdr *begin(struct client *client, u8 command, const char *name,
			      const struct backends *backends)
{
	struct nlmsghdr *request = client_request(client, command);

	mnl_attr_put_strz(request, CUCKOOFLOW_A_POOL_NAME, name);
	if (backends->keyed)
		mnl_attr_put(request, CUCKOOFLOW_A_POOL_KEY, sizeof(backends->key), backends->key);
	for (u32 i = 0; i < backends->count; i++) {
		struct nlattr *nest = mnl_attr_nest_start(request, CUCKOOFLOW_A_POOL_BACKEND);
		const struct cf_backend *backend = &backends->backend[i];

		if (backends->mode == CUCKOOFLOW_POOL_MODE_MARK)
			mnl_attr_put_u32(request, CUCKOOFLOW_A_BACKEND_VALUE, backend->value);
		else
			attr_put_addr(request, CUCKOOFLOW_A_BACKEND_ADDRESS, backends->family,
				      backend->addr);
		if (backend->port)
			mnl_attr_put_u16(request, CUCKOOFLOW_A_BACKEND_PORT, backend->port);
		if (backend->weight)
			mnl_attr_put_u32(request, CUCKOOFLOW_A_BACKEND_WEIGHT, backend->weight);
		if (backend->draining)
			mnl_attr_put(request, CUCKOOFLOW_A_BACKEND_DRAINING, 0, "");
		mnl_attr_nest_end(request, nest);
	}
	return request;
}

int pools_stage(struct client *client, const char *name, const struct backends *backends)
{
	struct nlmsghdr *request = begin(client, CUCKOOFLOW_CMD_POOL_STAGE, name, backends);

	if (backends->mode != CUCKOOFLOW_POOL_MODE_MARK) {
		mnl_attr_put_u32(request, CUCKOOFLOW_A_POOL_MODE, backends->mode);
		mnl_attr_put_u8(request, CUCKOOFLOW_A_POOL_IP_VERSION,
				backends->family == CF_IPV4 ? 4 : 6);
	}
	return client_send(client, NULL, NULL);
}

int pools_edit(struct client *client, const char *name, enum cuckooflow_edit edit,
	       const struct backends *backends)
{
	struct nlmsghdr *request = begin(client, CUCKOOFLOW_CMD_POOL_EDIT, name, backends);

	mnl_attr_put_u32(request, CUCKOOFLOW_A_POOL_EDIT, edit);
	if (backends->mode_given)
		mnl_attr_put_u32(request, CUCKOOFLOW_A_POOL_MODE, backends->mode);
	return client_send(client, NULL, NULL);
}

u32 pools_read_backend(const struct nlattr *nest, struct cf_backend *backend)
{
	const struct nlattr *attr[CUCKOOFLOW_A_BACKEND_MAX + 1];

	attrs_in(nest, attr);
	*backend = (struct cf_backend){
		.value = attr_number(attr[CUCKOOFLOW_A_BACKEND_VALUE]),
		.weight = attr_number(attr[CUCKOOFLOW_A_BACKEND_WEIGHT]),
		.draining = attr[CUCKOOFLOW_A_BACKEND_DRAINING],
		.port = attr_number(attr[CUCKOOFLOW_A_BACKEND_PORT]),
		.addr = attr_prefix(attr[CUCKOOFLOW_A_BACKEND_ADDRESS], NULL).addr,
	};
	return attr_number(attr[CUCKOOFLOW_A_BACKEND_FLOWS]);
}

static bool goes_before(const struct cf_backend *a, const struct cf_backend *b)
{
	return cf_addr_equal(a->addr, b->addr) ? a->port < b->port : cf_addr_less(a->addr, b->addr);
}

/* The module orders them by value, which for addresses is a hash. */
static void insert_backend(const struct nlattr *nest, struct backends *backends)
{
	struct cf_backend backend;
	u32 flows = pools_read_backend(nest, &backend), i = backends->count++;

	for (; i && goes_before(&backend, &backends->backend[i - 1]); i--) {
		backends->backend[i] = backends->backend[i - 1];
		backends->flows[i] = backends->flows[i - 1];
	}
	backends->backend[i] = backend;
	backends->flows[i] = flows;
}

static int read_pool(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_POOL_MAX + 1], *key;
	struct backends backends = {};
	const struct dump *dump = data;

	attrs_of(message, attr);
	backends.mode = attr_number(attr[CUCKOOFLOW_A_POOL_MODE]);
	backends.family = attr_number(attr[CUCKOOFLOW_A_POOL_IP_VERSION]) == 6 ? CF_IPV6 : CF_IPV4;
	key = attr[CUCKOOFLOW_A_POOL_KEY];
	backends.keyed = key && mnl_attr_get_payload_len(key) == sizeof(backends.key);
	if (backends.keyed)
		memcpy(backends.key, mnl_attr_get_payload(key), sizeof(backends.key));
	attrs_for_each(nest, CUCKOOFLOW_A_POOL_BACKEND, message)
		if (backends.count < CF_MAX_BACKENDS)
			insert_backend(nest, &backends);
	dump->reader(attr_text(attr[CUCKOOFLOW_A_POOL_NAME]), &backends, dump->data);
	return 0;
}

int pools_dump(struct client *client, bool count_flows, pool_reader reader, void *data)
{
	struct nlmsghdr *request = client_dump(client, CUCKOOFLOW_CMD_POOL_GET);
	struct dump dump = { reader, data };

	if (count_flows)
		mnl_attr_put(request, CUCKOOFLOW_A_POOL_COUNT_FLOWS, 0, "");
	return client_send(client, read_pool, &dump);
}
