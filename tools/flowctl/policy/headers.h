/* SPDX-License-Identifier: GPL-2.0 */
/* ICMP types and TCP flags, to and from text. */
#ifndef FLOWCTL_POLICY_HEADERS_H
#define FLOWCTL_POLICY_HEADERS_H

#include "core/addr.h"

/* The type that @name has in @family's ICMP, or -1. */
int icmp_type_parse(const char *name, enum cf_family family);
/* NULL if it has no name. */
const char *icmp_type_name(u8 type, enum cf_family family);

/* FLAGS[/MASK], each "none", "all", or names joined by '+'. With no mask, FLAGS is its own. */
bool tcp_flags_parse(const char *text, u32 *flags, u32 *mask);
void tcp_flags_print(FILE *to, u8 flags);

#endif
