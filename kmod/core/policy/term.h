/* SPDX-License-Identifier: GPL-2.0 */
/* The tests that rules and flow filters are made of. */
#ifndef CF_TERM_H
#define CF_TERM_H

#include "core/error.h"
#include "core/flow.h"
#include "core/object.h"

#define CF_MAX_TERMS	256U	/* in one rule or filter */

/* How a new flow came in. */
#define CF_MATCH_DNAT	CUCKOOFLOW_CAME_DNAT
#define CF_MATCH_CONE	CUCKOOFLOW_CAME_CONE

/* Neighbours with the same field and @negate are alternatives. Each such run must match. */
struct cf_term {
	u8 field;		/* enum cuckooflow_field */
	bool named;		/* it refers to a list or a selector */
	u16 object;		/* which, once it is in a policy */
	bool negate;		/* the run matches if none of its terms does */
	union {
		struct cf_prefix prefix;
		struct {
			u32 low;
			u32 high;
			union {
				u32 mask;	/* tcp-flags, fwmark: the bits to compare */
				u32 proto;	/* icmp-type: of which ICMP, or 0 for either */
			};
		};
		char name[CF_NAME_SIZE];	/* a link's may end in '*' */
	};
};

#define CF_DEV_UNKNOWN U32_MAX

struct cf_devs;

/* What only the kernel can tell of a packet's surroundings. */
struct cf_host_ops {
	/* Turns @tuple's source into the one that it should have on the way out, if there is one. */
	bool (*source)(struct cf_devs *devs, struct cf_tuple *tuple);
	/* Is @tuple's source an address of the way out? */
	bool (*owns)(struct cf_devs *devs, const struct cf_tuple *tuple);
	/* Does a socket listen at @tuple's source? */
	bool (*bound)(struct cf_devs *devs, const struct cf_tuple *tuple);
	/* Does @tuple end at this host, or stay on its link? */
	bool (*stays)(struct cf_devs *devs, const struct cf_tuple *tuple);
};

/* A packet's devices. The way out costs a route lookup, so the caller waits to be asked. */
struct cf_devs {
	/* NULL for the host itself. */
	const char *(*name)(struct cf_devs *devs, enum cf_dev_side side);
	const struct cf_host_ops *host;	/* NULL outside the kernel */
	const struct cf_tuple *routed;	/* what @name finds the way out by */
	u32 index[2];	/* by side, 0 for the host; the way out may be CF_DEV_UNKNOWN until @name */
	u32 zone[2];
	u32 mark;
	bool loopback;
	bool unrouted;	/* set by @name: the way out is NULL, but the packet is not for this host */
};

/* Links whose names are known. */
struct cf_named_devs {
	struct cf_devs devs;
	const char *name[2];
};

struct cf_packet;
struct cf_rule;

enum cf_unknown {
	CF_UNKNOWN_NOTHING,
	CF_UNKNOWN_PORTS,	/* they are in another fragment */
	CF_UNKNOWN_HIDDEN,	/* the headers could not be read, perhaps by design */
};

/* What terms are tested against. */
struct cf_query {
	const struct cf_tuple *tuple;
	struct cf_devs *devs;		/* if NULL, every link term matches */
	const struct cf_flow *flow;	/* for filters only */
	const struct cf_rule *pinned;	/* a rule whose link terms are known to match, or NULL */
	const struct cf_packet *packet;	/* NULL if there is only a flow to go by */
	u64 now;
	u32 mark;			/* the packet's, as it came */
	u32 value;			/* of a flow that is judged again */
	u8 icmp_type;			/* read in place of @packet's */
	u8 nat;				/* CF_CAME_* */
	bool again;			/* no new packet has reached the rules: limits do not count */
	bool dry_run;			/* with @again: no limit is taken to be passed */
	bool markless;			/* @mark is not that of the flow's first packet */
	bool assume_mark;		/* then: that fwmark matches */
	bool swap_devs;			/* the packet is a reply to @tuple */
	u8 unknown;			/* enum cf_unknown */
	bool assume;			/* that what is hidden matches */
};

static inline bool cf_field_is_address(enum cuckooflow_field field)
{
	return field == CUCKOOFLOW_FIELD_SRC || field == CUCKOOFLOW_FIELD_DST ||
	       field == CUCKOOFLOW_FIELD_ADDR;
}

static inline bool cf_field_is_dev(enum cuckooflow_field field)
{
	return field == CUCKOOFLOW_FIELD_IN || field == CUCKOOFLOW_FIELD_OUT;
}

static inline bool cf_field_has_mask(enum cuckooflow_field field)
{
	return field == CUCKOOFLOW_FIELD_TCP_FLAGS || field == CUCKOOFLOW_FIELD_FWMARK;
}

static __always_inline bool cf_same_run(const struct cf_term *a, const struct cf_term *b)
{
	return a->field == b->field && a->negate == b->negate;
}

/* A '*' at the end of @pattern stands for any rest. */
static inline bool cf_ifname_matches(const char *pattern, const char *name)
{
	for (; *pattern && *pattern == *name; name++)
		pattern++;
	return *pattern == *name || !strcmp(pattern, "*");
}

void cf_named_devs_init(struct cf_named_devs *devs, const char *in, const char *out);
u32 cf_field_limit(enum cuckooflow_field field);
int cf_ifname_check(const char *name, struct cf_error *error);
int cf_term_check(const struct cf_term *term, bool in_filter, struct cf_error *error);
/* In eval.c. No terms at all match every flow. */
bool cf_filter_match(const struct cf_term *term, u32 count, const struct cf_flow *flow);

#endif
