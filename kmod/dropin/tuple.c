// SPDX-License-Identifier: GPL-2.0
#include <linux/icmpv6.h>

#include "tuple.h"

/* The queries that conntrack tracks, and their answers. The first is the echo. */
static const u8 queries[CF_FAMILIES][4][2] = {
	[CF_IPV4] = {
		{ ICMP_ECHO, ICMP_ECHOREPLY }, { ICMP_TIMESTAMP, ICMP_TIMESTAMPREPLY },
		{ ICMP_INFO_REQUEST, ICMP_INFO_REPLY }, { ICMP_ADDRESS, ICMP_ADDRESSREPLY },
	},
	[CF_IPV6] = { { ICMPV6_ECHO_REQUEST, ICMPV6_ECHO_REPLY }, { ICMPV6_NI_QUERY, ICMPV6_NI_REPLY } },
};

/* The type that answers a query of @type, or -ENOENT if that is no query. */
int cf_icmp_answer(enum cf_family family, u8 type)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(queries[0]) && queries[family][i][0]; i++)
		if (queries[family][i][0] == type)
			return queries[family][i][1];
	return -ENOENT;
}

static enum cf_family family_of(const struct nf_conntrack_tuple *tuple)
{
	return tuple->src.l3num == NFPROTO_IPV4 ? CF_IPV4 : CF_IPV6;
}

/* The core has an echo's identifier as the asking side's port. conntrack has it as each direction's source. */
void cf_icmp_to_nf(struct nf_conntrack_tuple *tuple, u8 type, u8 code)
{
	int answer = cf_icmp_answer(family_of(tuple), type);

	tuple->src.u.icmp.id = tuple->src.u.all | tuple->dst.u.all;
	tuple->dst.u.icmp.type = tuple->dst.dir == IP_CT_DIR_REPLY && answer >= 0 ? answer : type;
	tuple->dst.u.icmp.code = code;
}

void cf_tuple_from_nf(struct cf_tuple *tuple, const struct nf_conntrack_tuple *from)
{
	enum cf_family family = family_of(from);

	*tuple = (struct cf_tuple){
		.src = cf_addr_load(family, (const u8 *)&from->src.u3),
		.dst = cf_addr_load(family, (const u8 *)&from->dst.u3),
		.proto = from->dst.protonum,
		.family = family,
	};
	if (cf_proto_has_ports(tuple->proto)) {
		tuple->sport = ntohs(from->src.u.all);
		tuple->dport = ntohs(from->dst.u.all);
	} else if (tuple->proto == cf_proto_icmp(family)) {
		tuple->sport = from->dst.u.icmp.type == queries[family][0][0] ? ntohs(from->src.u.icmp.id) : 0;
		tuple->dport = from->dst.u.icmp.type == queries[family][0][1] ? ntohs(from->src.u.icmp.id) : 0;
	}
}
