// SPDX-License-Identifier: GPL-2.0
/* A namespace gets its tracker with its first stateful rule. */
#include <linux/moduleparam.h>
#include <linux/user_namespace.h>

#include "abi.h"
#include "attach.h"
#include "clock.h"
#include "control.h"
#include "core/table/walk.h"
#include "datapath/hook.h"

#define CONNTRACK_ESTABLISHED (5 * 86400)

static unsigned int unprivileged_trackers = 64;
module_param(unprivileged_trackers, uint, 0644);
MODULE_PARM_DESC(unprivileged_trackers, "Under the drop-in, how many of one user's namespaces may have stateful rules (64)");

static unsigned int unprivileged_flows = 16384;
module_param(unprivileged_flows, uint, 0644);
MODULE_PARM_DESC(unprivileged_flows, "Under the drop-in, max-flows in such a namespace (16384)");

/* The namespaces that belong to other user namespaces than the first, and have a tracker for their rules. */
static LIST_HEAD(unprivileged);
static DEFINE_MUTEX(unprivileged_mutex);

static const struct user_namespace *outermost(const struct net *net)
{
	const struct user_namespace *users = net->user_ns;

	while (users->parent && users->parent != &init_user_ns)
		users = users->parent;
	return users;
}

/* A container that root has made counts as a user of its own. */
static bool same_user(const struct net *a, const struct net *b)
{
	const struct user_namespace *x = outermost(a), *y = outermost(b);

	return x == y || (uid_eq(x->owner, y->owner) && !uid_eq(x->owner, GLOBAL_ROOT_UID));
}

static int admit_unprivileged(struct cf_net *cn, struct cf_error *error)
{
	unsigned int count = 0, most = READ_ONCE(unprivileged_trackers);
	const struct cf_net *other;

	mutex_lock(&unprivileged_mutex);
	list_del_init(&cn->dropin.unprivileged);
	list_for_each_entry(other, &unprivileged, dropin.unprivileged)
		count += same_user(other->net, cn->net);
	if (count < most)
		list_add(&cn->dropin.unprivileged, &unprivileged);
	mutex_unlock(&unprivileged_mutex);
	if (count >= most)
		return cf_fail(error, -EDQUOT, "this user has %u; see the parameter unprivileged_trackers", count);
	return cf_dropin_set(cn, CF_SETTING(MAX_FLOWS),
			     min(cf_setting(&cn->chosen, MAX_FLOWS), max(READ_ONCE(unprivileged_flows), 1U)), error);
}

/* The namespace is ending. Its rules may outlive its tracker. */
void cf_dropin_forget(struct cf_net *cn)
{
	mutex_lock(&cn->mutex);
	cn->dropin.ending = true;
	mutex_unlock(&cn->mutex);
	mutex_lock(&unprivileged_mutex);
	list_del_init(&cn->dropin.unprivileged);
	mutex_unlock(&unprivileged_mutex);
}

/* Changes one setting. That makes no tracker, since a sysctl must take no memory. */
int cf_dropin_set(struct cf_net *cn, unsigned int id, u32 value, struct cf_error *error)
{
	struct cf_settings change = {}, settings = cn->chosen;
	int err;

	change.value[id] = value;
	err = cf_settings_change(&settings, &change, BIT_ULL(id), error);
	if (!err && !cn->tracker)
		cn->chosen = settings;
	return err ?: cn->tracker ? cf_net_configure(cn, &settings, error) : 0;
}

static int start(struct cf_net *cn, struct cf_error *error)
{
	int err = 0;

	if (!net_eq(cn->net, &init_net) && cf_setting(&cn->chosen, FLOWS) == cf_setting(&cf_initial_settings, FLOWS))
		err = cf_dropin_set(cn, CF_SETTING(FLOWS), 1, error);
	if (!err && cn->net->user_ns != &init_user_ns)
		err = admit_unprivileged(cn, error);
	err = err ?: cf_net_prepare(cn, error);
	if (err)
		return err;
	WRITE_ONCE(cn->tracker->shared.serves_rules, true);
	return cf_net_start(cn, error);
}

struct gap {
	struct cf_policy *policy;
	enum cf_family family;
	u64 since;
};

/* A flow that was restored has not been evaluated yet, and stays. */
static void forget_unruled(struct cf_slot *slot, void *data)
{
	const struct gap *gap = data;

	if (slot->table->store.family == gap->family && cf_slot_first(slot) >= gap->since &&
	    !cf_entry_kind(slot->entry) && !slot->entry->value && !cf_lifetime_manual(slot->entry) &&
	    !cf_verdict_is_none(gap->policy, slot->entry->verdict))
		cf_table_remove(slot, CUCKOOFLOW_EVENT_DELETED);
}

/*
 * conntrack tracks a family only while it has rules. So a flow that began while it had none, and
 * that no policy has admitted, is not established, and has yet to meet the NAT chains.
 */
static void note_rules(struct cf_net *cn, enum cf_family family, bool has_rules)
{
	struct gap gap = { .family = family, .since = cn->dropin.rules_ended[family] };

	if (cn->dropin.has_rules[family] == has_rules)
		return;
	cn->dropin.has_rules[family] = has_rules;
	if (!has_rules)
		cn->dropin.rules_ended[family] = cf_clock_now();
	if (!has_rules || !cn->hooks)
		return;
	gap.policy = cf_tracker_policy(cn->tracker);
	if (!gap.policy->generation)
		cf_walk_visit(cn->tracker, forget_unruled, &gap, cf_clock_now());
}

static void note_families(struct cf_net *cn, unsigned int needs)
{
	note_rules(cn, CF_IPV4, needs & CF_NEED_IPV4);
	note_rules(cn, CF_IPV6, needs & CF_NEED_IPV6);
	if (cn->tracker)
		WRITE_ONCE(cn->tracker->shared.serves_rules, needs & CF_NEED_FLOWS);
	cf_dropin_set_served(cn, true);
}

/* What the adapter asks for: @needs has enum cf_need. */
int cf_dropin_serve(struct cf_net *cn, unsigned int needs, struct cf_error *error)
{
	const unsigned int established = CF_SETTING(TIMEOUT_TCP_ESTABLISHED);
	bool was_tracking = cn->hooks;
	int err = 0;

	lockdep_assert_held(&cn->mutex);
	if (cn->dropin.ending)
		return 0;
	if (!(needs & CF_NEED_FLOWS)) {
		note_families(cn, 0);
		return 0;
	}
	cn->dropin.needs_nat = needs & CF_NEED_NAT;
	cn->dropin.needs_offload = needs & CF_NEED_OFFLOAD;
	if (cn->chosen.value[established] == cf_setting_info[established].initial &&
	    ((needs & CF_NEED_FIRST) || !was_tracking))
		err = cf_dropin_set(cn, established, CONNTRACK_ESTABLISHED, error);
	if (!err)
		err = was_tracking ? cf_hooks_prepare(cn, cf_tracker_policy(cn->tracker), error) : start(cn, error);
	note_families(cn, needs);
	return err;
}

/* No hook would translate such a flow any more, and its ct mark would mark its packets. */
static void drop_rules(struct cf_slot *slot, void *policy)
{
	struct cf_entry *entry = slot->entry;

	if (cf_slot_path(slot)->path.flags & CF_PATH_RULES)
		cf_table_remove(slot, CUCKOOFLOW_EVENT_DELETED);
	else if (!cf_lifetime_manual(entry) && cf_verdict_current(policy, entry->verdict) &&
		 !cf_gives_value(cf_verdict_rule(policy, entry->verdict)->action.kind))
		entry->value = 0;
}

/* For when the adapter goes, and the tracker stays. */
void cf_dropin_drop_rules(struct cf_net *cn)
{
	cn->dropin.needs_nat = false;
	cn->dropin.needs_offload = false;
	note_families(cn, 0);
	if (cn->hooks)
		cf_walk_visit(cn->tracker, drop_rules, cf_tracker_policy(cn->tracker), cf_clock_now());
}
