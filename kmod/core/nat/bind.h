/* SPDX-License-Identifier: GPL-2.0 */
/* Taking and freeing all that a translated flow holds besides its entry. */
#ifndef CF_BIND_H
#define CF_BIND_H

#include "record.h"

/* These run after cf_enter(), with no shard locked. */
void cf_bind_source(const struct cf_binding *binding, struct cf_mapping *mapping);
void cf_bind_alias_key(const struct cf_binding *binding, struct cf_key *key);
int cf_bind_alias(struct cf_table *table, struct cf_binding *binding);
int cf_bind_cone(struct cf_table *table, struct cf_binding *binding, u64 now);
int cf_bind_again(struct cf_table *table, struct cf_binding *binding, u64 now);
void cf_unbind(struct cf_table *table, const struct cf_binding *binding, u64 now);
bool cf_bind_clash(const struct cf_flow *a, const struct cf_flow *b);

#endif
