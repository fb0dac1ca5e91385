// SPDX-License-Identifier: GPL-2.0
/* A tuple on the command line. */
#include <string.h>

#include "core/packet/packet.h"
#include "flow.h"
#include "lib/value.h"

struct end {
	struct endpoint at;
	bool has_host;
};

static void set_port(struct end *end, const char *text)
{
	if (!parse_port(text, &end->at.port))
		usage_error("'%s' is not a port from 0 to 65535", text);
	end->at.has_port = true;
}

static void set_endpoint(struct end *end, const char *word)
{
	struct cf_error error;
	struct endpoint at;

	if (parse_endpoint(word, &at, &error))
		usage_error("%s: %s", word, error.text);
	if (!at.has_port) {
		at.has_port = end->at.has_port;
		at.port = end->at.port;
	}
	*end = (struct end){ at, true };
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
	if (src.at.family != dst.at.family)
		usage_error("the source and the destination are of different families");
	if (cf_proto_has_ports(tuple->proto) && !(src.at.has_port && dst.at.has_port))
		usage_error("this protocol's tuple needs both ports");
	*tuple = (struct cf_tuple){ src.at.addr, dst.at.addr, src.at.port, dst.at.port,
				    tuple->proto, src.at.family };
}

void flow_tuple_help(FILE *to)
{
	fputs("        TUPLE: tcp 192.0.2.1:40000 198.51.100.7:443, or the same with the keywords\n"
	      "        proto, src, sport, dst and dport. IPv6 is [2001:db8::1]:443. An ICMP echo\n"
	      "        has its identifier as the source port.\n", to);
}
