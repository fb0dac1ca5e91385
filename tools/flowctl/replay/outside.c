// SPDX-License-Identifier: GPL-2.0
#include "lib/endpoint.h"
#include "outside.h"

void outside_take(struct args *args, struct outside *outside)
{
	struct cf_error error;
	struct endpoint end;
	const char *text;

	while ((text = args_option(args, "--outside"))) {
		if (parse_endpoint(text, &end, &error) || end.has_port)
			usage_error("--outside takes an address, not '%s'", text);
		if (outside->known[end.family])
			usage_error("--outside takes one address of each family");
		outside->addr[end.family] = end.addr;
		outside->known[end.family] = true;
	}
}

static struct cf_addr address_of(struct cf_devs *devs, enum cf_family family)
{
	return container_of(devs, struct outside_devs, named.devs)->outside->addr[family];
}

static bool source(struct cf_devs *devs, struct cf_tuple *tuple)
{
	tuple->src = address_of(devs, tuple->family);
	return true;
}

static bool owns(struct cf_devs *devs, const struct cf_tuple *tuple)
{
	return cf_addr_equal(tuple->src, address_of(devs, tuple->family));
}

static bool still_has(struct cf_devs *devs, const char *name, const struct cf_tuple *tuple)
{
	return owns(devs, tuple);
}

/* A capture tells of no sockets or routes. Every port is free, and every hairpin is needed. */
static bool bound(struct cf_devs *devs, const struct cf_tuple *tuple)
{
	return false;
}

static bool always(struct cf_devs *devs, const struct cf_tuple *tuple)
{
	return true;
}

static bool faces_default(struct cf_devs *devs)
{
	return false;
}

void outside_devs_init(struct outside_devs *devs, const struct outside *outside, const char *in,
		       const char *out, enum cf_family family)
{
	static const struct cf_host_ops host = {
		.source = source,
		.owns = owns,
		.still_has = still_has,
		.is_local = always,
		.bound = bound,
		.faces_default = faces_default,
		.bypasses = always,
	};

	cf_named_devs_init(&devs->named, in, out);
	devs->named.devs.host = outside->known[family] ? &host : NULL;
	devs->outside = outside;
}
