// SPDX-License-Identifier: GPL-2.0
#include <linux/in.h>
#include <linux/in6.h>

#include "term.h"

static const char *known_name(struct cf_devs *devs, enum cf_dev_side side)
{
	return container_of(devs, struct cf_named_devs, devs)->name[side];
}

static u32 index_of(const char *name)
{
	u32 index = 0;

	while (name && *name)
		index = (index * 31 + (u8)*name++) % INT_MAX + 1;
	return index;
}

/* Either name may be NULL. */
void cf_named_devs_init(struct cf_named_devs *devs, const char *in, const char *out)
{
	*devs = (struct cf_named_devs){
		.devs.name = known_name,
		.devs.index = { index_of(in), index_of(out) },
		.devs.loopback = (in && !strcmp(in, "lo")) || (out && !strcmp(out, "lo")),
		.name = { in, out },
	};
}

/* The highest value of a field that takes ranges, or 0 for the others. */
u32 cf_field_limit(enum cuckooflow_field field)
{
	switch (field) {
	case CUCKOOFLOW_FIELD_PROTO:
	case CUCKOOFLOW_FIELD_ICMP_TYPE:
	case CUCKOOFLOW_FIELD_TCP_FLAGS:
		return U8_MAX;
	case CUCKOOFLOW_FIELD_SPORT:
	case CUCKOOFLOW_FIELD_DPORT:
	case CUCKOOFLOW_FIELD_PORT:
		return U16_MAX;
	case CUCKOOFLOW_FIELD_STATE:
		return CUCKOOFLOW_STATE_CLOSE;
	case CUCKOOFLOW_FIELD_VALUE:
	case CUCKOOFLOW_FIELD_FWMARK:
		return U32_MAX;
	case CUCKOOFLOW_FIELD_NAT:
		return CF_MATCH_CONE;
	case CUCKOOFLOW_FIELD_CHAIN:
		return CUCKOOFLOW_CHAIN_OUTPUT;
	case CUCKOOFLOW_FIELD_FAMILY:
		return 6;
	default:
		return 0;
	}
}

/* What a field asks of its numbers, beyond their limit. */
static int check_numbers(const struct cf_term *term, struct cf_error *error)
{
	bool single = term->low == term->high;

	switch (term->field) {
	case CUCKOOFLOW_FIELD_NAT:
		return single && term->low ? 0 : cf_fail(error, -EINVAL, "nat is dnat or cone");
	case CUCKOOFLOW_FIELD_CHAIN:
		return single ? 0 : cf_fail(error, -EINVAL, "a chain is no range");
	case CUCKOOFLOW_FIELD_FAMILY:
		return single && (term->low == 4 || term->low == 6) ?
		       0 : cf_fail(error, -EINVAL, "a family is 4 or 6");
	case CUCKOOFLOW_FIELD_ICMP_TYPE:
		if (term->proto && term->proto != IPPROTO_ICMP && term->proto != IPPROTO_ICMPV6)
			return cf_fail(error, -EINVAL, "the protocol %u is no ICMP", term->proto);
		return 0;
	case CUCKOOFLOW_FIELD_TCP_FLAGS:
	case CUCKOOFLOW_FIELD_FWMARK:
		if (!single && (term->field == CUCKOOFLOW_FIELD_TCP_FLAGS || term->mask != U32_MAX))
			return cf_fail(error, -EINVAL, "a range takes no mask");
		if (!term->mask || (term->low & ~term->mask))
			return cf_fail(error, -EINVAL, "the mask is empty, or lacks bits of the value");
	}
	return 0;
}

static bool only_in_rules(enum cuckooflow_field field)
{
	return field >= CUCKOOFLOW_FIELD_NAT && field != CUCKOOFLOW_FIELD_FAMILY;
}

int cf_term_check(const struct cf_term *term, bool in_filter, struct cf_error *error)
{
	u32 limit = cf_field_limit(term->field);

	if (in_filter && term->named)
		return cf_fail(error, -EINVAL, "a flow filter cannot use a list or a selector");
	if (in_filter && only_in_rules(term->field))
		return cf_fail(error, -EINVAL, "only a rule can match on that, not a flow filter");
	if (!in_filter &&
	    (term->field == CUCKOOFLOW_FIELD_STATE || term->field == CUCKOOFLOW_FIELD_VALUE))
		return cf_fail(error, -EINVAL, "a rule cannot match on state or value");

	if (limit && (term->low > term->high || term->high > limit))
		return cf_fail(error, -ERANGE, "%u-%u is not a range within 0-%u", term->low,
			       term->high, limit);
	if (cf_field_is_dev(term->field))
		return cf_ifname_check(term->name, error);
	if (cf_field_is_address(term->field) && !term->named && !cf_prefix_valid(&term->prefix))
		return cf_fail(error, -EINVAL, "a prefix has a bad length or host bits");
	return check_numbers(term, error);
}

/* The kernel's rules, less what a policy file could not quote. */
int cf_ifname_check(const char *name, struct cf_error *error)
{
	size_t len = strlen(name), i;

	if (!len || len >= CF_IFNAMSIZ)
		return cf_fail(error, -EINVAL, "a device's name has 1 to %u bytes", CF_IFNAMSIZ - 1);
	for (i = 0; i < len; i++)
		if ((u8)name[i] <= ' ' || strchr("/:,#\"\x7f", name[i]))
			return cf_fail(error, -EINVAL,
				       "a device's name cannot have a space or any of / : , # \"");
	return 0;
}
