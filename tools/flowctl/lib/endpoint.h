/* SPDX-License-Identifier: GPL-2.0 */
/* Ports, and addresses with a port, to and from text. */
#ifndef FLOWCTL_ENDPOINT_H
#define FLOWCTL_ENDPOINT_H

#include "address.h"

#define ENDPOINT_TEXT (PREFIX_TEXT + 8)

struct endpoint {
	struct cf_addr addr;
	u8 family;
	bool has_port;
	u16 port;
};

/* A number, or a name in /etc/services. */
bool parse_port(const char *text, u16 *port);
/* ADDRESS, IPV4:PORT or [ADDRESS]:PORT. Returns 0, or -1 with the cause in @error. */
int parse_endpoint(const char *text, struct endpoint *end, struct cf_error *error);
/* Fills ENDPOINT_TEXT bytes at most, and returns the text's end. */
char *format_endpoint(char *to, const struct endpoint *end);

#endif
