/* SPDX-License-Identifier: GPL-2.0 */
/* Starting, stopping and changing a namespace. These need its mutex and its tracker. */
#ifndef CF_CONTROL_H
#define CF_CONTROL_H

#include "net.h"

int cf_net_start(struct cf_net *cn, struct cf_error *error);
void cf_net_stop(struct cf_net *cn);
int cf_net_configure(struct cf_net *cn, const struct cf_settings *chosen, struct cf_error *error);
int cf_net_set_policy(struct cf_net *cn, struct cf_policy *policy, struct cf_error *error);
int cf_net_flush(struct cf_net *cn, const struct cf_term *filter, u32 terms, struct cf_error *error);

#endif
