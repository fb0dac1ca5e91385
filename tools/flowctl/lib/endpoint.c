// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <netdb.h>
#include <linux/string.h>

#include "endpoint.h"
#include "value.h"

#define SERVICE_TEXT 64

static bool find_service(const char *text, u16 *port)
{
	static const char *const protos[] = { "tcp", "udp", "sctp" };
	char name[SERVICE_TEXT];

	strscpy(name, text, sizeof(name));
	for (char *at = name; *at; at++)
		*at = (char)tolower((u8)*at);
	for (size_t i = 0; i < ARRAY_SIZE(protos); i++) {
		const struct servent *service = getservbyname(name, protos[i]);

		if (service) {
			*port = ntohs(service->s_port);
			return true;
		}
	}
	return false;
}

bool parse_port(const char *text, u16 *port)
{
	u32 low, high;

	if (!parse_range(text, U16_MAX, &low, &high) || low != high)
		return find_service(text, port);
	*port = low;
	return true;
}

int parse_endpoint(const char *text, struct endpoint *end, struct cf_error *error)
{
	const char *colon = strchr(text, ':'), *rest;
	struct cf_prefix host;
	size_t len;

	if (*text == '[') {
		len = strcspn(++text, "]");
		rest = text + len + !!text[len];
	} else {
		len = colon && colon == strrchr(text, ':') ? (size_t)(colon - text) : strlen(text);
		rest = text + len;
	}
	if (parse_prefix(text, len, &host, error))
		return -1;
	if (host.len != cf_addr_bits(host.family) || (*rest && *rest != ':'))
		return cf_fail(error, -1, "one address is needed here");
	*end = (struct endpoint){ host.addr, host.family, *rest };
	if (*rest && !parse_port(rest + 1, &end->port))
		return cf_fail(error, -1, "'%.30s' is not a port from 0 to 65535", rest + 1);
	return 0;
}

char *format_endpoint(char *to, const struct endpoint *end)
{
	bool brackets = end->has_port && end->family == CF_IPV6;

	if (brackets)
		*to++ = '[';
	to = format_addr(to, end->family, end->addr);
	if (!end->has_port)
		return to;
	return format_number(stpcpy(to, brackets ? "]:" : ":"), end->port);
}
