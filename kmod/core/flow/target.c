// SPDX-License-Identifier: GPL-2.0
#include "target.h"

/* Other protocols are translated by address: SCTP's checksum covers the whole packet. */
static void set_target(struct cf_tuple *tuple, struct cf_addr addr, u16 port)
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
		set_target(tuple, line->range[0].first, line->port);
	return line;
}

/* Turns @tuple to the backend @value, if the verdict balances by NAT. */
bool cf_target_backend(const struct cf_policy *policy, u32 verdict, u32 value, struct cf_tuple *tuple)
{
	const struct cf_rule *rule = cf_verdict_rule(policy, verdict);
	const struct cf_backend *backend;

	if (rule->action.kind != CUCKOOFLOW_ACTION_BALANCE ||
	    cf_rule_pool(policy, rule)->mode != CUCKOOFLOW_POOL_MODE_NAT)
		return false;
	backend = cf_pool_find(cf_rule_pool(policy, rule), value);
	if (backend)
		set_target(tuple, backend->addr, backend->port);
	return backend;
}

static bool has_end(const struct cf_tuple *tuple, u8 family, struct cf_addr addr)
{
	return family == tuple->family && (cf_addr_equal(tuple->src, addr) || cf_addr_equal(tuple->dst, addr));
}

static bool pool_has_end(const struct cf_pool *pool, const struct cf_tuple *tuple)
{
	u32 i;

	for (i = 0; pool->mode == CUCKOOFLOW_POOL_MODE_NAT && i < pool->count; i++)
		if (has_end(tuple, pool->family, pool->backend[i].addr))
			return true;
	return false;
}

/* Does a dnat line, or a pool that balances by NAT, lead to either address of @tuple? */
bool cf_target_covers(const struct cf_policy *policy, const struct cf_tuple *tuple)
{
	const struct cf_ruleset *set = policy->set;
	u32 i;

	for (i = 0; i < set->nat_lines; i++)
		if (set->nat_line[i].kind == CUCKOOFLOW_NAT_DNAT &&
		    has_end(tuple, set->nat_line[i].family, set->nat_line[i].range[0].first))
			return true;
	for (i = 0; set->balances && i < CF_MAX_OBJECTS; i++)
		if (policy->object[i] && policy->object[i]->ops->kind == CF_OBJECT_POOL &&
		    pool_has_end(cf_pool_of(policy->object[i]), tuple))
			return true;
	return false;
}

static bool has_link_scope(const struct cf_tuple *tuple)
{
	return !(tuple->src.hi | tuple->src.lo) ||
	       (tuple->family == CF_IPV6 && tuple->src.hi >> 54 == 0xfe80 >> 6);
}

/* The line for a packet that leaves by a device, as its devices say. */
const struct cf_nat_line *cf_target_snat(const struct cf_policy *policy, const struct cf_query *query)
{
	if (!policy->set->nat || query->devs->loopback || has_link_scope(query->tuple) ||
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
