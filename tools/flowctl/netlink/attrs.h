/* SPDX-License-Identifier: GPL-2.0 */
/* Attributes. A reader yields zero or "" for one that is absent or malformed. */
#ifndef FLOWCTL_NETLINK_ATTRS_H
#define FLOWCTL_NETLINK_ATTRS_H

#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <string.h>

#include "core/policy/term.h"

void attrs_index(const void *payload, size_t len, const struct nlattr **table, size_t size);

/* These fill an array by type. A type past its end is a later release's, and is skipped. */
#define attrs_of(message, table) \
	attrs_index(attrs_start(message), attrs_len(message), table, ARRAY_SIZE(table))
#define attrs_in(nest, table) \
	attrs_index(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), table, \
		    ARRAY_SIZE(table))

static inline const void *attrs_start(const struct nlmsghdr *message)
{
	return mnl_nlmsg_get_payload_offset(message, GENL_HDRLEN);
}

static inline size_t attrs_len(const struct nlmsghdr *message)
{
	return max(mnl_nlmsg_get_payload_len(message), GENL_HDRLEN) - GENL_HDRLEN;
}

/* The next attribute of @type in a payload: the first if @after is NULL. */
const struct nlattr *attrs_next(const void *payload, size_t len, int type,
				const struct nlattr *after);

#define attrs_for_each(attr, type, message) \
	for (const struct nlattr *attr = NULL; \
	     (attr = attrs_next(attrs_start(message), attrs_len(message), type, attr));)

static __always_inline u64 attr_number(const struct nlattr *attr)
{
	u64 wide;

	switch (attr ? attr->nla_len - NLA_HDRLEN : 0) {
	case sizeof(u8):
		return *(const u8 *)(attr + 1);
	case sizeof(u16):
		return *(const u16 *)(attr + 1);
	case sizeof(u32):
		return *(const u32 *)(attr + 1);
	case sizeof(u64):
		memcpy(&wide, attr + 1, sizeof(wide));
		return wide;
	}
	return 0;
}

const char *attr_text(const struct nlattr *attr);
struct cf_prefix attr_prefix(const struct nlattr *address, const struct nlattr *len);
void attr_term(const struct nlattr *nest, struct cf_term *term);

/* mnl_attr_put() is three library calls, which millions of flows would feel. */
static __always_inline void attr_put(struct nlmsghdr *message, int type, size_t len, const void *data)
{
	struct nlattr *attr = (void *)message + message->nlmsg_len;

	*attr = (struct nlattr){ NLA_HDRLEN + len, type };
	memset(attr + 1, 0, NLA_ALIGN(len));
	memcpy(attr + 1, data, len);
	message->nlmsg_len += NLA_HDRLEN + NLA_ALIGN(len);
}

#define attr_put_as(kind, message, type, value) \
	attr_put(message, type, sizeof(kind), (const kind[]) { value })

void attr_put_addr(struct nlmsghdr *message, int type, enum cf_family family, struct cf_addr addr);
void attr_put_terms(struct nlmsghdr *message, int type, const struct cf_term *term, size_t count);

#endif
