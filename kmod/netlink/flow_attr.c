// SPDX-License-Identifier: GPL-2.0
/* A flow as attributes, both ways. */
#include "core/packet/packet.h"
#include "flow.h"

#define ALL_FLAGS (CUCKOOFLOW_FLOW_FLAGS_FIN | CUCKOOFLOW_FLOW_FLAGS_REPLY_FIN | \
		   CUCKOOFLOW_FLOW_FLAGS_MANUAL)

const struct nla_policy cf_nl_saved_flow_policy[CUCKOOFLOW_A_FLOW_MAX + 1] = {
	CF_NLA_TUPLE,
	[CUCKOOFLOW_A_FLOW_PACKETS]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_BYTES]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_REPLY_PACKETS]	= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_REPLY_BYTES]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_FIRST]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_LAST]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_FLOW_STATE]		= CF_NLA_STATE,
	[CUCKOOFLOW_A_FLOW_VALUE]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_FLAGS]		= NLA_POLICY_MASK(NLA_U8, ALL_FLAGS),
	[CUCKOOFLOW_A_FLOW_TRAITS]		= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_GUARD]		= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_TIMEOUT]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_SEQ]			= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_REPLY_SEQ]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_TCP_FLAGS]		= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_REPLY_TCP_FLAGS]	= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_ICMP_TYPE]		= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_ICMP_CODE]		= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_NAT_SRC]		= CF_NLA_ADDRESS,
	[CUCKOOFLOW_A_FLOW_NAT_DST]		= CF_NLA_ADDRESS,
	[CUCKOOFLOW_A_FLOW_NAT_SPORT]		= { .type = NLA_U16 },
	[CUCKOOFLOW_A_FLOW_NAT_DPORT]		= { .type = NLA_U16 },
	[CUCKOOFLOW_A_FLOW_NAT_FLAGS]		= { .type = NLA_U8 },
	[CUCKOOFLOW_A_FLOW_BLOCK]		= { .type = NLA_U16 },
	[CUCKOOFLOW_A_FLOW_BLOCK_BASE]		= { .type = NLA_U16 },
	[CUCKOOFLOW_A_FLOW_ZONE]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_REPLY_ZONE]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_IN_INDEX]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_OUT_INDEX]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_FLOW_IN]			= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_FLOW_OUT]			= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_FLOW_PATH_FLAGS]		= { .type = NLA_U8 },
};

int cf_nl_get_tuple(struct cf_request *request, struct nlattr **attr, struct cf_tuple *tuple)
{
	struct cf_prefix src, dst;
	int err = cf_nl_require(request, attr[CUCKOOFLOW_A_FLOW_PROTO], "proto") ?:
		  cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_FLOW_SRC], NULL, &src) ?:
		  cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_FLOW_DST], NULL, &dst);

	if (err)
		return err;
	if (src.family != dst.family)
		return cf_refuse(request, -EINVAL, "src and dst are of different families");
	*tuple = (struct cf_tuple){
		.src = src.addr,
		.dst = dst.addr,
		.sport = cf_nla_get(u16, attr[CUCKOOFLOW_A_FLOW_SPORT], 0),
		.dport = cf_nla_get(u16, attr[CUCKOOFLOW_A_FLOW_DPORT], 0),
		.proto = nla_get_u8(attr[CUCKOOFLOW_A_FLOW_PROTO]),
		.family = src.family,
	};
	if ((tuple->sport || tuple->dport) && !cf_proto_has_ports(tuple->proto) &&
	    tuple->proto != cf_proto_icmp(tuple->family))
		return cf_refuse(request, -EINVAL, "protocol %u has no ports", tuple->proto);
	return 0;
}

/* The tuple, the zone, the state and the value. The rest is left zero. */
int cf_nl_get_flow(struct cf_request *request, struct nlattr **attr, struct cf_flow *flow)
{
	bool tcp;
	int err;

	*flow = (struct cf_flow){ .value = cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_VALUE], 0) };
	err = cf_nl_get_tuple(request, attr, &flow->tuple);
	if (err)
		return err;
	flow->path.zone[CF_DEV_IN] = cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_ZONE], 0);
	flow->path.zone[CF_DEV_OUT] = flow->path.zone[CF_DEV_IN];
	tcp = flow->tuple.proto == IPPROTO_TCP;
	flow->state = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_STATE],
				 tcp ? CUCKOOFLOW_STATE_ESTABLISHED : CUCKOOFLOW_STATE_ACTIVE);
	if (tcp == (flow->state == CUCKOOFLOW_STATE_ACTIVE))
		return cf_refuse(request, -EINVAL,
				 "TCP flows have the TCP states, and all others are active");
	return 0;
}

/* A time that lies ahead, or none, means now. */
static u64 get_time(const struct nlattr *attr, u64 now, s64 clock_offset)
{
	u64 wall = now + clock_offset;

	return now - min(now, wall - min(wall, cf_nla_get(u64, attr, wall)));
}

static void get_path(struct nlattr **attr, struct cf_path *path)
{
	unsigned int side;

	path->known = attr[CUCKOOFLOW_A_FLOW_IN_INDEX];
	path->zone[CF_DEV_OUT] = cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_REPLY_ZONE], 0);
	path->nat = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_NAT_FLAGS], 0);
	path->flags = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_PATH_FLAGS], 0);
	path->block = cf_nla_get(u16, attr[CUCKOOFLOW_A_FLOW_BLOCK], 0);
	path->block_base = cf_nla_get(u16, attr[CUCKOOFLOW_A_FLOW_BLOCK_BASE], 0);
	for (side = CF_DEV_IN; side <= CF_DEV_OUT; side++) {
		path->index[side] = cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_IN_INDEX + side], 0);
		if (attr[CUCKOOFLOW_A_FLOW_IN + side])
			nla_strscpy(path->name[side], attr[CUCKOOFLOW_A_FLOW_IN + side], CF_IFNAMSIZ);
	}
}

static int get_translation(struct cf_request *request, struct nlattr **attr, struct cf_flow *flow)
{
	struct cf_prefix src, dst;
	int err;

	flow->translated = flow->tuple;
	flow->nat = attr[CUCKOOFLOW_A_FLOW_NAT_SRC];
	if (!flow->nat)
		return 0;
	err = cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_FLOW_NAT_SRC], NULL, &src) ?:
	      cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_FLOW_NAT_DST], NULL, &dst);
	if (err)
		return err;
	if (src.family != flow->tuple.family || dst.family != src.family)
		return cf_refuse(request, -EINVAL, "a flow and its translation are of different families");
	flow->translated.src = src.addr;
	flow->translated.dst = dst.addr;
	flow->translated.sport = cf_nla_get(u16, attr[CUCKOOFLOW_A_FLOW_NAT_SPORT], 0);
	flow->translated.dport = cf_nla_get(u16, attr[CUCKOOFLOW_A_FLOW_NAT_DPORT], 0);
	return 0;
}

/* All that a flow has. Its times become the core's, by @clock_offset. */
int cf_nl_get_saved_flow(struct cf_request *request, const struct nlattr *nest, u64 now,
			 s64 clock_offset, struct cf_flow *flow)
{
	struct nlattr *attr[CUCKOOFLOW_A_FLOW_MAX + 1];
	int err = nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, nest, NULL, NULL) ?:
		  cf_nl_get_flow(request, attr, flow) ?: get_translation(request, attr, flow);
	unsigned int dir;

	if (err)
		return err;
	flow->packets[CF_ORIGINAL] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_PACKETS], 0);
	flow->bytes[CF_ORIGINAL] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_BYTES], 0);
	flow->packets[CF_REPLY] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_REPLY_PACKETS], 0);
	flow->bytes[CF_REPLY] = cf_nla_get(u64, attr[CUCKOOFLOW_A_FLOW_REPLY_BYTES], 0);
	flow->last = get_time(attr[CUCKOOFLOW_A_FLOW_LAST], now, clock_offset);
	flow->first = min(flow->last, get_time(attr[CUCKOOFLOW_A_FLOW_FIRST], now, clock_offset));
	flow->flags = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_FLAGS], 0);
	flow->traits = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_TRAITS], 0);
	flow->track = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_GUARD], 0);
	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		flow->seq[dir] = cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_SEQ + dir], 0);
		flow->tcp_flags[dir] = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_TCP_FLAGS + dir], 0);
	}
	flow->icmp_type = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_ICMP_TYPE], 0);
	flow->icmp_code = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_ICMP_CODE], 0);
	get_path(attr, &flow->path);
	if (!attr[CUCKOOFLOW_A_FLOW_TRAITS])
		cf_flow_infer_traits(flow);
	return cf_flow_is_sound(flow) ? 0 : cf_refuse(request, -EINVAL, "a flow contradicts itself");
}

static int put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, CUCKOOFLOW_A_FLOW_PAD);
}

static int put_time(struct sk_buff *skb, int type, u64 time, s64 clock_offset)
{
	return put_u64(skb, type, max_t(s64, 0, time + clock_offset));
}

#define put_unless_zero(type, skb, attr, value) ((value) && nla_put_##type(skb, attr, value))

static bool put_path(struct sk_buff *skb, const struct cf_path *path)
{
	unsigned int side;

	for (side = CF_DEV_IN; side <= CF_DEV_OUT; side++)
		if ((path->known && nla_put_u32(skb, CUCKOOFLOW_A_FLOW_IN_INDEX + side, path->index[side])) ||
		    (*path->name[side] && nla_put_string(skb, CUCKOOFLOW_A_FLOW_IN + side, path->name[side])) ||
		    put_unless_zero(u32, skb, CUCKOOFLOW_A_FLOW_ZONE + side, path->zone[side]))
			return true;
	return put_unless_zero(u8, skb, CUCKOOFLOW_A_FLOW_NAT_FLAGS, path->nat) ||
	       put_unless_zero(u8, skb, CUCKOOFLOW_A_FLOW_PATH_FLAGS, path->flags) ||
	       put_unless_zero(u16, skb, CUCKOOFLOW_A_FLOW_BLOCK, path->block) ||
	       put_unless_zero(u16, skb, CUCKOOFLOW_A_FLOW_BLOCK_BASE, path->block_base);
}

static bool put_translation(struct sk_buff *skb, const struct cf_tuple *tuple)
{
	return cf_nl_put_addr(skb, CUCKOOFLOW_A_FLOW_NAT_SRC, tuple->family, tuple->src) ||
	       cf_nl_put_addr(skb, CUCKOOFLOW_A_FLOW_NAT_DST, tuple->family, tuple->dst) ||
	       nla_put_u16(skb, CUCKOOFLOW_A_FLOW_NAT_SPORT, tuple->sport) ||
	       nla_put_u16(skb, CUCKOOFLOW_A_FLOW_NAT_DPORT, tuple->dport);
}

static bool put_tracking(struct sk_buff *skb, const struct cf_flow *flow)
{
	unsigned int dir;

	for (dir = 0; dir < CF_DIRECTIONS; dir++)
		if (put_unless_zero(u32, skb, CUCKOOFLOW_A_FLOW_SEQ + dir, flow->seq[dir]) ||
		    put_unless_zero(u8, skb, CUCKOOFLOW_A_FLOW_TCP_FLAGS + dir, flow->tcp_flags[dir]))
			return true;
	return nla_put_u8(skb, CUCKOOFLOW_A_FLOW_TRAITS, flow->traits) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_FLOW_TIMEOUT, flow->timeout) ||
	       put_unless_zero(u8, skb, CUCKOOFLOW_A_FLOW_GUARD, flow->track) ||
	       put_unless_zero(u8, skb, CUCKOOFLOW_A_FLOW_ICMP_TYPE, flow->icmp_type) ||
	       put_unless_zero(u8, skb, CUCKOOFLOW_A_FLOW_ICMP_CODE, flow->icmp_code);
}

int cf_nl_put_flow(struct sk_buff *skb, const struct cf_flow *flow, s64 clock_offset)
{
	const struct cf_tuple *tuple = &flow->tuple;

	if (nla_put_u8(skb, CUCKOOFLOW_A_FLOW_PROTO, tuple->proto) ||
	    cf_nl_put_addr(skb, CUCKOOFLOW_A_FLOW_SRC, tuple->family, tuple->src) ||
	    cf_nl_put_addr(skb, CUCKOOFLOW_A_FLOW_DST, tuple->family, tuple->dst) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_FLOW_SPORT, tuple->sport) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_FLOW_DPORT, tuple->dport) ||
	    put_u64(skb, CUCKOOFLOW_A_FLOW_PACKETS, flow->packets[CF_ORIGINAL]) ||
	    put_u64(skb, CUCKOOFLOW_A_FLOW_BYTES, flow->bytes[CF_ORIGINAL]) ||
	    put_u64(skb, CUCKOOFLOW_A_FLOW_REPLY_PACKETS, flow->packets[CF_REPLY]) ||
	    put_u64(skb, CUCKOOFLOW_A_FLOW_REPLY_BYTES, flow->bytes[CF_REPLY]) ||
	    put_time(skb, CUCKOOFLOW_A_FLOW_FIRST, flow->first, clock_offset) ||
	    put_time(skb, CUCKOOFLOW_A_FLOW_LAST, flow->last, clock_offset) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_FLOW_STATE, flow->state) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_FLOW_VALUE, flow->value) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_FLOW_FLAGS, flow->flags) || put_tracking(skb, flow) ||
	    put_path(skb, &flow->path) || (flow->nat && put_translation(skb, &flow->translated)))
		return -EMSGSIZE;
	return 0;
}
