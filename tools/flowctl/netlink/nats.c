// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "nats.h"

int nats_stage(struct client *client, const struct nat *nat)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_NAT_STAGE);
	const struct cf_nat_line *line = &nat->to;

	attr_put_terms(request, CUCKOOFLOW_A_NAT_LINE_TERM, nat->terms.term, nat->terms.count);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_NAT_LINE_KIND, line->kind);
	for (unsigned int i = 0; i < line->ranges; i++) {
		struct nlattr *nest = mnl_attr_nest_start(request, CUCKOOFLOW_A_NAT_LINE_RANGE);

		attr_put_addr(request, CUCKOOFLOW_A_RANGE_ADDRESS, line->family, line->range[i].first);
		mnl_attr_put_u32(request, CUCKOOFLOW_A_RANGE_COUNT, line->range[i].count);
		mnl_attr_nest_end(request, nest);
	}
	mnl_attr_put_u16(request, CUCKOOFLOW_A_NAT_LINE_PORT, line->port);
	mnl_attr_put_u16(request, CUCKOOFLOW_A_NAT_LINE_LOW, line->low);
	mnl_attr_put_u16(request, CUCKOOFLOW_A_NAT_LINE_HIGH, line->high);
	mnl_attr_put_u16(request, CUCKOOFLOW_A_NAT_LINE_BLOCK, line->block);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_NAT_LINE_QUOTA, line->quota);
	if (line->cone)
		mnl_attr_put(request, CUCKOOFLOW_A_NAT_LINE_CONE, 0, "");
	return client_send(client, NULL, NULL);
}

/* The module has checked it. */
static void read_range(const struct nlattr *nest, struct cf_nat_line *line)
{
	const struct nlattr *attr[CUCKOOFLOW_A_RANGE_MAX + 1];
	struct cf_prefix first;
	struct cf_error error;

	attrs_in(nest, attr);
	first = attr_prefix(attr[CUCKOOFLOW_A_RANGE_ADDRESS], NULL);
	cf_nat_line_add_range(line, first.family, first.addr,
			      attr_number(attr[CUCKOOFLOW_A_RANGE_COUNT]), &error);
}

void nats_read(const void *payload, size_t len, struct nat *nat)
{
	const struct nlattr *attr[CUCKOOFLOW_A_NAT_LINE_MAX + 1], *nest = NULL;
	struct cf_nat_line *line = &nat->to;

	attrs_index(payload, len, attr, ARRAY_SIZE(attr));
	cf_nat_line_init(line, attr_number(attr[CUCKOOFLOW_A_NAT_LINE_KIND]));
	line->port = attr_number(attr[CUCKOOFLOW_A_NAT_LINE_PORT]);
	line->low = attr_number(attr[CUCKOOFLOW_A_NAT_LINE_LOW]);
	line->high = attr_number(attr[CUCKOOFLOW_A_NAT_LINE_HIGH]);
	line->block = attr_number(attr[CUCKOOFLOW_A_NAT_LINE_BLOCK]);
	line->quota = attr_number(attr[CUCKOOFLOW_A_NAT_LINE_QUOTA]);
	line->cone = attr[CUCKOOFLOW_A_NAT_LINE_CONE];
	while ((nest = attrs_next(payload, len, CUCKOOFLOW_A_NAT_LINE_RANGE, nest)))
		read_range(nest, line);
	while ((nest = attrs_next(payload, len, CUCKOOFLOW_A_NAT_LINE_TERM, nest)))
		attr_term(nest, terms_add(&nat->terms));
}

static int read_dumped(const struct nlmsghdr *message, void *nats)
{
	nats_read(attrs_start(message), attrs_len(message), nats_add(nats));
	return 0;
}

int nats_dump(struct client *client, struct nats *nats)
{
	int err;

	client_dump(client, CUCKOOFLOW_CMD_NAT_GET);
	err = client_try(client, read_dumped, nats);
	/* An upgrade reads the policy of a module that may know no NAT. */
	return err == -EOPNOTSUPP ? 0 : client_refused(client, err);
}
