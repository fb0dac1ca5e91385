/* SPDX-License-Identifier: GPL-2.0 */
/* Each command of uapi/cuckooflow.yaml, and the struct cf_command that serves it. */
#ifndef CF_NETLINK_COMMANDS_H
#define CF_NETLINK_COMMANDS_H

#include "request.h"

#define CF_NL_COMMANDS(row) \
	row(START, start) \
	row(STOP, stop) \
	row(STATS_GET, stats_get) \
	row(CONFIG_GET, config_get) \
	row(CONFIG_SET, config_set) \
	row(FLOW_GET, flow_get) \
	row(FLOW_ADD, flow_add) \
	row(FLOW_FLUSH, flow_flush) \
	row(FLOW_STAGE, flow_stage) \
	row(FLOW_COMMIT, flow_commit) \
	row(LIST_STAGE, list_stage) \
	row(LIST_COMMIT, list_commit) \
	row(LIST_GET, list_get) \
	row(LIST_TEST, list_test) \
	row(LIST_DESTROY, list_destroy) \
	row(POOL_STAGE, pool_stage) \
	row(POOL_EDIT, pool_edit) \
	row(POOL_GET, pool_get) \
	row(RULE_STAGE, rule_stage) \
	row(RULE_GET, rule_get) \
	row(POLICY_COMMIT, policy_commit) \
	row(POLICY_CONFIRM, policy_confirm) \
	row(POLICY_GET, policy_get) \
	row(EXPLAIN, explain) \
	row(SELECTOR_STAGE, selector_stage) \
	row(SELECTOR_UPDATE, selector_update) \
	row(SELECTOR_GET, selector_get) \
	row(NAT_STAGE, nat_stage) \
	row(NAT_GET, nat_get) \
	row(SETTING_STAGE, setting_stage) \
	row(SETTING_GET, setting_get) \
	row(SYNC_NOTE, sync_note) \
	row(SYNC_GET, sync_get) \
	row(SYNC_DUE, sync_due) \
	row(SYNC_PUT, sync_put) \
	row(SYNC_BEGIN, sync_begin) \
	row(SYNC_PRUNE, sync_prune) \
	row(BASE_GET, base_get)

#define CF_NL_DECLARE(number, name) extern const struct cf_command cf_nl_##name;
CF_NL_COMMANDS(CF_NL_DECLARE)

int cf_commands_register(void);
void cf_commands_unregister(void);

#endif
