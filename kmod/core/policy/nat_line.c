// SPDX-License-Identifier: GPL-2.0
#include "nat_line.h"

/* Adds @by to @addr, wrapping at the end of the address space. */
static struct cf_addr advance(enum cf_family family, struct cf_addr addr, u32 by)
{
	if (family == CF_IPV4)
		return (struct cf_addr){ addr.hi + ((u64)by << 32), 0 };
	return (struct cf_addr){ addr.hi + (addr.lo + by < addr.lo), addr.lo + by };
}

struct cf_addr cf_nat_range_last(const struct cf_nat_range *range, enum cf_family family)
{
	return advance(family, range->first, range->count - 1);
}

/* Refuses an address that a flow cannot be given. */
int cf_target_check(enum cf_family family, struct cf_addr addr, struct cf_error *error)
{
	u8 top = addr.hi >> 56;

	if (!addr.hi && !addr.lo)
		return cf_fail(error, -EINVAL, "the unspecified address is no host's");
	if (family == CF_IPV4 ? top >> 4 == 0xe || addr.hi >> 32 == U32_MAX : top == 0xff)
		return cf_fail(error, -EINVAL, "a multicast or broadcast address is no host's");
	return 0;
}

void cf_nat_line_init(struct cf_nat_line *line, enum cuckooflow_nat kind)
{
	*line = (struct cf_nat_line){ .kind = kind, .family = CF_FAMILIES };
	if (kind != CUCKOOFLOW_NAT_DNAT) {
		line->low = CF_NAT_LOW_PORT;
		line->high = U16_MAX;
	}
}

static bool overlaps(const struct cf_nat_line *line, struct cf_addr first, struct cf_addr last)
{
	unsigned int i;

	for (i = 0; i < line->ranges; i++)
		if (!cf_addr_less(last, line->range[i].first) &&
		    !cf_addr_less(cf_nat_range_last(&line->range[i], line->family), first))
			return true;
	return false;
}

int cf_nat_line_add_range(struct cf_nat_line *line, enum cf_family family, struct cf_addr first,
			  u32 count, struct cf_error *error)
{
	struct cf_addr last = advance(family, first, count - 1);
	int err;

	if (line->ranges == CF_MAX_NAT_RANGES)
		return cf_fail(error, -E2BIG, "a nat line holds at most %u ranges", CF_MAX_NAT_RANGES);
	if (line->ranges && line->family != family)
		return cf_fail(error, -EINVAL, "a nat line's addresses must be of one family");
	if (!count || cf_addr_less(last, first))
		return cf_fail(error, -ERANGE, "a range is empty, or passes the last address");
	if (overlaps(line, first, last))
		return cf_fail(error, -EINVAL, "it overlaps an earlier range");
	err = cf_target_check(family, first, error) ?: cf_target_check(family, last, error);
	if (err)
		return err;
	line->family = family;
	line->range[line->ranges++] = (struct cf_nat_range){ first, count };
	line->addresses += min(count, U32_MAX - line->addresses);
	return 0;
}

static int check_dnat(const struct cf_nat_line *line, struct cf_error *error)
{
	if (line->addresses != 1)
		return cf_fail(error, -EINVAL, "dnat takes one address; for more, balance over a pool");
	if (line->low || line->high || line->block || line->quota || line->cone)
		return cf_fail(error, -EINVAL, "ports, blocks and cone go with snat and masquerade");
	return 0;
}

static int check_snat(const struct cf_nat_line *line, struct cf_error *error)
{
	if (!line->ranges != (line->kind == CUCKOOFLOW_NAT_MASQUERADE))
		return cf_fail(error, -EINVAL, "snat needs addresses, and masquerade takes none");
	if (line->port)
		return cf_fail(error, -EINVAL, "only dnat takes a single port");
	if (!line->low || line->low > line->high)
		return cf_fail(error, -ERANGE, "the ports must be a range within 1-65535");
	if (!line->block)
		return line->quota ? cf_fail(error, -EINVAL, "a quota needs blocks") : 0;
	if (line->block < CF_MIN_BLOCK || line->block > CF_MAX_BLOCK)
		return cf_fail(error, -ERANGE, "a block has from %u to %u ports", CF_MIN_BLOCK,
			       CF_MAX_BLOCK);
	if (line->block > line->high - line->low + 1)
		return cf_fail(error, -ERANGE, "a block of %u does not fit in the ports %u-%u",
			       line->block, line->low, line->high);
	if (!line->quota || line->quota > CF_MAX_QUOTA)
		return cf_fail(error, -ERANGE, "a quota is from 1 to %u blocks", CF_MAX_QUOTA);
	return 0;
}

static int check_field(const struct cf_nat_line *line, u8 field, struct cf_error *error)
{
	switch (field) {
	case CUCKOOFLOW_FIELD_OUT:
	case CUCKOOFLOW_FIELD_CHAIN:
	case CUCKOOFLOW_FIELD_NAT:
		if (line->kind != CUCKOOFLOW_NAT_DNAT)
			return 0;
		return cf_fail(error, -EINVAL,
			       "dnat comes first of all, so it cannot match on out, chain or nat");
	case CUCKOOFLOW_FIELD_TCP_FLAGS:
		return cf_fail(error, -EINVAL, "a nat line serves whole flows, and takes no tcp-flags");
	}
	return 0;
}

int cf_nat_line_check(const struct cf_nat_line *line, const struct cf_term *term, u32 terms,
		      struct cf_error *error)
{
	int err = line->kind == CUCKOOFLOW_NAT_DNAT ? check_dnat(line, error) :
						      check_snat(line, error);
	u32 i;

	for (i = 0; i < terms && !err; i++)
		err = check_field(line, term[i].field, error);
	return err;
}

/* @nth is below the line's @addresses. */
struct cf_addr cf_nat_line_address(const struct cf_nat_line *line, u32 nth)
{
	unsigned int i;

	for (i = 0; i + 1 < line->ranges && nth >= line->range[i].count; i++)
		nth -= line->range[i].count;
	return advance(line->family, line->range[i].first, nth);
}

/* @addr is of the line's family. */
bool cf_nat_line_has(const struct cf_nat_line *line, struct cf_addr addr)
{
	return overlaps(line, addr, addr);
}
