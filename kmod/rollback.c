// SPDX-License-Identifier: GPL-2.0
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "datapath/hook.h"
#include "elem_timeout.h"
#include "rollback.h"

static void roll_back(struct work_struct *work)
{
	struct cf_net *cn = container_of(work, struct cf_net, rollback.work);
	struct cf_error error;

	mutex_lock(&cn->mutex);
	/* A command may have confirmed the policy, or restarted the timer, while this waited. */
	if (!cn->fallback || time_before(jiffies, cn->rollback_at))
		goto unlock;
	if (cf_hooks_prepare(cn, cn->fallback, &error) ||
	    cf_elem_timeout_set_policy(cn, cn->fallback, &error)) {
		pr_warn_ratelimited("cannot roll the policy back yet: %s\n", error.text);
		queue_delayed_work(cf_workqueue, &cn->rollback, HZ);
		goto unlock;
	}
	pr_info("a policy was not confirmed, and the one before it is back\n");
	cf_rollback_cancel(cn);
unlock:
	mutex_unlock(&cn->mutex);
}

/*
 * Puts @policy in force, and rolls it back unless it is confirmed within
 * @seconds. With 0 seconds it needs no confirmation. After several unconfirmed
 * commits, the rollback goes to the policy before the first.
 */
int cf_commit_confirmed(struct cf_net *cn, struct cf_policy *policy, u32 seconds,
			struct cf_error *error)
{
	struct cf_policy *old = cf_policy_get(cf_tracker_policy(cn->tracker));
	int err = cf_hooks_prepare(cn, policy, error) ?:
		  cf_elem_timeout_set_policy(cn, policy, error);

	lockdep_assert_held(&cn->mutex);
	if (!err && seconds) {
		if (!cn->fallback)
			cn->fallback = cf_policy_get(old);
		cn->rollback_at = jiffies + seconds * HZ;
		mod_delayed_work(cf_workqueue, &cn->rollback, seconds * HZ);
	} else if (!err) {
		cf_rollback_cancel(cn);
	}
	cf_policy_put(old);
	return err;
}

void cf_rollback_cancel(struct cf_net *cn)
{
	cancel_delayed_work(&cn->rollback);
	cf_policy_put(cn->fallback);
	cn->fallback = NULL;
}

u32 cf_rollback_seconds_left(const struct cf_net *cn)
{
	return cn->fallback ? DIV_ROUND_UP(max_t(long, cn->rollback_at - jiffies, 1), HZ) : 0;
}

void cf_rollback_init(struct cf_net *cn)
{
	INIT_DELAYED_WORK(&cn->rollback, roll_back);
}
