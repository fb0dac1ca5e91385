// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "flows.h"

struct dump {
	flow_reader reader;
	void *data;
};

void flows_put_tuple(struct nlmsghdr *message, const struct cf_tuple *tuple)
{
	attr_put_as(u8, message, CUCKOOFLOW_A_FLOW_PROTO, tuple->proto);
	attr_put_addr(message, CUCKOOFLOW_A_FLOW_SRC, tuple->family, tuple->src);
	attr_put_addr(message, CUCKOOFLOW_A_FLOW_DST, tuple->family, tuple->dst);
	attr_put_as(u16, message, CUCKOOFLOW_A_FLOW_SPORT, tuple->sport);
	attr_put_as(u16, message, CUCKOOFLOW_A_FLOW_DPORT, tuple->dport);
}

#define put_unless_zero(type, request, attr, value) \
	((value) ? attr_put_as(type, request, attr, value) : (void)0)

static void put_path(struct nlmsghdr *request, const struct cf_path *path)
{
	put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_NAT_FLAGS, path->nat);
	put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_PATH_FLAGS, path->flags);
	put_unless_zero(u16, request, CUCKOOFLOW_A_FLOW_BLOCK, path->block);
	put_unless_zero(u16, request, CUCKOOFLOW_A_FLOW_BLOCK_BASE, path->block_base);
	for (int side = CF_DEV_IN; side <= CF_DEV_OUT; side++) {
		put_unless_zero(u32, request, CUCKOOFLOW_A_FLOW_ZONE + side, path->zone[side]);
		if (path->known)
			attr_put_as(u32, request, CUCKOOFLOW_A_FLOW_IN_INDEX + side, path->index[side]);
		if (*path->name[side])
			mnl_attr_put_strz(request, CUCKOOFLOW_A_FLOW_IN + side, path->name[side]);
	}
}

static void put_translation(struct nlmsghdr *request, const struct cf_tuple *tuple)
{
	attr_put_addr(request, CUCKOOFLOW_A_FLOW_NAT_SRC, tuple->family, tuple->src);
	attr_put_addr(request, CUCKOOFLOW_A_FLOW_NAT_DST, tuple->family, tuple->dst);
	attr_put_as(u16, request, CUCKOOFLOW_A_FLOW_NAT_SPORT, tuple->sport);
	attr_put_as(u16, request, CUCKOOFLOW_A_FLOW_NAT_DPORT, tuple->dport);
}

/* All of it, in a nest of @type. */
void flows_put_flow(struct nlmsghdr *request, u16 type, const struct cf_flow *flow)
{
	struct nlattr *nest = mnl_attr_nest_start(request, type);

	flows_put_tuple(request, &flow->tuple);
	attr_put_as(u64, request, CUCKOOFLOW_A_FLOW_PACKETS, flow->packets[CF_ORIGINAL]);
	attr_put_as(u64, request, CUCKOOFLOW_A_FLOW_BYTES, flow->bytes[CF_ORIGINAL]);
	attr_put_as(u64, request, CUCKOOFLOW_A_FLOW_REPLY_PACKETS, flow->packets[CF_REPLY]);
	attr_put_as(u64, request, CUCKOOFLOW_A_FLOW_REPLY_BYTES, flow->bytes[CF_REPLY]);
	attr_put_as(u64, request, CUCKOOFLOW_A_FLOW_FIRST, flow->first);
	attr_put_as(u64, request, CUCKOOFLOW_A_FLOW_LAST, flow->last);
	attr_put_as(u8, request, CUCKOOFLOW_A_FLOW_STATE, flow->state);
	attr_put_as(u8, request, CUCKOOFLOW_A_FLOW_TRAITS, flow->traits);
	put_unless_zero(u32, request, CUCKOOFLOW_A_FLOW_VALUE, flow->value);
	put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_FLAGS, flow->flags);
	put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_GUARD, flow->track);
	put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_ICMP_TYPE, flow->icmp_type);
	put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_ICMP_CODE, flow->icmp_code);
	for (int dir = 0; dir < CF_DIRECTIONS; dir++) {
		put_unless_zero(u32, request, CUCKOOFLOW_A_FLOW_SEQ + dir, flow->seq[dir]);
		put_unless_zero(u8, request, CUCKOOFLOW_A_FLOW_TCP_FLAGS + dir, flow->tcp_flags[dir]);
	}
	put_path(request, &flow->path);
	if (flow->nat)
		put_translation(request, &flow->translated);
	mnl_attr_nest_end(request, nest);
}

static void read_path(const struct nlattr **attr, struct cf_path *path)
{
	path->known = attr[CUCKOOFLOW_A_FLOW_IN_INDEX];
	path->nat = attr_number(attr[CUCKOOFLOW_A_FLOW_NAT_FLAGS]);
	path->flags = attr_number(attr[CUCKOOFLOW_A_FLOW_PATH_FLAGS]);
	path->block = attr_number(attr[CUCKOOFLOW_A_FLOW_BLOCK]);
	path->block_base = attr_number(attr[CUCKOOFLOW_A_FLOW_BLOCK_BASE]);
	for (int side = CF_DEV_IN; side <= CF_DEV_OUT; side++) {
		path->zone[side] = attr_number(attr[CUCKOOFLOW_A_FLOW_ZONE + side]);
		path->index[side] = attr_number(attr[CUCKOOFLOW_A_FLOW_IN_INDEX + side]);
		strscpy(path->name[side], attr_text(attr[CUCKOOFLOW_A_FLOW_IN + side]), CF_IFNAMSIZ);
	}
}

static void read_translation(const struct nlattr **attr, struct cf_flow *flow)
{
	flow->translated = flow->tuple;
	flow->nat = attr[CUCKOOFLOW_A_FLOW_NAT_SRC];
	if (!flow->nat)
		return;
	flow->translated.src = attr_prefix(attr[CUCKOOFLOW_A_FLOW_NAT_SRC], NULL).addr;
	flow->translated.dst = attr_prefix(attr[CUCKOOFLOW_A_FLOW_NAT_DST], NULL).addr;
	flow->translated.sport = attr_number(attr[CUCKOOFLOW_A_FLOW_NAT_SPORT]);
	flow->translated.dport = attr_number(attr[CUCKOOFLOW_A_FLOW_NAT_DPORT]);
}

void flows_read(const struct nlattr **attr, struct cf_flow *flow)
{
	struct cf_prefix src = attr_prefix(attr[CUCKOOFLOW_A_FLOW_SRC], NULL);

	*flow = (struct cf_flow){
		.tuple.src = src.addr,
		.tuple.dst = attr_prefix(attr[CUCKOOFLOW_A_FLOW_DST], NULL).addr,
		.tuple.sport = attr_number(attr[CUCKOOFLOW_A_FLOW_SPORT]),
		.tuple.dport = attr_number(attr[CUCKOOFLOW_A_FLOW_DPORT]),
		.tuple.proto = attr_number(attr[CUCKOOFLOW_A_FLOW_PROTO]),
		.tuple.family = src.family,
		.packets[CF_ORIGINAL] = attr_number(attr[CUCKOOFLOW_A_FLOW_PACKETS]),
		.packets[CF_REPLY] = attr_number(attr[CUCKOOFLOW_A_FLOW_REPLY_PACKETS]),
		.bytes[CF_ORIGINAL] = attr_number(attr[CUCKOOFLOW_A_FLOW_BYTES]),
		.bytes[CF_REPLY] = attr_number(attr[CUCKOOFLOW_A_FLOW_REPLY_BYTES]),
		.first = attr_number(attr[CUCKOOFLOW_A_FLOW_FIRST]),
		.last = attr_number(attr[CUCKOOFLOW_A_FLOW_LAST]),
		.value = attr_number(attr[CUCKOOFLOW_A_FLOW_VALUE]),
		.state = attr_number(attr[CUCKOOFLOW_A_FLOW_STATE]),
		.flags = attr_number(attr[CUCKOOFLOW_A_FLOW_FLAGS]),
		.traits = attr_number(attr[CUCKOOFLOW_A_FLOW_TRAITS]),
		.track = attr_number(attr[CUCKOOFLOW_A_FLOW_GUARD]),
		.timeout = attr_number(attr[CUCKOOFLOW_A_FLOW_TIMEOUT]),
		.icmp_type = attr_number(attr[CUCKOOFLOW_A_FLOW_ICMP_TYPE]),
		.icmp_code = attr_number(attr[CUCKOOFLOW_A_FLOW_ICMP_CODE]),
	};
	for (int dir = 0; dir < CF_DIRECTIONS; dir++) {
		flow->seq[dir] = attr_number(attr[CUCKOOFLOW_A_FLOW_SEQ + dir]);
		flow->tcp_flags[dir] = attr_number(attr[CUCKOOFLOW_A_FLOW_TCP_FLAGS + dir]);
	}
	read_path(attr, &flow->path);
	read_translation(attr, flow);
	if (!attr[CUCKOOFLOW_A_FLOW_TRAITS])
		cf_flow_infer_traits(flow);
}

static int read_flow(const struct nlmsghdr *message, void *flow)
{
	const struct nlattr *attr[CUCKOOFLOW_A_FLOW_MAX + 1];

	attrs_of(message, attr);
	flows_read(attr, flow);
	return 0;
}

static int read_dumped(const struct nlmsghdr *message, void *data)
{
	const struct dump *dump = data;
	struct cf_flow flow;

	read_flow(message, &flow);
	return dump->reader(&flow, dump->data);
}

int flows_dump(struct client *client, const struct terms *filter, flow_reader reader, void *data)
{
	struct nlmsghdr *request = client_dump(client, CUCKOOFLOW_CMD_FLOW_GET);
	struct dump dump = { reader, data };

	if (filter)
		attr_put_terms(request, CUCKOOFLOW_A_FLOW_TERM, filter->term, filter->count);
	return client_send(client, read_dumped, &dump);
}

static void put_key(struct nlmsghdr *request, const struct cf_tuple *tuple, u32 zone)
{
	flows_put_tuple(request, tuple);
	put_unless_zero(u32, request, CUCKOOFLOW_A_FLOW_ZONE, zone);
}

int flows_get(struct client *client, const struct cf_tuple *tuple, u32 zone, struct cf_flow *flow)
{
	int err;

	put_key(client_request(client, CUCKOOFLOW_CMD_FLOW_GET), tuple, zone);
	err = client_try(client, read_flow, flow);
	if (err == -ENOENT && *client->refusal)
		return 0;
	return client_refused(client, err) ?: 1;
}

int flows_add(struct client *client, const struct cf_flow *flow)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_FLOW_ADD);

	put_key(request, &flow->tuple, flow->path.zone[CF_DEV_IN]);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_FLOW_VALUE, flow->value);
	if (flow->state)
		mnl_attr_put_u8(request, CUCKOOFLOW_A_FLOW_STATE, flow->state);
	return client_send(client, NULL, NULL);
}

int flows_delete(struct client *client, const struct cf_tuple *tuple, u32 zone,
		 const struct terms *filter, u32 *count)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_FLOW_FLUSH);

	if (tuple)
		put_key(request, tuple, zone);
	else
		attr_put_terms(request, CUCKOOFLOW_A_FLOW_TERM, filter->term, filter->count);
	return client_ask_number(client, CUCKOOFLOW_A_FLOW_COUNT, count);
}
