/* SPDX-License-Identifier: GPL-2.0 */
/* Attributes that several objects share: addresses, names and terms. */
#ifndef CF_NETLINK_ATTR_H
#define CF_NETLINK_ATTR_H

#include "request.h"

#define CF_NLA_ADDRESS	NLA_POLICY_RANGE(NLA_BINARY, 4, 16)
#define CF_NLA_NAME	{ .type = NLA_NUL_STRING, .len = CF_NAME_SIZE - 1 }
#define CF_NLA_DEVICE	{ .type = NLA_NUL_STRING, .len = CF_IFNAMSIZ - 1 }
#define CF_NLA_LOG	{ .type = NLA_NUL_STRING, .len = CF_LOG_SIZE - 1 }
#define CF_NLA_TERM	NLA_POLICY_NESTED(cf_nl_term_policy)

extern const struct nla_policy cf_nl_term_policy[CUCKOOFLOW_A_TERM_MAX + 1];

/* An attribute's value, or @otherwise if it is absent. */
#define cf_nla_get(type, attr, otherwise) ((attr) ? nla_get_##type(attr) : (otherwise))

int cf_nl_require(struct cf_request *request, const struct nlattr *attr, const char *name);
int cf_nl_get_prefix(struct cf_request *request, const struct nlattr *address,
		     const struct nlattr *len, struct cf_prefix *prefix);
struct cf_object *cf_nl_get_object(struct cf_request *request, enum cf_object_kind kind,
				   const struct nlattr *name);
struct cf_term *cf_nl_get_terms(struct cf_request *request, int type, bool in_filter, u32 *count);
void cf_nl_get_log(const struct nlattr *text, struct cf_action *action);

int cf_nl_put_addr(struct sk_buff *skb, int type, enum cf_family family, struct cf_addr addr);
int cf_nl_put_prefix(struct sk_buff *skb, int address_type, int len_type,
		     const struct cf_prefix *prefix);
int cf_nl_put_terms(struct sk_buff *skb, int type, const struct cf_term *term, u32 count);

#endif
