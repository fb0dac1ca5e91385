// SPDX-License-Identifier: GPL-2.0
/*
 *	PRE_ROUTING	first hook -> conntrack, mangle, dnat -> route hook
 *	FORWARD		filter hook -> filter chains
 *	LOCAL_IN	filter hook -> filter chains, snat -> last hook -> conntrack confirms
 *	LOCAL_OUT	first hook -> conntrack, mangle, dnat, filter chains
 *	POST_ROUTING	mangle, snat -> last hook -> conntrack confirms
 *
 * That is at stage early. At stage filter the first hook comes after dnat. The route hook and
 * the filter hook are registered only once a policy needs them. In FORWARD the filter hook
 * also waits until there is another hook to come before, since it costs each packet 5%.
 *
 * Under the drop-in, the hooks are those of kmod/dropin, in the places of conntrack's and NAT's.
 */
#include <linux/delay.h>
#include <linux/netfilter_ipv4.h>

#include "direct.h"
#include "dropin/dropin.h"
#include "hook.h"
#include "hook_in.h"
#include "hook_late.h"
#include "hops.h"

#define STAGES (CUCKOOFLOW_STAGE_FILTER + 1)

/* The same hooks for both families. */
struct hook_set {
	struct nf_hook_ops ops[2 * CF_FAMILIES];
	unsigned int count;	/* 0 unless they are registered */
};

struct cf_hooks {
	struct cf_stage stage[STAGES];
	struct hook_set in[STAGES];
	struct hook_set out;
	struct hook_set dnat;
	struct hook_set snat;
	struct hook_set route;
	struct hook_set input;
	struct mutex forward_mutex;	/* guards @forward, which a work item adds too */
	struct hook_set forward;
};

static int add(struct cf_net *cn, struct hook_set *set, unsigned long hooks, nf_hookfn *ipv4,
	       nf_hookfn *ipv6, void *priv, int priority, struct cf_error *error)
{
	unsigned int number, count = 0;
	int err;

	if (set->count)
		return 0;
	for_each_set_bit(number, &hooks, NF_INET_NUMHOOKS) {
		const struct nf_hook_ops ops = { .priv = priv, .hooknum = number, .priority = priority };

		set->ops[count] = ops;
		set->ops[count].pf = NFPROTO_IPV4;
		set->ops[count++].hook = ipv4;
		set->ops[count] = ops;
		set->ops[count].pf = NFPROTO_IPV6;
		set->ops[count++].hook = ipv6;
	}
	err = nf_register_net_hooks(cn->net, set->ops, count);
	if (err)
		return cf_fail(error, err, "cannot register the netfilter hooks");
	set->count = count;
	return 0;
}

static void take_out(struct cf_net *cn, struct hook_set *set)
{
	nf_unregister_net_hooks(cn->net, set->ops, set->count);
	set->count = 0;
}

/* IPv6 has the same priorities. Each is just ahead of the chains that nftables puts there. */
static int add_stage(struct cf_net *cn, enum cuckooflow_stage stage, struct cf_error *error)
{
	cn->hooks->stage[stage].cn = cn;
	return add(cn, &cn->hooks->in[stage], BIT(NF_INET_PRE_ROUTING) | BIT(NF_INET_LOCAL_OUT),
		   cf_hook_in_ipv4, cf_hook_in_ipv6, &cn->hooks->stage[stage],
		   stage == CUCKOOFLOW_STAGE_EARLY ? NF_IP_PRI_RAW_BEFORE_DEFRAG - 1 :
						     NF_IP_PRI_FILTER - 1, error);
}

static int add_filter(struct cf_net *cn, struct hook_set *set, unsigned int hook, struct cf_error *error)
{
	if (cn->dropin.adapter)
		return add(cn, set, BIT(hook), cf_view_filter, cf_view_filter, cn, NF_IP_PRI_FILTER - 1, error);
	return add(cn, set, BIT(hook), cf_hook_filter_ipv4, cf_hook_filter_ipv6, cn, NF_IP_PRI_FILTER - 1,
		   error);
}

static int filter_forward(struct cf_net *cn, struct cf_error *error)
{
	int err;

	mutex_lock(&cn->hooks->forward_mutex);
	err = add_filter(cn, &cn->hooks->forward, NF_INET_FORWARD, error);
	WRITE_ONCE(cn->filters_forward, !err);
	mutex_unlock(&cn->hooks->forward_mutex);
	return err;
}

/* If it fails, the next packet asks again. */
static void filter_forward_work(struct work_struct *work)
{
	struct cf_error error;

	filter_forward(container_of(work, struct cf_net, filter_forward), &error);
}

static int prepare_views(struct cf_net *cn, const struct cf_ruleset *set, struct cf_error *error)
{
	struct cf_hooks *hooks = cn->hooks;
	int err = 0;

	if (set->direct)
		err = add(cn, &hooks->route, BIT(NF_INET_PRE_ROUTING), cf_view_route, cf_view_route, cn,
			  NF_IP_PRI_LAST, error);
	if (err || !(set->nat || cn->dropin.needs_nat))
		return err;
	/* No destination changes before the hook that will change the source is there. */
	return add(cn, &hooks->snat, BIT(NF_INET_POST_ROUTING) | BIT(NF_INET_LOCAL_IN), cf_view_snat, cf_view_snat,
		   cn, NF_IP_PRI_NAT_SRC, error) ?:
	       add(cn, &hooks->dnat, BIT(NF_INET_PRE_ROUTING) | BIT(NF_INET_LOCAL_OUT), cf_view_dnat, cf_view_dnat,
		   cn, NF_IP_PRI_NAT_DST, error);
}

/* Adds what @policy needs and most do not, before it is in force. That stays until the stop. */
int cf_hooks_prepare(struct cf_net *cn, const struct cf_policy *policy, struct cf_error *error)
{
	const struct cf_ruleset *set = policy->set;
	int err = 0;

	if (!cn->hooks)
		return 0;
	if ((set->fastpath.count || cn->dropin.needs_offload) && cf_hops_create(cn))
		return cf_fail(error, -ENOMEM, "no memory for the fast path");
	if (set->direct && cf_direct_create(cn))
		return cf_fail(error, -ENOMEM, "no memory for the backends' routes");
	if (cn->dropin.adapter)
		err = prepare_views(cn, set, error);
	else if (set->direct || set->nat)
		err = add(cn, &cn->hooks->route, BIT(NF_INET_PRE_ROUTING), cf_hook_route, cf_hook_route,
			  cn, NF_IP_PRI_LAST, error);
	if (err || !(set->needs & CF_NEEDS_ROUTE))
		return err;
	return add_filter(cn, &cn->hooks->input, NF_INET_LOCAL_IN, error) ?:
	       cf_forward_is_hooked(cn->net) ? filter_forward(cn, error) : 0;
}

/* Nothing is half translated, since the last hook is there before the first. */
static int add_first_and_last(struct cf_net *cn, enum cuckooflow_stage stage, struct cf_error *error)
{
	const unsigned long last = BIT(NF_INET_POST_ROUTING) | BIT(NF_INET_LOCAL_IN);
	struct cf_hooks *hooks = cn->hooks;

	if (!cn->dropin.adapter)
		return add(cn, &hooks->out, last, cf_hook_out_ipv4, cf_hook_out_ipv6, cn,
			   NF_IP_PRI_CONNTRACK_CONFIRM - 1, error) ?: add_stage(cn, stage, error);
	return add(cn, &hooks->out, last, cf_view_out, cf_view_out, cn, NF_IP_PRI_CONNTRACK_CONFIRM, error) ?:
	       add(cn, &hooks->in[stage], BIT(NF_INET_PRE_ROUTING) | BIT(NF_INET_LOCAL_OUT), cf_view_in_ipv4,
		   cf_view_in_ipv6, cn, NF_IP_PRI_CONNTRACK, error);
}

int cf_hooks_start(struct cf_net *cn, struct cf_error *error)
{
	u32 stage = cf_setting(&cn->tracker->shared.settings, STAGE);
	unsigned int i;
	int err;

	cn->hooks = kzalloc(sizeof(*cn->hooks), GFP_KERNEL);
	if (!cn->hooks)
		return cf_fail(error, -ENOMEM, "no memory for the hooks");
	mutex_init(&cn->hooks->forward_mutex);
	INIT_WORK(&cn->filter_forward, filter_forward_work);
	/* Control blocks from before a stop name paths that are gone. */
	for (i = 0; i < ARRAY_SIZE(cn->seal_key); i++)
		cn->seal_key[i] = get_random_u64() | 1;
	cn->hooks->stage[stage].active = true;
	cf_dropin_open(cn);
	err = cf_hooks_prepare(cn, cf_tracker_policy(cn->tracker), error) ?: add_first_and_last(cn, stage, error);
	if (err)
		cf_hooks_stop(cn);
	else
		cf_dropin_set_served(cn, true);
	return err;
}

void cf_hooks_stop(struct cf_net *cn)
{
	struct cf_hooks *hooks = cn->hooks;
	unsigned int stage;

	cf_dropin_set_served(cn, false);
	for (stage = 0; stage < STAGES; stage++)
		take_out(cn, &hooks->in[stage]);
	/* A packet in the first hook may still ask for the filter hook. */
	synchronize_net();
	cancel_work_sync(&cn->filter_forward);
	WRITE_ONCE(cn->filters_forward, false);
	take_out(cn, &hooks->route);
	take_out(cn, &hooks->input);
	take_out(cn, &hooks->forward);
	take_out(cn, &hooks->dnat);
	take_out(cn, &hooks->snat);
	take_out(cn, &hooks->out);
	WRITE_ONCE(cn->dropin.epoch, 0);
	synchronize_net();
	WRITE_ONCE(cn->dropin.adapter, NULL);
	cf_hops_destroy(cn);
	cf_direct_destroy(cn);
	cn->hooks = NULL;
	kfree(hooks);
}

static unsigned int lose(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	kfree_skb_reason(skb, SKB_DROP_REASON_NETFILTER_DROP);
	return NF_STOLEN;
}

/* Changes to or from the drop-in's hooks, and drops all packets meanwhile. The flows stay. */
void cf_hooks_restart(struct cf_net *cn)
{
	struct hook_set shut = {};
	struct cf_error error;

	/* To give up for lack of memory would leave the box open. */
	while (add(cn, &shut, BIT(NF_INET_PRE_ROUTING) | BIT(NF_INET_LOCAL_OUT), lose, lose, NULL, INT_MIN, &error))
		msleep(100);
	synchronize_net();
	cf_hooks_stop(cn);
	while (cf_hooks_start(cn, &error))
		msleep(100);
	take_out(cn, &shut);
	synchronize_net();
}

/* Adds the hooks of @stage, idle. If that succeeds, cf_hooks_end_move() must follow. */
int cf_hooks_begin_move(struct cf_net *cn, enum cuckooflow_stage stage, struct cf_error *error)
{
	return !cn->hooks || cn->hooks->stage[stage].active ? 0 : add_stage(cn, stage, error);
}

/* For a moment no first hook acts, and the last evaluates every packet. None meets two. */
void cf_hooks_end_move(struct cf_net *cn, enum cuckooflow_stage stage, bool go)
{
	struct cf_hooks *hooks = cn->hooks;

	if (!hooks || hooks->stage[stage].active)
		return;
	if (go) {
		WRITE_ONCE(cn->between_stages, true);
		WRITE_ONCE(hooks->stage[!stage].active, false);
		synchronize_rcu_expedited();
		WRITE_ONCE(hooks->stage[stage].active, true);
	}
	take_out(cn, &hooks->in[go ? !stage : stage]);
	/* Its operations may be used again. */
	synchronize_net();
	WRITE_ONCE(cn->between_stages, false);
}
