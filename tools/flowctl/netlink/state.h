/* SPDX-License-Identifier: GPL-2.0 */
/* A namespace's settings and statistics. */
#ifndef FLOWCTL_NETLINK_STATE_H
#define FLOWCTL_NETLINK_STATE_H

#include "client.h"
#include "flow/settings.h"
#include "flow/stats.h"

int state_get_settings(struct client *client, struct cf_settings *settings);
/* @which has a bit for each setting to change. */
int state_set_settings(struct client *client, const struct cf_settings *settings, u64 which);
/* Those of a policy's "set" lines. */
int state_stage_settings(struct client *client, const struct change *own);
int state_get_base_settings(struct client *client, struct cf_settings *settings);
int state_get_policy_settings(struct client *client, struct change *own);
int state_get_stats(struct client *client, struct stats *stats);
/* Whether the gate is loaded, which drops packets until the service has a policy in force. */
bool state_is_closed(void);

#endif
