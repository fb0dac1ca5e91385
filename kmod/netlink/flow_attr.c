// SPDX-License-Identifier: GPL-2.0
/* A flow as attributes, both ways. */
#include "core/packet/packet.h"
#include "flow.h"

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

/* The tuple, the state and the value. The rest is left zero. */
int cf_nl_get_flow(struct cf_request *request, struct nlattr **attr, struct cf_flow *flow)
{
	bool tcp;
	int err;

	*flow = (struct cf_flow){ .value = cf_nla_get(u32, attr[CUCKOOFLOW_A_FLOW_VALUE], 0) };
	err = cf_nl_get_tuple(request, attr, &flow->tuple);
	if (err)
		return err;
	tcp = flow->tuple.proto == IPPROTO_TCP;
	flow->state = cf_nla_get(u8, attr[CUCKOOFLOW_A_FLOW_STATE],
				 tcp ? CUCKOOFLOW_STATE_ESTABLISHED : CUCKOOFLOW_STATE_ACTIVE);
	if (tcp == (flow->state == CUCKOOFLOW_STATE_ACTIVE))
		return cf_refuse(request, -EINVAL,
				 "TCP flows have the TCP states, and all others are active");
	return 0;
}

static int put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, CUCKOOFLOW_A_FLOW_PAD);
}

static int put_time(struct sk_buff *skb, int type, u64 time, s64 clock_offset)
{
	return put_u64(skb, type, max_t(s64, 0, time + clock_offset));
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
	    nla_put_u8(skb, CUCKOOFLOW_A_FLOW_FLAGS, flow->flags))
		return -EMSGSIZE;
	return 0;
}
