/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_NETLINK_POLICY_H
#define CF_NETLINK_POLICY_H

#include "attr.h"
#include "core/policy/pool.h"

int cf_nl_replace_object(struct cf_request *request, struct cf_object *object);
int cf_nl_remove_object(struct cf_request *request, const struct cf_object *object);
const struct cf_object *cf_nl_dump_object(struct cf_dump *dump, enum cf_object_kind kind);

int cf_nl_put_rule(struct sk_buff *skb, const struct cf_policy *policy, u32 index);
int cf_nl_put_nat_line(struct sk_buff *skb, const struct cf_policy *policy, u32 index);
int cf_nl_put_backend(struct sk_buff *skb, int type, const struct cf_pool *pool,
		      const struct cf_backend *backend, const u32 *flows);

#endif
