/* SPDX-License-Identifier: GPL-2.0 */
/* The rules, and the policy as a whole. */
#ifndef FLOWCTL_NETLINK_RULES_H
#define FLOWCTL_NETLINK_RULES_H

#include "client.h"
#include "policy/explanation.h"
#include "policy/options.h"

struct policy_state {
	u64 applied;		/* it changes with the rules, and in an old module with any object */
	u32 epoch;		/* it changes with the rules */
	u32 rules;		/* without the default */
	u32 confirm_within;	/* seconds, or 0 */
	u8 otherwise;
	struct policy_options options;
};

int rules_stage(struct client *client, const struct rule *rule);
int rules_commit(struct client *client, const struct rule *otherwise,
		 const struct policy_options *options, u32 confirm_within);
int rules_get_state(struct client *client, struct policy_state *state);
/* Appends the rules in force, and the default after them. */
int rules_dump(struct client *client, struct rules *rules);
int rules_explain(struct client *client, const struct cf_question *question, struct answer *answer);

#endif
