// SPDX-License-Identifier: GPL-2.0
/* Commands on the policy as a whole, and changes to one object, which make a new policy. */
#include "clock.h"
#include "commands.h"
#include "policy.h"
#include "rollback.h"
#include "trans.h"

static const struct nla_policy commit_policy[] = {
	[CUCKOOFLOW_A_POLICY_DEFAULT]		= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_ACTION_DROP),
	[CUCKOOFLOW_A_POLICY_CONFIRM_WITHIN]	= NLA_POLICY_MAX(NLA_U32, CF_MAX_CONFIRM_SECONDS),
	[CUCKOOFLOW_A_POLICY_FASTPATH]		= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_POLICY_CLAMP_MSS]		= CF_NLA_DEVICE,
	[CUCKOOFLOW_A_POLICY_REJECT]		= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_POLICY_LOG]		= CF_NLA_LOG,
};

static int change_object(struct cf_request *request, struct cf_object *add,
			 const struct cf_object *remove)
{
	struct cf_policy *policy = cf_policy_copy(cf_request_policy(request));
	struct cf_error *error = &request->error;
	int err;

	if (!policy)
		return cf_fail(error, -ENOMEM, "no memory for a policy");
	err = add ? cf_policy_set_object(policy, add, error) :
		    cf_policy_remove_object(policy, remove, error);
	err = err ?: cf_tracker_set_policy(request->cn->tracker, policy, cf_clock_now(), error);
	cf_policy_put(policy);
	return err;
}

/* Puts @object in force, in place of any with its name. The caller keeps its reference. */
int cf_nl_replace_object(struct cf_request *request, struct cf_object *object)
{
	return change_object(request, object, NULL);
}

int cf_nl_remove_object(struct cf_request *request, const struct cf_object *object)
{
	return change_object(request, NULL, object);
}

/* The first object of @kind at or after the dump's index, which it moves there; or NULL. */
const struct cf_object *cf_nl_dump_object(struct cf_dump *dump, enum cf_object_kind kind)
{
	for (; dump->index < CF_MAX_OBJECTS; dump->index++) {
		const struct cf_object *object = dump->policy->object[dump->index];

		if (object && object->ops->kind == kind)
			return object;
	}
	return NULL;
}

static int get_devices(struct cf_request *request, int type, struct cf_ifnames *devices)
{
	const struct nlattr *name;
	int left, err = 0;

	cf_request_for_each(name, type, request, left)
		err = err ?: cf_ifnames_add(devices, nla_data(name), &request->error);
	return err;
}

static int policy_commit(struct cf_request *request)
{
	struct nlattr **attr = request->attr;
	struct cf_trans *trans = request->trans;
	struct cf_error *error = &request->error;
	struct cf_action otherwise = {
		.kind = cf_nla_get(u32, attr[CUCKOOFLOW_A_POLICY_DEFAULT], 0),
		.reject = attr[CUCKOOFLOW_A_POLICY_REJECT],
	};

	cf_nl_get_log(attr[CUCKOOFLOW_A_POLICY_LOG], &otherwise);
	return cf_nl_require(request, attr[CUCKOOFLOW_A_POLICY_DEFAULT], "default") ?:
	       cf_trans_close(trans, error) ?:
	       get_devices(request, CUCKOOFLOW_A_POLICY_FASTPATH, &trans->policy->set->fastpath) ?:
	       get_devices(request, CUCKOOFLOW_A_POLICY_CLAMP_MSS, &trans->policy->set->clamp) ?:
	       cf_policy_finish_with(trans->policy, &otherwise, error) ?:
	       cf_commit_confirmed(request->cn, trans->policy,
				   cf_nla_get(u32, attr[CUCKOOFLOW_A_POLICY_CONFIRM_WITHIN],
					      0), error);
}

const struct cf_command cf_nl_policy_commit = {
	CF_NL_POLICY(commit_policy),
	.flags = CF_NL_COMMITS,
	.run = policy_commit,
};

static int policy_confirm(struct cf_request *request)
{
	if (!request->cn->fallback)
		return cf_refuse(request, -ENOENT,
				 "no policy awaits confirmation; it may have been rolled back");
	cf_rollback_cancel(request->cn);
	return 0;
}

const struct cf_command cf_nl_policy_confirm = {
	.run = policy_confirm,
};

static int put_devices(struct sk_buff *skb, int type, const struct cf_ifnames *devices)
{
	int err = 0;
	u32 i;

	for (i = 0; i < devices->count && !err; i++)
		err = nla_put_string(skb, type, devices->name[i]);
	return err;
}

static int policy_get(struct cf_request *request)
{
	const struct cf_policy *policy = cf_request_policy(request);
	u32 rules = policy->set->rules - 1;
	struct sk_buff *skb = request->reply;

	if (nla_put_u32(skb, CUCKOOFLOW_A_POLICY_DEFAULT, policy->set->rule[rules].action.kind) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_POLICY_CONFIRM_WITHIN,
			cf_rollback_seconds_left(request->cn)) ||
	    nla_put_u64_64bit(skb, CUCKOOFLOW_A_POLICY_GENERATION, policy->generation,
			      CUCKOOFLOW_A_POLICY_PAD) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_POLICY_RULES, rules) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_POLICY_EPOCH, cf_policy_epoch(policy)) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_POLICY_APPLIED, request->cn->applied) ||
	    put_devices(skb, CUCKOOFLOW_A_POLICY_FASTPATH, &policy->set->fastpath) ||
	    put_devices(skb, CUCKOOFLOW_A_POLICY_CLAMP_MSS, &policy->set->clamp))
		return -EMSGSIZE;
	return 0;
}

const struct cf_command cf_nl_policy_get = {
	.run = policy_get,
	.reply_size = 128 + 2 * CF_MAX_DEVICES * (NLA_HDRLEN + CF_IFNAMSIZ),
};
