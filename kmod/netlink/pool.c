// SPDX-License-Identifier: GPL-2.0
#include <linux/once.h>

#include "clock.h"
#include "commands.h"
#include "core/policy/eval.h"
#include "core/table/walk.h"
#include "policy.h"
#include "trans.h"

/* Flow counts, by the pool's index in the policy and the backend's in the pool. */
struct pool_census {
	u32 flows[CF_MAX_OBJECTS][CF_MAX_BACKENDS];
};

static const struct nla_policy backend_policy[] = {
	[CUCKOOFLOW_A_BACKEND_VALUE]	= { .type = NLA_U32 },
	[CUCKOOFLOW_A_BACKEND_WEIGHT]	= NLA_POLICY_RANGE(NLA_U32, 1, CF_MAX_WEIGHT),
	[CUCKOOFLOW_A_BACKEND_DRAINING]	= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_BACKEND_ADDRESS]	= CF_NLA_ADDRESS,
	[CUCKOOFLOW_A_BACKEND_PORT]	= { .type = NLA_U16 },
};

static const struct nla_policy stage_policy[] = {
	[CUCKOOFLOW_A_POOL_NAME]	= CF_NLA_NAME,
	[CUCKOOFLOW_A_POOL_KEY]		= NLA_POLICY_EXACT_LEN(CF_POOL_KEY_BYTES),
	[CUCKOOFLOW_A_POOL_BACKEND]	= NLA_POLICY_NESTED(backend_policy),
	[CUCKOOFLOW_A_POOL_MODE]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_POOL_MODE_IPIP),
	[CUCKOOFLOW_A_POOL_IP_VERSION]	= { .type = NLA_U8 },
};

static const struct nla_policy edit_policy[] = {
	[CUCKOOFLOW_A_POOL_NAME]	= CF_NLA_NAME,
	[CUCKOOFLOW_A_POOL_BACKEND]	= NLA_POLICY_NESTED(backend_policy),
	[CUCKOOFLOW_A_POOL_EDIT]	= NLA_POLICY_RANGE(NLA_U32, CUCKOOFLOW_EDIT_ADD,
							   CUCKOOFLOW_EDIT_DRAIN),
	[CUCKOOFLOW_A_POOL_MODE]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_POOL_MODE_IPIP),
};

static const struct nla_policy get_policy[] = {
	[CUCKOOFLOW_A_POOL_COUNT_FLOWS]	= { .type = NLA_FLAG },
};

/* Reads which backend is meant. */
static int get_place(struct cf_request *request, const struct cf_pool *pool, struct nlattr **attr,
		     struct cf_backend *backend)
{
	const struct nlattr *address = attr[CUCKOOFLOW_A_BACKEND_ADDRESS];
	struct cf_prefix host;
	int err;

	if (!cf_pool_has_addresses(pool)) {
		if (address || attr[CUCKOOFLOW_A_BACKEND_PORT])
			return cf_refuse(request, -EINVAL, "%s holds numbers, not addresses",
					 pool->object.name);
		backend->value = cf_nla_get(u32, attr[CUCKOOFLOW_A_BACKEND_VALUE], 0);
		return cf_nl_require(request, attr[CUCKOOFLOW_A_BACKEND_VALUE], "value");
	}
	if (!address || nla_len(address) != cf_addr_bytes(pool->family))
		return cf_refuse(request, -EINVAL, "%s holds only IPv%d addresses", pool->object.name,
				 pool->family == CF_IPV4 ? 4 : 6);
	err = cf_nl_get_prefix(request, address, NULL, &host);
	if (err)
		return err;
	backend->addr = host.addr;
	backend->port = cf_nla_get(u16, attr[CUCKOOFLOW_A_BACKEND_PORT], 0);
	backend->value = cf_backend_value(backend->addr, backend->port);
	return 0;
}

static int no_backend(struct cf_request *request, const struct cf_pool *pool,
		      const struct cf_backend *backend)
{
	if (cf_pool_has_addresses(pool))
		return cf_refuse(request, -ENOENT, "%s has no backend with that address and port",
				 pool->object.name);
	return cf_refuse(request, -ENOENT, "%s has no backend %u", pool->object.name, backend->value);
}

static int edit_backend(struct cf_request *request, struct cf_pool *pool, u32 edit,
			const struct nlattr *nest)
{
	struct nlattr *attr[ARRAY_SIZE(backend_policy)];
	const struct cf_backend *old;
	struct cf_backend new = {};
	int err = nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, nest, NULL, NULL) ?:
		  get_place(request, pool, attr, &new);

	if (err)
		return err;
	old = cf_pool_find(pool, new.value);
	if (edit != CUCKOOFLOW_EDIT_ADD && !(old && cf_backend_same_place(old, &new)))
		return no_backend(request, pool, &new);
	if (edit == CUCKOOFLOW_EDIT_DELETE) {
		cf_pool_remove(pool, old);
		return 0;
	}
	new.weight = cf_nla_get(u32, attr[CUCKOOFLOW_A_BACKEND_WEIGHT], old ? old->weight : 1);
	new.draining = attr[CUCKOOFLOW_A_BACKEND_DRAINING] || edit == CUCKOOFLOW_EDIT_DRAIN;
	return cf_pool_set(pool, &new, &request->error);
}

/* @pool is NULL if there was no memory for it. */
static int edit_backends(struct cf_request *request, struct cf_pool *pool, u32 edit)
{
	const struct nlattr *attr;
	int left, err;

	if (!pool)
		return cf_refuse(request, -ENOMEM, "no memory for a pool");
	cf_request_for_each(attr, CUCKOOFLOW_A_POOL_BACKEND, request, left) {
		err = edit_backend(request, pool, edit, attr);
		if (err)
			return err;
	}
	cf_pool_seal(pool);
	return 0;
}

static void put_pool_object(struct cf_pool *pool)
{
	if (pool)
		cf_object_put(&pool->object);
}

static int pool_stage(struct cf_request *request)
{
	const struct nlattr *name = request->attr[CUCKOOFLOW_A_POOL_NAME];
	const struct nlattr *key = request->attr[CUCKOOFLOW_A_POOL_KEY];
	u32 mode = cf_nla_get(u32, request->attr[CUCKOOFLOW_A_POOL_MODE], CUCKOOFLOW_POOL_MODE_MARK);
	u8 version = cf_nla_get(u8, request->attr[CUCKOOFLOW_A_POOL_IP_VERSION], 0);
	static u8 own_key[CF_POOL_KEY_BYTES];
	struct cf_pool *pool;
	int err = cf_trans_close(request->trans, &request->error) ?:
		  cf_nl_require(request, name, "name");

	if (err)
		return err;
	if (mode != CUCKOOFLOW_POOL_MODE_MARK && version != 4 && version != 6)
		return cf_refuse(request, -EINVAL, "a pool of addresses needs the ip-version 4 or 6");
	get_random_once(own_key, sizeof(own_key));
	pool = cf_pool_create(nla_data(name), key ? nla_data(key) : own_key);
	if (pool) {
		pool->keyed = key;
		pool->mode = mode;
		pool->family = version == 6 ? CF_IPV6 : CF_IPV4;
	}
	err = edit_backends(request, pool, CUCKOOFLOW_EDIT_ADD) ?:
	      cf_policy_set_object(request->trans->policy, &pool->object, &request->error);
	put_pool_object(pool);
	return err;
}

const struct cf_command cf_nl_pool_stage = {
	CF_NL_POLICY(stage_policy),
	.flags = CF_NL_STAGES,
	.run = pool_stage,
};

static int pool_edit(struct cf_request *request)
{
	const struct nlattr *edit = request->attr[CUCKOOFLOW_A_POOL_EDIT];
	const struct nlattr *mode = request->attr[CUCKOOFLOW_A_POOL_MODE];
	struct cf_object *old = cf_nl_get_object(request, CF_OBJECT_POOL,
						 request->attr[CUCKOOFLOW_A_POOL_NAME]);
	int err = PTR_ERR_OR_ZERO(old) ?: cf_nl_require(request, edit, "edit");
	struct cf_pool *pool;

	if (err)
		return err;
	if (mode && nla_get_u32(mode) != cf_pool_of(old)->mode)
		return cf_refuse(request, -EINVAL, "only a new policy can change the mode of %s",
				 old->name);
	pool = cf_pool_copy(cf_pool_of(old));
	err = edit_backends(request, pool, nla_get_u32(edit)) ?:
	      cf_nl_replace_object(request, &pool->object);
	put_pool_object(pool);
	return err;
}

const struct cf_command cf_nl_pool_edit = {
	CF_NL_POLICY(edit_policy),
	.run = pool_edit,
};

static int take_census(struct cf_dump *dump, struct pool_census *census)
{
	const struct cf_policy *policy = dump->policy;
	u64 now = cf_clock_now();
	struct cf_walk walk = {};
	struct cf_flow flow;
	int got;

	while ((got = cf_walk_next(&walk, dump->cn->tracker, now, &flow)) > 0) {
		const struct cf_rule *rule = flow.value ? cf_eval_balancer(policy, &flow) : NULL;

		if (rule) {
			const struct cf_pool *pool = cf_rule_pool(policy, rule);

			census->flows[rule->target][cf_pool_find(pool, flow.value) - pool->backend]++;
		}
		cond_resched();
	}
	cf_walk_end(&walk);
	return got;
}

static int pool_dump_start(struct cf_request *request, struct cf_dump *dump)
{
	if (!nlmsg_find_attr(request->header, GENL_HDRLEN, CUCKOOFLOW_A_POOL_COUNT_FLOWS) ||
	    !cf_nl_dump_object(dump, CF_OBJECT_POOL))
		return 0;
	dump->state = kvzalloc(sizeof(struct pool_census), CF_GFP);
	if (!dump->state || take_census(dump, dump->state))
		return cf_refuse(request, -ENOMEM, "no memory to count the flows");
	return 0;
}

int cf_nl_put_backend(struct sk_buff *skb, int type, const struct cf_pool *pool,
		      const struct cf_backend *backend, const u32 *flows)
{
	struct nlattr *nest = nla_nest_start(skb, type);

	if (!nest || nla_put_u32(skb, CUCKOOFLOW_A_BACKEND_VALUE, backend->value) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_BACKEND_WEIGHT, backend->weight) ||
	    (backend->draining && nla_put_flag(skb, CUCKOOFLOW_A_BACKEND_DRAINING)) ||
	    (cf_pool_has_addresses(pool) &&
	     cf_nl_put_addr(skb, CUCKOOFLOW_A_BACKEND_ADDRESS, pool->family, backend->addr)) ||
	    (backend->port && nla_put_u16(skb, CUCKOOFLOW_A_BACKEND_PORT, backend->port)) ||
	    (flows && nla_put_u32(skb, CUCKOOFLOW_A_BACKEND_FLOWS, *flows)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int pool_dump_next(struct cf_dump *dump, struct sk_buff *skb)
{
	const struct cf_object *object = cf_nl_dump_object(dump, CF_OBJECT_POOL);
	const struct pool_census *census = dump->state;
	const struct cf_pool *pool;
	u8 key[CF_POOL_KEY_BYTES];
	u32 i;

	if (!object)
		return 0;
	pool = cf_pool_of(object);
	cf_pool_key(pool, key);
	if (nla_put_string(skb, CUCKOOFLOW_A_POOL_NAME, object->name) ||
	    (pool->keyed && nla_put(skb, CUCKOOFLOW_A_POOL_KEY, sizeof(key), key)))
		return -EMSGSIZE;
	if (cf_pool_has_addresses(pool) &&
	    (nla_put_u32(skb, CUCKOOFLOW_A_POOL_MODE, pool->mode) ||
	     nla_put_u8(skb, CUCKOOFLOW_A_POOL_IP_VERSION, pool->family == CF_IPV4 ? 4 : 6)))
		return -EMSGSIZE;
	for (i = 0; i < pool->count; i++)
		if (cf_nl_put_backend(skb, CUCKOOFLOW_A_POOL_BACKEND, pool, &pool->backend[i],
				      census ? &census->flows[dump->index][i] : NULL))
			return -EMSGSIZE;
	dump->index++;
	return 1;
}

const struct cf_command cf_nl_pool_get = {
	CF_NL_POLICY(get_policy),
	.dump_start = pool_dump_start,
	.dump_next = pool_dump_next,
};
