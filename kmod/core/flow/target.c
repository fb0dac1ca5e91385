// SPDX-License-Identifier: GPL-2.0
#include "target.h"

/* Other protocols are translated by address: SCTP's checksum covers the whole packet. */
static void aim(struct cf_tuple *tuple, struct cf_addr addr, u16 port)
{
	tuple->dst = addr;
	if (port && (tuple->proto == IPPROTO_TCP || tuple->proto == IPPROTO_UDP))
		tuple->dport = port;
}

/* Applies the first dnat line that matches the query to @tuple. */
bool cf_target_dnat(const struct cf_policy *policy, const struct cf_query *query,
		    struct cf_tuple *tuple)
{
	const struct cf_nat_line *line = cf_eval_dnat(policy, query);

	if (line)
		aim(tuple, line->range[0].first, line->port);
	return line;
}

/* Turns @tuple to the backend @value, if the ruling balances by NAT. */
bool cf_target_backend(const struct cf_policy *policy, u32 verdict, u32 value, struct cf_tuple *tuple)
{
	const struct cf_rule *rule = cf_verdict_rule(policy, verdict);
	const struct cf_backend *backend;

	if (rule->action.kind != CUCKOOFLOW_ACTION_BALANCE ||
	    cf_rule_pool(policy, rule)->mode != CUCKOOFLOW_POOL_MODE_NAT)
		return false;
	backend = cf_pool_find(cf_rule_pool(policy, rule), value);
	if (backend)
		aim(tuple, backend->addr, backend->port);
	return backend;
}

static bool means_only_its_link(const struct cf_tuple *tuple)
{
	return !(tuple->src.hi | tuple->src.lo) ||
	       (tuple->family == CF_IPV6 && tuple->src.hi >> 54 == 0xfe80 >> 6);
}

/* The line for a packet that leaves by a device, as its links say. */
const struct cf_nat_line *cf_target_snat(const struct cf_policy *policy, const struct cf_query *query)
{
	if (!policy->set->nat || query->devs->loopback || means_only_its_link(query->tuple) ||
	    !query->devs->index[CF_DEV_OUT ^ query->swap_devs] ||
	    (query->packet && (query->packet->flags & CF_PACKET_NEIGHBOUR)))
		return NULL;
	return cf_eval_snat(policy, query);
}

/* Is a flow with the flags @nat and the outside address @source as @line would have it? */
bool cf_source_holds(const struct cf_nat_line *line, u8 nat, struct cf_addr source)
{
	if (!line)
		return (nat & CF_NAT_HAIRPIN) || !(nat & CF_NAT_SOURCE);
	if ((nat & CF_NAT_CONE) && !line->cone)
		return false;
	if (line->kind == CUCKOOFLOW_NAT_MASQUERADE)
		return nat & CF_NAT_MASQ;
	return (nat & CF_NAT_SNAT) && cf_nat_line_has(line, source);
}
