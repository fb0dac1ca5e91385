// SPDX-License-Identifier: GPL-2.0
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "datapath/hook.h"
#include "leases.h"
#include "trial.h"

static void roll_back(struct work_struct *work)
{
	struct cf_net *cn = container_of(work, struct cf_net, trial.work);
	struct cf_error error;

	mutex_lock(&cn->mutex);
	/* A command may have ended the trial, or begun another, while this waited. */
	if (!cn->fallback || time_before(jiffies, cn->trial_end))
		goto unlock;
	if (cf_hooks_prepare(cn, cn->fallback, &error) ||
	    cf_leases_set_policy(cn, cn->fallback, &error)) {
		pr_warn_ratelimited("cannot roll the policy back yet: %s\n", error.text);
		queue_delayed_work(cf_workqueue, &cn->trial, HZ);
		goto unlock;
	}
	pr_info("a policy was not confirmed, and the one before it is back\n");
	cf_trial_end(cn);
unlock:
	mutex_unlock(&cn->mutex);
}

/* With no @seconds, the policy stays. A trial within a trial falls back to before both. */
int cf_trial_commit(struct cf_net *cn, struct cf_policy *policy, u32 seconds,
		    struct cf_error *error)
{
	struct cf_policy *old = cf_policy_get(cf_tracker_policy(cn->tracker));
	int err = cf_hooks_prepare(cn, policy, error) ?: cf_leases_set_policy(cn, policy, error);

	lockdep_assert_held(&cn->mutex);
	if (!err && seconds) {
		if (!cn->fallback)
			cn->fallback = cf_policy_get(old);
		cn->trial_end = jiffies + seconds * HZ;
		mod_delayed_work(cf_workqueue, &cn->trial, seconds * HZ);
	} else if (!err) {
		cf_trial_end(cn);
	}
	cf_policy_put(old);
	return err;
}

void cf_trial_end(struct cf_net *cn)
{
	cancel_delayed_work(&cn->trial);
	cf_policy_put(cn->fallback);
	cn->fallback = NULL;
}

u32 cf_trial_seconds_left(const struct cf_net *cn)
{
	return cn->fallback ? DIV_ROUND_UP(max_t(long, cn->trial_end - jiffies, 1), HZ) : 0;
}

void cf_trial_init(struct cf_net *cn)
{
	INIT_DELAYED_WORK(&cn->trial, roll_back);
}
