/* SPDX-License-Identifier: GPL-2.0 */
/* Addresses and prefixes, to and from text. No name is ever resolved. */
#ifndef FLOWCTL_ADDRESS_H
#define FLOWCTL_ADDRESS_H

#include "core/addr.h"
#include "core/error.h"

#define PREFIX_TEXT 52

/*
 * Reads ADDRESS, ADDRESS/LENGTH or ADDRESS/NETMASK from the @len bytes at @text.
 * Octets are decimal even with leading zeros, and host bits are cleared. The
 * address may stand in brackets.
 * Returns 0, or -1 with the cause in @error.
 */
int parse_prefix(const char *text, size_t len, struct cf_prefix *prefix, struct cf_error *error);

/* These fill PREFIX_TEXT bytes at most, and return the text's end. */
char *format_addr(char *to, enum cf_family family, struct cf_addr addr);
char *format_prefix(char *to, const struct cf_prefix *prefix);

#endif
