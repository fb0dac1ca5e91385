/* SPDX-License-Identifier: GPL-2.0 */
/* The core's addresses as the stack's, and back. */
#ifndef CF_ADDRESS_H
#define CF_ADDRESS_H

#include <linux/in6.h>

#include "core/addr.h"

static __always_inline __be32 cf_ipv4_of(struct cf_addr addr)
{
	return htonl(addr.hi >> 32);
}

static __always_inline struct in6_addr cf_ipv6_of(struct cf_addr addr)
{
	struct in6_addr ipv6 = {};

	cf_addr_store(CF_IPV6, addr, ipv6.s6_addr);
	return ipv6;
}

#endif
