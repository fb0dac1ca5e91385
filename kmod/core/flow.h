/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_FLOW_H
#define CF_FLOW_H

#include <linux/in.h>
#include <linux/in6.h>

#include "addr.h"
#include "cuckooflow.h"

/*
 * Times are milliseconds on a 40-bit clock that never steps. The caller starts
 * it at CF_TIME_START, which leaves 17 years on either side.
 */
#define CF_TIME_START	(1ULL << 39)
#define CF_TIME_MAX	((1ULL << 40) - 1)
#define CF_MSEC_PER_SEC	1000ULL

enum cf_direction {
	CF_ORIGINAL,
	CF_REPLY,
	CF_DIRECTIONS
};

#define CF_IFNAMSIZ	16U	/* IFNAMSIZ */

enum cf_dev_side {
	CF_DEV_IN,
	CF_DEV_OUT,
};

/* How a flow is translated. The first two are also those of enum cuckooflow_came. */
#define CF_NAT_DNAT	CUCKOOFLOW_NAT_FLAGS_DNAT	/* its destination, by a dnat line */
#define CF_NAT_VIA_CONE	CUCKOOFLOW_NAT_FLAGS_VIA_CONE	/* by another flow's cone mapping */
#define CF_NAT_BALANCED	CUCKOOFLOW_NAT_FLAGS_BALANCED	/* by a pool */
#define CF_NAT_SNAT	CUCKOOFLOW_NAT_FLAGS_SNAT	/* its source, by a snat line */
#define CF_NAT_MASQ	CUCKOOFLOW_NAT_FLAGS_MASQUERADE	/* by a masquerade line */
#define CF_NAT_HAIRPIN	CUCKOOFLOW_NAT_FLAGS_HAIRPIN	/* since it leaves where it came in */
#define CF_NAT_MAPPED	CUCKOOFLOW_NAT_FLAGS_MAPPED	/* its source has a mapping's record */
#define CF_NAT_CONE	CUCKOOFLOW_NAT_FLAGS_CONE	/* which any peer may reach */

#define CF_NAT_INBOUND	(CF_NAT_DNAT | CF_NAT_VIA_CONE)
#define CF_NAT_TARGET	(CF_NAT_INBOUND | CF_NAT_BALANCED)
#define CF_NAT_SOURCE	(CF_NAT_SNAT | CF_NAT_MASQ | CF_NAT_HAIRPIN)

/* conntrack, or another hook, translates that end of the flow; see flow/foreign.c. */
#define CF_PATH_FOREIGN_SRC	CUCKOOFLOW_PATH_FLAGS_FOREIGN_SOURCE
#define CF_PATH_FOREIGN_DST	CUCKOOFLOW_PATH_FLAGS_FOREIGN_DESTINATION
#define CF_PATH_FOREIGN		(CF_PATH_FOREIGN_SRC | CF_PATH_FOREIGN_DST)
/* Between the hooks, an older flow's packets may have the same tuple; see flow/recover.c. */
#define CF_PATH_AMBIGUOUS	CUCKOOFLOW_PATH_FLAGS_AMBIGUOUS
/* The foreign ends are the doing of stock rules under the drop-in, so no other tracker has the flow. */
#define CF_PATH_RULES		CUCKOOFLOW_PATH_FLAGS_RULES

/* What many flows have in common: the devices of their first packet, and the kind of their NAT. */
struct cf_path {
	u32 zone[2];	/* by side: the table of the device's VRF, or 0 */
	u32 index[2];	/* 0 for this host */
	u16 block;	/* the size of the block that its port is from, or 0 */
	u16 block_base;	/* a block's first port, modulo the size */
	u8 nat;		/* CF_NAT_* */
	u8 flags;	/* CF_PATH_* */
	bool known;	/* the devices are */
	u8 unused;
	char name[2][CF_IFNAMSIZ];
};

/* Does the flow rest on a translation that conntrack, or another hook, keeps? */
static inline bool cf_path_needs_conntrack(const struct cf_path *path)
{
	return (path->flags & CF_PATH_FOREIGN) && !(path->flags & CF_PATH_RULES);
}

/* What TCP tracking knows of a flow; see flow/tcp_state.c. */
#define CF_TRACK_SEEN		CUCKOOFLOW_GUARD_SEEN	/* shifted by the direction */
#define CF_TRACK_SUSPECT	CUCKOOFLOW_GUARD_DOUBT	/* likewise */
#define CF_TRACK_LOST		CUCKOOFLOW_GUARD_LOST
#define CF_TRACK_ASSURED	CUCKOOFLOW_GUARD_PROVEN
#define CF_TRACK_BOTH		(CF_TRACK_SEEN | CF_TRACK_SEEN << CF_REPLY)
#define CF_TRACK_STANDBY	CUCKOOFLOW_GUARD_STANDBY	/* only the peer has seen it */

/* One bit serves three phases of a connection. */
#define CF_TRACK_SYN_DATA	CUCKOOFLOW_GUARD_SLACK	/* handshake: data may be acknowledged too */
#define CF_TRACK_SUSPECT_SYN	CUCKOOFLOW_GUARD_SLACK	/* open: the suspect segment was a SYN */
#define CF_TRACK_YIELDED	CF_TRACK_SUSPECT_SYN	/* of an assured copy; see flow/rejoin.c */
#define CF_TRACK_NO_START	CUCKOOFLOW_GUARD_SLACK	/* close: its first segment gave no numbers */

/* A table entry, unpacked. The tuple is as the initiator sends it. */
struct cf_flow {
	struct cf_tuple tuple;
	u64 packets[CF_DIRECTIONS];
	u64 bytes[CF_DIRECTIONS];
	u64 first;
	u64 last;
	u32 value;
	u8 state;	/* enum cuckooflow_state */
	u8 flags;	/* enum cuckooflow_flow_flags */
	u8 traits;	/* enum cuckooflow_traits */
	u8 track;	/* CF_TRACK_* */
	u32 timeout;	/* seconds from @last to its end */
	u32 seq[CF_DIRECTIONS];
	u8 tcp_flags[CF_DIRECTIONS];	/* of FIN, SYN, RST, PSH and ACK, those seen */
	u8 icmp_type;
	u8 icmp_code;
	bool offloaded;			/* a flowtable has it; only ctnetlink tells of that */
	bool nat;			/* @translated is valid */
	struct cf_tuple translated;	/* as the responder gets it */
	struct cf_path path;
};

/* A translated flow, and so all that it holds besides its entry. */
struct cf_binding {
	struct cf_tuple tuple;
	struct cf_tuple translated;
	u32 zone[2];
	u32 idx;	/* its entry, which its alias reserves */
	u16 block;
	u16 block_base;
	u8 nat;
	u8 flags;	/* CF_PATH_* */
};

/* All but its tuples. */
static inline void cf_binding_init(struct cf_binding *binding, const struct cf_path *path)
{
	binding->zone[CF_DEV_IN] = path->zone[CF_DEV_IN];
	binding->zone[CF_DEV_OUT] = path->zone[CF_DEV_OUT];
	binding->block = path->block;
	binding->block_base = path->block_base;
	binding->nat = path->nat;
	binding->flags = path->flags;
}

/* An inside host's ports at an outside address. */
struct cf_block {
	struct cf_addr inside;
	struct cf_addr outside;
	u64 time;
	u32 zone;
	u16 low;
	u16 high;
	u8 family;
	bool taken;	/* or freed */
};

/* Could a table hold it? Its tuple and state have been checked. */
static inline bool cf_flow_is_sound(const struct cf_flow *flow)
{
	const struct cf_tuple *from = &flow->tuple, *to = &flow->translated;
	const struct cf_path *path = &flow->path;
	u32 port = path->nat & CF_NAT_SOURCE ? to->sport : from->dport;
	bool echo = from->proto == IPPROTO_ICMP || from->proto == IPPROTO_ICMPV6;

	if (flow->traits >= CUCKOOFLOW_TRAITS_TURNED << 1 || path->name[0][CF_IFNAMSIZ - 1] ||
	    path->name[1][CF_IFNAMSIZ - 1] || path->index[0] > INT_MAX || path->index[1] > INT_MAX)
		return false;
	if (path->flags & ~(CF_PATH_FOREIGN | CF_PATH_AMBIGUOUS | CF_PATH_RULES))
		return false;
	if (!flow->nat)
		return !path->block && !(path->nat & ~CF_NAT_SOURCE) && path->zone[0] == path->zone[1];
	if (from->proto != IPPROTO_TCP && from->proto != IPPROTO_UDP &&
	    (from->dport != to->dport || (!echo && from->sport != to->sport)))
		return false;
	return !(flow->traits & CUCKOOFLOW_TRAITS_TURNED) &&
	       (!path->block || (path->block_base < path->block && port >= path->block_base &&
				 port - (port - path->block_base) % path->block + path->block <= U16_MAX + 1));
}

/* For a flow that was saved before there were traits: what its counters and state tell. */
static inline void cf_flow_infer_traits(struct cf_flow *flow)
{
	if (!flow->packets[CF_ORIGINAL] || !flow->packets[CF_REPLY])
		return;
	flow->traits = CUCKOOFLOW_TRAITS_ANSWERED;
	if (flow->state >= CUCKOOFLOW_STATE_ESTABLISHED)
		flow->track = CF_TRACK_ASSURED;
}

#endif
