// SPDX-License-Identifier: GPL-2.0
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "clock.h"
#include "control.h"
#include "core/policy/list_edit.h"
#include "elem_timeout.h"

/* A sweep copies the list, so the next one waits this many times as long as the last took. */
#define REST_FACTOR	8
/* The timer wheel may be late by an eighth of the wait. */
#define MAX_WAIT_MS	2000

static int expire_elements(struct cf_net *cn, struct cf_error *error)
{
	const struct cf_policy *old = cf_tracker_policy(cn->tracker);
	u64 now = cf_clock_now();
	struct cf_policy *policy;
	int err;

	if (cf_lists_first_end(old) >= cf_timeout_second(now))
		return 0;
	policy = cf_policy_copy(old);
	if (!policy)
		return cf_fail(error, -ENOMEM, "no memory for a policy");
	err = cf_lists_expire(policy, cf_timeout_second(now), error) ?:
	      cf_tracker_set_policy(cn->tracker, policy, now, error);
	cf_policy_put(policy);
	return err;
}

static void schedule_sweep(struct cf_net *cn, unsigned long rest)
{
	u32 end = cf_lists_first_end(cf_tracker_policy(cn->tracker));
	s64 wait = CF_TIME_START + (end + 1ULL) * MSEC_PER_SEC - cf_clock_now();

	lockdep_assert_held(&cn->mutex);
	if (end != CF_EXPIRES_NEVER)
		queue_delayed_work(cf_workqueue, &cn->sweep,
				   max(rest, msecs_to_jiffies(clamp_t(s64, wait, 1, MAX_WAIT_MS))));
}

static void sweep(struct work_struct *work)
{
	struct cf_net *cn = container_of(work, struct cf_net, sweep.work);
	struct cf_error error;
	unsigned long start;

	mutex_lock(&cn->mutex);
	start = jiffies;
	if (expire_elements(cn, &error)) {
		pr_warn_ratelimited("cannot end list entries yet: %s\n", error.text);
		schedule_sweep(cn, HZ);
	} else {
		schedule_sweep(cn, REST_FACTOR * (jiffies - start));
	}
	mutex_unlock(&cn->mutex);
}

/* Call it when the lists in force may have gained a timeout. */
void cf_elem_timeout_watch(struct cf_net *cn)
{
	schedule_sweep(cn, 0);
}

/* Puts a copy of @policy in force. Its kept lists inherit the elements that commands added. */
int cf_elem_timeout_set_policy(struct cf_net *cn, const struct cf_policy *policy,
			       struct cf_error *error)
{
	struct cf_policy *copy = cf_policy_copy(policy);
	int err;

	if (!copy)
		return cf_fail(error, -ENOMEM, "no memory for a policy");
	err = cf_lists_inherit(copy, cf_tracker_policy(cn->tracker), error) ?:
	      cf_net_set_policy(cn, copy, error);
	cf_policy_put(copy);
	cn->applied += !err;
	cf_elem_timeout_watch(cn);
	return err;
}

void cf_elem_timeout_init(struct cf_net *cn)
{
	INIT_DELAYED_WORK(&cn->sweep, sweep);
}

void cf_elem_timeout_stop(struct cf_net *cn)
{
	cancel_delayed_work_sync(&cn->sweep);
}
