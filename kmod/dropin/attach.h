/* SPDX-License-Identifier: GPL-2.0 */
/* What comes and goes with the adapter. */
#ifndef CF_DROPIN_ATTACH_H
#define CF_DROPIN_ATTACH_H

#include "core/table/table.h"
#include "dropin.h"

extern const struct cf_adapter *cf_dropin_adapter;	/* or NULL */

struct cf_adapter_net *cf_dropin_shared(const struct cf_net *cn);
int cf_ctnetlink_register(void);
void cf_ctnetlink_unregister(void);
int cf_sysctl_register(void);
void cf_sysctl_unregister(void);

/* These need the namespace's mutex. */
int cf_dropin_serve(struct cf_net *cn, unsigned int needs, struct cf_error *error);
int cf_dropin_set(struct cf_net *cn, unsigned int id, u32 value, struct cf_error *error);
void cf_dropin_drop_rules(struct cf_net *cn);

static inline const struct cf_settings *cf_net_settings(const struct cf_net *cn)
{
	return cn->tracker ? &cn->tracker->shared.settings : &cn->chosen;
}

static inline u32 cf_net_flows(const struct cf_net *cn)
{
	return cn->tracker ? cf_table_count(&cn->tracker->table[CF_IPV4]) + cf_table_count(&cn->tracker->table[CF_IPV6]) : 0;
}

#endif
