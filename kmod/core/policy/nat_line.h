/* SPDX-License-Identifier: GPL-2.0 */
/* A policy's nat lines: which new flows are translated, and to what. */
#ifndef CF_NAT_LINE_H
#define CF_NAT_LINE_H

#include "term.h"

#define CF_MAX_NAT_LINES	256U
#define CF_MAX_NAT_RANGES	8U
#define CF_NAT_LOW_PORT		1024U
#define CF_MIN_BLOCK		1U
#define CF_MAX_BLOCK		32768U
#define CF_DEFAULT_QUOTA	4U
#define CF_MAX_QUOTA		8U

struct cf_nat_range {
	struct cf_addr first;
	u32 count;
};

struct cf_nat_line {
	u32 first_term;
	u16 terms;
	u8 kind;	/* enum cuckooflow_nat */
	u8 family;	/* of its addresses; CF_FAMILIES for masquerade, which serves both */
	bool cone;
	u8 quota;	/* blocks for one inside host; 0 without @block */
	u16 block;	/* ports in a block, or 0 */
	u16 port;	/* dnat; 0 keeps the flow's own */
	u16 low;	/* the outside ports, but for dnat */
	u16 high;
	u8 ranges;	/* dnat has one, of one address; masquerade has none */
	u32 addresses;	/* in all ranges, but at most U32_MAX */
	struct cf_nat_range range[CF_MAX_NAT_RANGES];
};

/* To make a line: start it, add its ranges, set what differs from the defaults, and check it. */
void cf_nat_line_init(struct cf_nat_line *line, enum cuckooflow_nat kind);
int cf_nat_line_add_range(struct cf_nat_line *line, enum cf_family family, struct cf_addr first,
			  u32 count, struct cf_error *error);
int cf_nat_line_check(const struct cf_nat_line *line, const struct cf_term *term, u32 terms,
		      struct cf_error *error);

struct cf_addr cf_nat_line_address(const struct cf_nat_line *line, u32 nth);
bool cf_nat_line_has(const struct cf_nat_line *line, struct cf_addr addr);

/* A line that names no ports allows any, those below its range included. */
static inline bool cf_nat_line_allows_port(const struct cf_nat_line *line, u16 port)
{
	return (port >= line->low && port <= line->high) ||
	       (line->low == CF_NAT_LOW_PORT && line->high == U16_MAX);
}

/* These two serve pools and flowctl as well. */
int cf_target_check(enum cf_family family, struct cf_addr addr, struct cf_error *error);
struct cf_addr cf_nat_range_last(const struct cf_nat_range *range, enum cf_family family);

#endif
