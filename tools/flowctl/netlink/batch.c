// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "batch.h"

void batch_begin(struct batch *batch, struct client *client, const u32 count[CF_FAMILIES])
{
	*batch = (struct batch){ client, client_request(client, CUCKOOFLOW_CMD_FLOW_STAGE) };
	mnl_attr_put_u32(batch->request, CUCKOOFLOW_A_BATCH_IPV4_COUNT, count[CF_IPV4]);
	mnl_attr_put_u32(batch->request, CUCKOOFLOW_A_BATCH_IPV6_COUNT, count[CF_IPV6]);
}

int batch_add(const struct cf_flow *flow, void *data)
{
	struct batch *batch = data;

	if (batch->request->nlmsg_len > CLIENT_PAYLOAD) {
		if (client_send(batch->client, NULL, NULL))
			return -1;
		batch->request = client_request(batch->client, CUCKOOFLOW_CMD_FLOW_STAGE);
	}
	flows_put_flow(batch->request, CUCKOOFLOW_A_BATCH_FLOW, flow);
	return 0;
}

static int read_outcome(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_BATCH_MAX + 1];
	struct batch *batch = data;

	attrs_of(message, attr);
	for (size_t i = 0; i < ARRAY_SIZE(attr); i++)
		batch->outcome[i] = attr_number(attr[i]);
	return 0;
}

int batch_commit(struct batch *batch)
{
	if (client_send(batch->client, NULL, NULL))
		return -1;
	client_request(batch->client, CUCKOOFLOW_CMD_FLOW_COMMIT);
	return client_send(batch->client, read_outcome, batch);
}
