// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <string.h>

#include "address.h"
#include "value.h"

/* Reads up to nine digits. Returns the text after them, or NULL if there were none. */
static const char *take_decimal(const char *text, const char *end, u32 *value)
{
	const char *start = text;

	for (*value = 0; text < end && text - start < 9 && *text >= '0' && *text <= '9'; text++)
		*value = *value * 10 + (*text - '0');
	return text == start ? NULL : text;
}

/* inet_pton() refuses the zero-padded octets that some feeds have. */
static int parse_ipv4(const char *text, const char *end, u32 *addr, struct cf_error *error)
{
	u32 octet;

	*addr = 0;
	for (int i = 0; i < 4; i++) {
		text = take_decimal(text, end, &octet);
		if (!text || (i < 3 ? text == end || *text++ != '.' : text != end))
			return cf_fail(error, -1, "not an IP address");
		if (octet > U8_MAX)
			return cf_fail(error, -1, "%u is above 255", octet);
		*addr = *addr << 8 | octet;
	}
	return 0;
}

static int parse_addr(const char *text, size_t len, struct cf_prefix *prefix,
		      struct cf_error *error)
{
	char copy[INET6_ADDRSTRLEN] = "";
	u8 bytes[16];
	u32 addr;

	if (!memchr(text, ':', len)) {
		if (parse_ipv4(text, text + len, &addr, error))
			return -1;
		prefix->family = CF_IPV4;
		prefix->addr = cf_addr_from_ipv4(addr);
		return 0;
	}
	if (len < sizeof(copy))
		memcpy(copy, text, len);
	if (strlen(copy) != len || inet_pton(AF_INET6, copy, bytes) != 1)
		return cf_fail(error, -1, "not an IPv6 address");
	prefix->family = CF_IPV6;
	prefix->addr = cf_addr_load(CF_IPV6, bytes);
	return 0;
}

static int parse_length(const char *text, const char *end, struct cf_prefix *prefix,
			struct cf_error *error)
{
	u32 value;

	if (prefix->family == CF_IPV4 && memchr(text, '.', end - text)) {
		if (parse_ipv4(text, end, &value, error) || (~value & (~value + 1)))
			return cf_fail(error, -1, "not a netmask after the slash");
		value = hweight32(value);
	} else if (take_decimal(text, end, &value) != end) {
		return cf_fail(error, -1, "not a prefix length after the slash");
	}
	if (value > cf_addr_bits(prefix->family))
		return cf_fail(error, -1, "the length %u is above %u", value,
			       cf_addr_bits(prefix->family));
	prefix->len = value;
	return 0;
}

int parse_prefix(const char *text, size_t len, struct cf_prefix *prefix, struct cf_error *error)
{
	const char *slash = memchr(text, '/', len);
	size_t addr_len = slash ? (size_t)(slash - text) : len;
	bool bracketed = addr_len > 2 && *text == '[' && text[addr_len - 1] == ']';

	if (parse_addr(text + bracketed, addr_len - 2 * bracketed, prefix, error))
		return -1;
	prefix->len = cf_addr_bits(prefix->family);
	if (slash && parse_length(slash + 1, text + len, prefix, error))
		return -1;
	prefix->addr = cf_addr_mask(prefix->addr, prefix->len);
	return 0;
}

char *format_addr(char *to, enum cf_family family, struct cf_addr addr)
{
	u8 bytes[16];

	cf_addr_store(family, addr, bytes);
	if (family == CF_IPV6)
		return strchr(inet_ntop(AF_INET6, bytes, to, INET6_ADDRSTRLEN), '\0');

	/* inet_ntop() goes through sprintf(), which would be most of a dump's time. */
	for (int i = 0; i < 3; i++) {
		to = format_number(to, bytes[i]);
		*to++ = '.';
	}
	return format_number(to, bytes[3]);
}

char *format_prefix(char *to, const struct cf_prefix *prefix)
{
	to = format_addr(to, prefix->family, prefix->addr);
	*to++ = '/';
	return format_number(to, prefix->len);
}
