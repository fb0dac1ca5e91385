// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "sync.h"

struct getting {
	sync_reader reader;
	void *data;
};

struct dump {
	flow_reader reader;
	void *data;
};

int sync_note(struct client *client, u32 set, u32 clear, u32 *notes)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_SYNC_NOTE);

	mnl_attr_put_u32(request, CUCKOOFLOW_A_SYNC_SET, set);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_SYNC_CLEAR, clear);
	return client_ask_number(client, CUCKOOFLOW_A_SYNC_NOTES, notes);
}

static int note_age(struct client *client, u16 type, u32 age)
{
	mnl_attr_put_u32(client_request(client, CUCKOOFLOW_CMD_SYNC_NOTE), type, age);
	return client_ask_number(client, CUCKOOFLOW_A_SYNC_NOTES, &age);
}

int sync_note_in_step(struct client *client, u32 age)
{
	return note_age(client, CUCKOOFLOW_A_SYNC_IN_STEP, age);
}

int sync_yield(struct client *client, u32 age)
{
	return note_age(client, CUCKOOFLOW_A_SYNC_VOUCHED, age);
}

static int read_vouched(const struct nlmsghdr *message, void *age)
{
	const struct nlattr *attr[CUCKOOFLOW_A_SYNC_MAX + 1];

	attrs_of(message, attr);
	*(u32 *)age = attr[CUCKOOFLOW_A_SYNC_VOUCHED] ? attr_number(attr[CUCKOOFLOW_A_SYNC_VOUCHED]) : SYNC_NO_AGE;
	return 0;
}

int sync_vouch(struct client *client, u32 *age)
{
	mnl_attr_put(client_request(client, CUCKOOFLOW_CMD_SYNC_NOTE), CUCKOOFLOW_A_SYNC_VOUCH, 0, "");
	return client_send(client, read_vouched, age);
}

static int read_gotten(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_FLOW_MAX + 1];
	const struct getting *getting = data;
	struct cf_flow flow;
	size_t index = 0;

	attrs_for_each(nest, CUCKOOFLOW_A_SYNC_FLOW, message) {
		bool found = mnl_attr_get_payload_len(nest);

		if (found) {
			attrs_in(nest, attr);
			flows_read(attr, &flow);
		}
		if (getting->reader(index++, found ? &flow : NULL, getting->data))
			return -1;
	}
	return 0;
}

int sync_get(struct client *client, const struct cf_flow *const *flows, size_t count,
	     sync_reader reader, void *data)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_SYNC_GET);

	for (size_t i = 0; i < count; i++) {
		struct nlattr *nest = mnl_attr_nest_start(request, CUCKOOFLOW_A_SYNC_FLOW);

		flows_put_tuple(request, &flows[i]->tuple);
		mnl_attr_put_u32(request, CUCKOOFLOW_A_FLOW_ZONE, flows[i]->path.zone[CF_DEV_IN]);
		mnl_attr_nest_end(request, nest);
	}
	return client_send(client, read_gotten, &(struct getting){ reader, data });
}

static int read_due(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_FLOW_MAX + 1];
	const struct dump *dump = data;
	struct cf_flow flow;

	attrs_of(message, attr);
	flows_read(attr, &flow);
	return dump->reader(&flow, dump->data);
}

int sync_dump_due(struct client *client, flow_reader reader, void *data)
{
	client_dump(client, CUCKOOFLOW_CMD_SYNC_DUE);
	return client_send(client, read_due, &(struct dump){ reader, data });
}

int sync_begin(struct client *client, const u32 count[CF_FAMILIES])
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_SYNC_BEGIN);

	mnl_attr_put_u32(request, CUCKOOFLOW_A_SYNC_IPV4_COUNT, count[CF_IPV4]);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_SYNC_IPV6_COUNT, count[CF_IPV6]);
	return client_send(client, NULL, NULL);
}

int sync_prune(struct client *client)
{
	return client_command(client, CUCKOOFLOW_CMD_SYNC_PRUNE);
}

void sync_batch_begin(struct sync_batch *batch, struct client *client, enum cuckooflow_sync_op op)
{
	*batch = (struct sync_batch){ .client = client, .op = op };
}

int sync_batch_add(struct sync_batch *batch, const struct cf_flow *flow)
{
	if (!batch->request) {
		batch->request = client_request(batch->client, CUCKOOFLOW_CMD_SYNC_PUT);
		mnl_attr_put_u8(batch->request, CUCKOOFLOW_A_SYNC_OP, batch->op);
	}
	flows_put_flow(batch->request, CUCKOOFLOW_A_SYNC_FLOW, flow);
	return batch->request->nlmsg_len > CLIENT_PAYLOAD ? sync_batch_end(batch) : 0;
}

static int read_refusals(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_SYNC_MAX + 1];
	struct sync_batch *batch = data;

	attrs_of(message, attr);
	batch->no_room += attr_number(attr[CUCKOOFLOW_A_SYNC_NO_ROOM]);
	batch->missed += attr_number(attr[CUCKOOFLOW_A_SYNC_MISSED]);
	return 0;
}

int sync_batch_end(struct sync_batch *batch)
{
	int err = batch->request ? client_send(batch->client, read_refusals, batch) : 0;

	batch->request = NULL;
	return err;
}
