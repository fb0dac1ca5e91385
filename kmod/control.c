// SPDX-License-Identifier: GPL-2.0
#include <linux/netdevice.h>

#include "clock.h"
#include "control.h"
#include "core/flow/manual.h"
#include "core/table/walk.h"
#include "datapath/hook.h"
#include "gc.h"
#include "netlink/events.h"

int cf_net_start(struct cf_net *cn, struct cf_error *error)
{
	int err;

	lockdep_assert_held(&cn->mutex);
	if (cn->hooks)
		return 0;
	err = cf_tracker_start(cn->tracker, error);
	if (err)
		return err;
	err = cf_hooks_start(cn, error);
	if (err) {
		cf_gc_stop(cn);
		cf_tracker_stop(cn->tracker);
		return err;
	}
	cf_gc_start(cn);
	return 0;
}

void cf_net_stop(struct cf_net *cn)
{
	struct cf_error error;

	lockdep_assert_held(&cn->mutex);
	if (!cn->hooks)
		return;
	cf_hooks_stop(cn);
	cf_gc_stop(cn);

	/* Listeners get each flow's final counters, as far as memory allows. */
	if (READ_ONCE(cn->events))
		cf_net_flush(cn, NULL, 0, &error);
	cf_tracker_stop(cn->tracker);
}

/* With no @policy, the one in force stays. */
static int change(struct cf_net *cn, struct cf_policy *policy, const struct cf_settings *settings,
		  struct cf_error *error)
{
	int err;

	lockdep_assert_held(&cn->mutex);
	if (cn->dropin.adapter && cf_setting(settings, STAGE) != cf_setting(&cn->tracker->shared.settings, STAGE))
		return cf_fail(error, -EOPNOTSUPP, "the drop-in has no stages: its first hook is where conntrack's was");
	err = cf_hooks_begin_move(cn, cf_setting(settings, STAGE), error);
	if (err)
		return err;
	err = policy ? cf_tracker_change(cn->tracker, policy, settings, cf_clock_now(), error) :
		       cf_tracker_configure(cn->tracker, settings, error);
	cf_hooks_end_move(cn, cf_setting(settings, STAGE), !err);
	return err;
}

/*
 * @chosen has passed cf_settings_change(). Settings that the policy overrides
 * take effect only once that policy is replaced.
 */
int cf_net_configure(struct cf_net *cn, const struct cf_settings *chosen, struct cf_error *error)
{
	struct cf_settings settings = *chosen, later = *chosen;
	int err = cf_policy_settings(cf_tracker_policy(cn->tracker), &settings, error);

	/* The rollback policy must stay valid under the new settings. */
	if (!err && cn->fallback)
		err = cf_policy_settings(cn->fallback, &later, error) ?:
		      cf_policy_check(cn->fallback, cf_setting(&later, MARK_MASK), error);
	err = err ?: change(cn, NULL, &settings, error);
	if (!err)
		cn->chosen = *chosen;
	return err;
}

/* Puts @policy in force with its settings, or changes nothing. */
int cf_net_set_policy(struct cf_net *cn, struct cf_policy *policy, struct cf_error *error)
{
	const struct cf_settings *in_force = &cn->tracker->shared.settings;
	struct cf_settings settings = cn->chosen;
	int err = cf_policy_settings(policy, &settings, error);

	if (err)
		return err;
	err = change(cn, policy, &settings, error);
	if (!err || !cn->fallback || policy->set != cn->fallback->set)
		return err;
	/*
	 * The tables may have outgrown the old limits. Keep the current ones,
	 * since a failed rollback could lock the administrator out.
	 */
	settings.value[CF_SETTING(FLOWS)] = cf_setting(in_force, FLOWS);
	settings.value[CF_SETTING(MAX_FLOWS)] = cf_setting(in_force, MAX_FLOWS);
	return change(cn, policy, &settings, error);
}

/* Returns how many live flows it deleted, or a negative errno. */
int cf_net_flush(struct cf_net *cn, const struct cf_term *filter, u32 terms, struct cf_error *error)
{
	struct cf_walk walk = { .with_expired = true };
	u64 now = cf_clock_now();
	struct cf_flow flow;
	int got, count = 0;

	lockdep_assert_held(&cn->mutex);
	while ((got = cf_walk_next(&walk, cn->tracker, now, &flow)) > 0) {
		if (!cf_filter_match(filter, terms, &flow))
			continue;
		count += !cf_manual_end(cn->tracker, &flow, now);
		cf_events_throttle(cn, count);
	}
	cf_walk_end(&walk);
	cf_events_send(cn);
	return got ? cf_fail(error, got, "no memory to walk the table; %d flows deleted", count) :
		     count;
}
