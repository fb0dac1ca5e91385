// SPDX-License-Identifier: GPL-2.0
#include "clock.h"
#include "ctnetlink.h"
#include "view.h"

static bool is_icmp(const struct nf_conntrack_tuple *tuple)
{
	return tuple->dst.protonum == (tuple->src.l3num == NFPROTO_IPV4 ? IPPROTO_ICMP : IPPROTO_ICMPV6);
}

static bool put_addresses(struct sk_buff *skb, const struct nf_conntrack_tuple *tuple)
{
	struct nlattr *nest = nla_nest_start(skb, CTA_TUPLE_IP);
	bool ipv4 = tuple->src.l3num == NFPROTO_IPV4;
	int len = ipv4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);

	return nest && !nla_put(skb, ipv4 ? CTA_IP_V4_SRC : CTA_IP_V6_SRC, len, &tuple->src.u3) &&
	       !nla_put(skb, ipv4 ? CTA_IP_V4_DST : CTA_IP_V6_DST, len, &tuple->dst.u3) && nla_nest_end(skb, nest);
}

static bool put_ports(struct sk_buff *skb, const struct nf_conntrack_tuple *tuple)
{
	int id = tuple->src.l3num == NFPROTO_IPV4 ? CTA_PROTO_ICMP_ID : CTA_PROTO_ICMPV6_ID;
	struct nlattr *nest = nla_nest_start(skb, CTA_TUPLE_PROTO);
	bool fits = nest && !nla_put_u8(skb, CTA_PROTO_NUM, tuple->dst.protonum);

	/* The type and the code follow the identifier in both families' attributes. */
	if (is_icmp(tuple))
		fits = fits && !nla_put_be16(skb, id, tuple->src.u.icmp.id) &&
		       !nla_put_u8(skb, id + 1, tuple->dst.u.icmp.type) && !nla_put_u8(skb, id + 2, tuple->dst.u.icmp.code);
	else if (cf_proto_has_ports(tuple->dst.protonum))
		fits = fits && !nla_put_be16(skb, CTA_PROTO_SRC_PORT, tuple->src.u.all) &&
		       !nla_put_be16(skb, CTA_PROTO_DST_PORT, tuple->dst.u.all);
	return fits && nla_nest_end(skb, nest);
}

static bool put_tuple(struct sk_buff *skb, const struct cf_flow *flow, enum ip_conntrack_dir dir)
{
	struct nlattr *nest = nla_nest_start(skb, dir ? CTA_TUPLE_REPLY : CTA_TUPLE_ORIG);
	struct nf_conntrack_tuple tuple;

	cf_tuple_to_nf(&tuple, dir ? &flow->translated : &flow->tuple, flow->tuple.family, dir, dir);
	if (is_icmp(&tuple))
		cf_icmp_to_nf(&tuple, flow->icmp_type, flow->icmp_code);
	return nest && put_addresses(skb, &tuple) && put_ports(skb, &tuple) && nla_nest_end(skb, nest);
}

static bool put_counters(struct sk_buff *skb, const struct cf_flow *flow, enum cf_direction dir)
{
	struct nlattr *nest = nla_nest_start(skb, dir ? CTA_COUNTERS_REPLY : CTA_COUNTERS_ORIG);

	return nest && !nla_put_be64(skb, CTA_COUNTERS_PACKETS, cpu_to_be64(flow->packets[dir]), CTA_COUNTERS_PAD) &&
	       !nla_put_be64(skb, CTA_COUNTERS_BYTES, cpu_to_be64(flow->bytes[dir]), CTA_COUNTERS_PAD) &&
	       nla_nest_end(skb, nest);
}

static bool put_tcp(struct sk_buff *skb, const struct cf_flow *flow)
{
	struct nlattr *outer = nla_nest_start(skb, CTA_PROTOINFO), *inner = nla_nest_start(skb, CTA_PROTOINFO_TCP);

	return outer && inner && !nla_put_u8(skb, CTA_PROTOINFO_TCP_STATE, cf_tcp_states_as_nf[flow->state]) &&
	       nla_nest_end(skb, inner) && nla_nest_end(skb, outer);
}

unsigned long cf_ctnetlink_status(const struct cf_flow *flow)
{
	bool answered = flow->traits & CUCKOOFLOW_TRAITS_ANSWERED;
	const struct cf_summary summary = {
		.state = flow->state,
		.answered = answered,
		.offloaded = flow->offloaded,
		.assured = flow->tuple.proto == IPPROTO_TCP ? flow->track & CF_TRACK_ASSURED :
			   answered && flow->last > flow->first + CF_STREAM_MS,
	};

	return cf_status_of(&summary, !cf_same_source(&flow->tuple, &flow->translated),
			    !cf_same_target(&flow->tuple, &flow->translated));
}

/* It stays the same for the flow's life, and tells nothing of the table's secret. */
static u32 id_of(const struct cf_flow *flow)
{
	const struct cf_tuple *tuple = &flow->tuple;

	return cf_mix64(cf_mix64(cf_mix64(tuple->src.hi ^ tuple->src.lo) + (tuple->dst.hi ^ tuple->dst.lo)) +
			((u64)tuple->proto << 32 | (u32)tuple->sport << 16 | tuple->dport) + (flow->first << 40));
}

static bool put_flow(struct sk_buff *skb, const struct cf_net *cn, const struct cf_flow *flow, bool ended)
{
	u64 end = flow->last + flow->timeout * CF_MSEC_PER_SEC, now = cf_clock_now();
	bool counts = (cn->dropin.adapter && READ_ONCE(cn->dropin.shared->counts)) || cf_views_have_counters(cn);

	return put_tuple(skb, flow, IP_CT_DIR_ORIGINAL) && put_tuple(skb, flow, IP_CT_DIR_REPLY) &&
	       !nla_put_be32(skb, CTA_STATUS, htonl(cf_ctnetlink_status(flow) | (ended ? IPS_DYING : 0))) &&
	       !nla_put_be32(skb, CTA_MARK, htonl(flow->value)) && !nla_put_be32(skb, CTA_ID, htonl(id_of(flow))) &&
	       (!counts || (put_counters(skb, flow, CF_ORIGINAL) && put_counters(skb, flow, CF_REPLY))) &&
	       (flow->tuple.proto != IPPROTO_TCP || put_tcp(skb, flow)) &&
	       (ended || (!nla_put_be32(skb, CTA_TIMEOUT, htonl(div_u64(end - min(end, now), CF_MSEC_PER_SEC))) &&
			  !nla_put_be32(skb, CTA_USE, htonl(1))));
}

int cf_ctnetlink_put(struct sk_buff *skb, const struct cf_net *cn, const struct cf_flow *flow,
		     struct cf_ct_message message)
{
	struct nlmsghdr *header = nfnl_msg_put(skb, message.portid, message.seq,
					       nfnl_msg_type(NFNL_SUBSYS_CTNETLINK, message.type), message.flags,
					       flow->tuple.family == CF_IPV4 ? AF_INET : AF_INET6, NFNETLINK_V0, 0);

	if (!header)
		return -EMSGSIZE;
	if (!put_flow(skb, cn, flow, message.type == IPCTNL_MSG_CT_DELETE)) {
		nlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	nlmsg_end(skb, header);
	return 0;
}

static const struct nla_policy tuple_policy[CTA_TUPLE_MAX + 1] = {
	[CTA_TUPLE_IP]		= { .type = NLA_NESTED },
	[CTA_TUPLE_PROTO]	= { .type = NLA_NESTED },
	[CTA_TUPLE_ZONE]	= { .type = NLA_U16 },
};

static const struct nla_policy ip_policy[CTA_IP_MAX + 1] = {
	[CTA_IP_V4_SRC]	= { .type = NLA_U32 },
	[CTA_IP_V4_DST]	= { .type = NLA_U32 },
	[CTA_IP_V6_SRC]	= { .len = sizeof(struct in6_addr) },
	[CTA_IP_V6_DST]	= { .len = sizeof(struct in6_addr) },
};

static const struct nla_policy proto_policy[CTA_PROTO_MAX + 1] = {
	[CTA_PROTO_NUM]		= { .type = NLA_U8 },
	[CTA_PROTO_SRC_PORT]	= { .type = NLA_U16 },
	[CTA_PROTO_DST_PORT]	= { .type = NLA_U16 },
	[CTA_PROTO_ICMP_ID]	= { .type = NLA_U16 },
	[CTA_PROTO_ICMP_TYPE]	= { .type = NLA_U8 },
	[CTA_PROTO_ICMPV6_ID]	= { .type = NLA_U16 },
	[CTA_PROTO_ICMPV6_TYPE]	= { .type = NLA_U8 },
};

static int get_addresses(const struct nlattr *nest, struct nf_conntrack_tuple *tuple)
{
	bool ipv4 = tuple->src.l3num == NFPROTO_IPV4;
	int src = ipv4 ? CTA_IP_V4_SRC : CTA_IP_V6_SRC, len = ipv4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);
	struct nlattr *attr[CTA_IP_MAX + 1];

	if (!nest || nla_parse_nested_deprecated(attr, CTA_IP_MAX, nest, ip_policy, NULL) || !attr[src] || !attr[src + 1])
		return -EINVAL;
	nla_memcpy(&tuple->src.u3, attr[src], len);
	nla_memcpy(&tuple->dst.u3, attr[src + 1], len);
	return 0;
}

static int get_ports(const struct nlattr *nest, struct nf_conntrack_tuple *tuple)
{
	int id = tuple->src.l3num == NFPROTO_IPV4 ? CTA_PROTO_ICMP_ID : CTA_PROTO_ICMPV6_ID;
	struct nlattr *attr[CTA_PROTO_MAX + 1];

	if (!nest || nla_parse_nested_deprecated(attr, CTA_PROTO_MAX, nest, proto_policy, NULL) || !attr[CTA_PROTO_NUM])
		return -EINVAL;
	tuple->dst.protonum = nla_get_u8(attr[CTA_PROTO_NUM]);
	if (is_icmp(tuple)) {
		if (!attr[id] || !attr[id + 1])
			return -EINVAL;
		tuple->src.u.icmp.id = nla_get_be16(attr[id]);
		tuple->dst.u.icmp.type = nla_get_u8(attr[id + 1]);
	} else if (cf_proto_has_ports(tuple->dst.protonum)) {
		if (!attr[CTA_PROTO_SRC_PORT] || !attr[CTA_PROTO_DST_PORT])
			return -EINVAL;
		tuple->src.u.all = nla_get_be16(attr[CTA_PROTO_SRC_PORT]);
		tuple->dst.u.all = nla_get_be16(attr[CTA_PROTO_DST_PORT]);
	}
	return 0;
}

/* Reads CTA_TUPLE_ORIG or CTA_TUPLE_REPLY. No flow is in a zone, so one that names a zone gets -ENOENT. */
int cf_ctnetlink_get_tuple(const struct nlattr *nest, u8 family, struct cf_tuple *tuple)
{
	struct nf_conntrack_tuple parsed = { .src.l3num = family };
	struct nlattr *attr[CTA_TUPLE_MAX + 1];
	int err;

	if (family != AF_INET && family != AF_INET6)
		return -EOPNOTSUPP;
	if (!nest)
		return -EINVAL;
	err = nla_parse_nested_deprecated(attr, CTA_TUPLE_MAX, nest, tuple_policy, NULL) ?:
	      get_addresses(attr[CTA_TUPLE_IP], &parsed) ?: get_ports(attr[CTA_TUPLE_PROTO], &parsed);
	if (err)
		return err;
	cf_tuple_from_nf(tuple, &parsed);
	return attr[CTA_TUPLE_ZONE] && nla_get_be16(attr[CTA_TUPLE_ZONE]) ? -ENOENT : 0;
}
