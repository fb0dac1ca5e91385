// SPDX-License-Identifier: GPL-2.0
/* A tuple on the command line. */
#include <string.h>

#include "core/packet/packet.h"
#include "flow.h"
#include "lib/value.h"

struct end {
	struct cf_prefix host;
	bool has_host;
	bool has_port;
	u16 port;
};

static void set_port(struct end *end, const char *text)
{
	u32 low, high;

	if (!parse_range(text, U16_MAX, &low, &high) || low != high)
		usage_error("'%s' is not a port from 0 to 65535", text);
	end->port = low;
	end->has_port = true;
}

/* ADDRESS, IPV4:PORT or [ADDRESS]:PORT */
static void set_endpoint(struct end *end, const char *word)
{
	const char *host = word, *colon = strchr(word, ':'), *rest;
	struct cf_error error;
	size_t len;

	if (*word == '[') {
		len = strcspn(++host, "]");
		rest = host + len + !!host[len];
	} else {
		len = colon && colon == strrchr(word, ':') ? (size_t)(colon - word) : strlen(word);
		rest = host + len;
	}
	if (parse_prefix(host, len, &end->host, &error))
		usage_error("%s: %s", word, error.text);
	if (end->host.len != cf_addr_bits(end->host.family) || (*rest && *rest != ':'))
		usage_error("%s: a tuple needs one address", word);
	end->has_host = true;
	if (*rest)
		set_port(end, rest + 1);
}

static void take_proto(struct args *args, struct cf_tuple *tuple)
{
	const char *word = args_need(args, "the protocol");

	if (!parse_proto(word, &tuple->proto))
		usage_error("unknown protocol '%s'", word);
}

/* Returns whether there was a protocol among them. */
static bool take_keywords(struct args *args, struct cf_tuple *tuple, struct end *src,
			  struct end *dst)
{
	bool has_proto = false;

	for (;;) {
		if (args_keyword(args, "proto")) {
			take_proto(args, tuple);
			has_proto = true;
		} else if (args_keyword(args, "src")) {
			set_endpoint(src, args_need(args, "the source"));
		} else if (args_keyword(args, "dst")) {
			set_endpoint(dst, args_need(args, "the destination"));
		} else if (args_keyword(args, "sport")) {
			set_port(src, args_need(args, "the source port"));
		} else if (args_keyword(args, "dport")) {
			set_port(dst, args_need(args, "the destination port"));
		} else {
			return has_proto;
		}
	}
}

void flow_take_tuple(struct args *args, struct cf_tuple *tuple)
{
	struct end src = {}, dst = {};

	if (!take_keywords(args, tuple, &src, &dst)) {
		take_proto(args, tuple);
		take_keywords(args, tuple, &src, &dst);
	}
	if (!src.has_host && !dst.has_host) {
		set_endpoint(&src, args_need(args, "the source"));
		args_keyword(args, "->");
		set_endpoint(&dst, args_need(args, "the destination"));
	}

	if (!src.has_host || !dst.has_host)
		usage_error("a tuple needs both src and dst");
	if (src.host.family != dst.host.family)
		usage_error("the source and the destination are of different families");
	if (cf_proto_has_ports(tuple->proto) && !(src.has_port && dst.has_port))
		usage_error("this protocol's tuple needs both ports");
	*tuple = (struct cf_tuple){ src.host.addr, dst.host.addr, src.port, dst.port, tuple->proto,
				    src.host.family };
}

void flow_tuple_help(FILE *to)
{
	fputs("        TUPLE: tcp 192.0.2.1:40000 198.51.100.7:443, or the same with the keywords\n"
	      "        proto, src, sport, dst and dport. IPv6 is [2001:db8::1]:443. An ICMP echo\n"
	      "        has its identifier as the source port.\n", to);
}
