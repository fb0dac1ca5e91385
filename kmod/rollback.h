/* SPDX-License-Identifier: GPL-2.0 */
/* Commit-confirm: a policy that is not confirmed in time is rolled back by a kernel timer. */
#ifndef CF_ROLLBACK_H
#define CF_ROLLBACK_H

#include "net.h"

void cf_rollback_init(struct cf_net *cn);

/* These need the namespace's mutex. */
int cf_commit_confirmed(struct cf_net *cn, struct cf_policy *policy, u32 seconds,
			struct cf_error *error);
void cf_rollback_cancel(struct cf_net *cn);
u32 cf_rollback_seconds_left(const struct cf_net *cn);

#endif
