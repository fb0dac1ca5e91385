/* SPDX-License-Identifier: GPL-2.0 */
/* Registering a namespace's netfilter hooks. All of this needs its mutex. */
#ifndef CF_HOOK_H
#define CF_HOOK_H

#include "net.h"

/* On failure no packet is left in any of the hooks, and nor is one after cf_hooks_stop(). */
int cf_hooks_start(struct cf_net *cn, struct cf_error *error);
void cf_hooks_stop(struct cf_net *cn);
void cf_hooks_restart(struct cf_net *cn);
int cf_hooks_prepare(struct cf_net *cn, const struct cf_policy *policy, struct cf_error *error);
int cf_hooks_begin_move(struct cf_net *cn, enum cuckooflow_stage stage, struct cf_error *error);
void cf_hooks_end_move(struct cf_net *cn, enum cuckooflow_stage stage, bool go);

#endif
