// SPDX-License-Identifier: GPL-2.0
#include "action.h"
#include "term.h"

static int check_mirror(const struct cf_action *action, struct cf_error *error)
{
	if (action->log || cf_action_is_limited(action))
		return cf_fail(error, -EINVAL, "a mirror rule takes no log, rate-over or flows-over");
	if (action->argument && action->argument < CF_MIN_SNAP)
		return cf_fail(error, -ERANGE, "a snap length must be at least %u", CF_MIN_SNAP);
	return cf_ifname_check(action->name, error);
}

/* The checks that do not depend on the rest of the policy. */
int cf_action_check(const struct cf_action *action, struct cf_error *error)
{
	const char *text;

	if (action->kind == CUCKOOFLOW_ACTION_MIRROR)
		return check_mirror(action, error);
	if (action->reject && action->kind != CUCKOOFLOW_ACTION_DROP)
		return cf_fail(error, -EINVAL, "only a drop can be a reject");
	/* A compact flow's packets each run the rules, and bypass its entry. */
	if (action->compact && (action->log || cf_action_is_limited(action)))
		return cf_fail(error, -EINVAL, "a compact rule takes no log, rate-over or flows-over");
	for (text = action->log_text; *text; text++)
		if ((u8)*text < ' ' || *text == '"' || *text == 0x7f)
			return cf_fail(error, -EINVAL,
				       "a log's text cannot have a control character or a quote");
	return (action->rate.count ? cf_limit_check(&action->rate, error) : 0) ?:
	       (action->flows.count ? cf_limit_check(&action->flows, error) : 0);
}
