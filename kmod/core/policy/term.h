/* SPDX-License-Identifier: GPL-2.0 */
/* The tests that rules and flow filters are made of. */
#ifndef CF_TERM_H
#define CF_TERM_H

#include "core/error.h"
#include "core/flow.h"
#include "core/object.h"

#define CF_MAX_TERMS	256U	/* in one rule or filter */

/* What the match "nat" tests: how a new flow's destination was translated. */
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
		char name[CF_NAME_SIZE];	/* a device's may end in '*' */
	};
};

#define CF_DEV_UNKNOWN U32_MAX

struct cf_devs;

/* The core's questions about the host's addresses, routes and sockets. */
struct cf_host_ops {
	/* Gives @tuple the source that masquerade takes on the output device, if it has one. */
	bool (*source)(struct cf_devs *devs, struct cf_tuple *tuple);
	/* Is @tuple's source an address of the output device? */
	bool (*owns)(struct cf_devs *devs, const struct cf_tuple *tuple);
	/* Is @tuple's destination an address of this host? */
	bool (*is_local)(struct cf_devs *devs, const struct cf_tuple *tuple);
	/* Does the device @name exist, and is @tuple's source an address of this host there? */
	bool (*still_has)(struct cf_devs *devs, const char *name, const struct cf_tuple *tuple);
	/* Does a socket listen at @tuple's source? */
	bool (*bound)(struct cf_devs *devs, const struct cf_tuple *tuple);
	/* Does a default route lead out by the input device? */
	bool (*faces_default)(struct cf_devs *devs);
	/* With both of its ends behind the output device, would a reply to @tuple miss this host? */
	bool (*bypasses)(struct cf_devs *devs, const struct cf_tuple *tuple);
};

/* The kinds of term that ask for a packet's devices. */
#define CF_NEEDS_IN	0x1
#define CF_NEEDS_OUT	0x2
#define CF_NEEDS_CHAIN	0x4	/* input or forward; whether it is output is always known */
#define CF_NEEDS_ROUTE	(CF_NEEDS_OUT | CF_NEEDS_CHAIN)

/*
 * A packet's devices. Before routing, the output device is only a prediction, which costs
 * a route lookup, so it is CF_DEV_UNKNOWN until @name is asked for it.
 */
struct cf_devs {
	/* NULL for the host itself. */
	const char *(*name)(struct cf_devs *devs, enum cf_dev_side side);
	const struct cf_host_ops *host;	/* NULL outside the kernel */
	const struct cf_tuple *routed;	/* what @name predicts the output device for */
	const void *skb;		/* tells this packet from others with its tuple */
	u32 len;	/* of @skb */
	u32 index[2];	/* by side, 0 for the host */
	u32 zone[2];
	u32 mark;
	u32 vlan;	/* of a bridged frame: br_netfilter may have shown this as its input device */
	u8 predicted;	/* CF_NEEDS_*: the terms that have only a prediction to go by */
	bool loopback;
	bool bridged;	/* it goes from one port of a bridge to another */
	bool unrouted;	/* set by @name: there is no output device, but it is not for this host */
};

/* Devices whose names are known. */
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

#define CF_DECIDED U16_MAX	/* no rule waits for the packet's real devices */

/* What terms are tested against. eval.c explains the early and the late pass. */
struct cf_query {
	const struct cf_tuple *tuple;
	struct cf_devs *devs;		/* if NULL, every device term matches */
	const struct cf_flow *flow;	/* for filters only */
	const struct cf_rule *pinned;	/* a rule whose device terms are known to match, or NULL */
	const struct cf_packet *packet;	/* NULL if there is only a flow to go by */
	u64 now;
	u32 mark;			/* the packet's, as it came */
	u32 value;			/* of a flow that is evaluated again */
	u32 early;			/* in a late pass: the verdict of the early one */
	u16 from;			/* the first rule to try */
	u8 open;			/* CF_NEEDS_*: these terms are taken to match */
	u8 icmp_type;			/* read in place of @packet's */
	u8 nat;				/* CF_MATCH_* */
	bool again;			/* no new packet has reached the rules: limits do not count */
	bool dry_run;			/* with @again: no limit is taken to be passed */
	bool reopened;			/* with @again: flows-over does count */
	bool keep_value;		/* a late pass with no early one: @value stands for it */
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
