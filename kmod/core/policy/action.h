/* SPDX-License-Identifier: GPL-2.0 */
/* A rule's action and options, as users write them: the rule without its terms. */
#ifndef CF_ACTION_H
#define CF_ACTION_H

#include "core/object.h"
#include "limit.h"

#define CF_MIN_SNAP	34U	/* the Ethernet and IPv4 headers */
#define CF_LOG_SIZE	64U

struct cf_action {
	u8 kind;		/* enum cuckooflow_action */
	bool compact;		/* balance */
	u32 argument;		/* the mark, or the mirror's snap length if not 0 */
	char name[CF_NAME_SIZE];	/* the pool, or the mirror's device */
	bool reject;		/* drop, and tell the sender */
	bool log;
	char log_text[CF_LOG_SIZE];
	struct cf_limit rate;
	struct cf_limit flows;
};

static inline bool cf_action_is_limited(const struct cf_action *action)
{
	return action->rate.count || action->flows.count;
}

int cf_action_check(const struct cf_action *action, struct cf_error *error);

#endif
