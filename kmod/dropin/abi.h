/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the drop-in's two modules share. Rules hold the adapter, cuckooflow_dropin, for as long as
 * they exist, while the tracker may be replaced by a later version. So nothing here may change. A
 * new layout needs a new symbol beside cf_adapter_v1, and trackers must go on serving the old one.
 */
#ifndef CF_DROPIN_ABI_H
#define CF_DROPIN_ABI_H

#include <net/netfilter/nf_conntrack.h>
#include <net/netfilter/nf_conntrack_acct.h>

/* What rules have asked for, besides a mark and new tuples. */
enum cf_ask {
	CF_ASK_OFFLOAD		= 1 << 0,	/* shifted by the direction, so two bits */
	CF_ASK_CLOSE		= 1 << 2,	/* a reject rule has reset the connection */
	CF_ASK_SOURCE		= 1 << 3,	/* a source port from @low to @high */
	CF_ASK_MASQUERADE	= 1 << 4,
	CF_ASK_RANDOM		= 1 << 5,
};

#define CF_ASK_OFFLOADS (CF_ASK_OFFLOAD << IP_CT_DIR_ORIGINAL | CF_ASK_OFFLOAD << IP_CT_DIR_REPLY)

/*
 * A view is one packet's copy of its flow, in the form that stock rules read and change. It is
 * in no table, and goes with the packet. The last hook writes the changes back.
 */
struct cf_view {
	struct nf_conn ct;
	u32 stored_mark;	/* the flow's */
	u32 epoch;		/* tells the tracker whether @tracker is its own */
	u16 low;
	u16 high;
	u8 asks;		/* enum cf_ask */
	u64 tracker[56];
	u8 ext[sizeof(struct nf_ct_ext) + sizeof(struct nf_conn_acct)] __aligned(8);
};

#define CF_POOL_VIEWS 127

/* Views that this CPU has just freed, and so has in its cache. Bottom halves are off. */
struct cf_view_pool {
	unsigned long count;
	struct cf_view *view[CF_POOL_VIEWS];
};

/* The adapter's state in a namespace. */
struct cf_adapter_net {
	/* The NAT chains, of IPv4 and of IPv6. */
	struct nf_hook_entries __rcu *chains[2][NF_INET_NUMHOOKS];
	bool served;	/* the tracker sets it while its hooks give packets views */
	/* The tracker's sysctls that are no settings, and so would not outlast an upgrade. */
	bool counts;
	bool no_pickup;
};

/* What a namespace's rules need. */
enum cf_need {
	CF_NEED_IPV4	= 1 << 0,
	CF_NEED_IPV6	= 1 << 1,
	CF_NEED_FLOWS	= CF_NEED_IPV4 | CF_NEED_IPV6,
	CF_NEED_NAT	= 1 << 2,
	CF_NEED_OFFLOAD	= 1 << 3,
	CF_NEED_FIRST	= 1 << 4,	/* no rule has needed flows there before */
};

struct cf_tracker_ops {
	/* It may sleep. With any of CF_NEED_FLOWS it starts tracking, and may fail. */
	int (*serve)(struct net *net, unsigned int needs);
	/* The rest run under RCU, with bottom halves off. */
	void (*write_back)(struct net *net, struct cf_view *view);
	/* Fills @view from the flow that has @tuple. Returns its direction there, or -ENOENT. */
	int (*find)(struct net *net, const struct nf_conntrack_tuple *tuple, struct cf_view *view);
	bool (*parse)(const struct sk_buff *skb, unsigned int offset, struct nf_conntrack_tuple *tuple);
	void (*end_offloads)(struct net *net);
};

struct cf_adapter {
	struct cf_view_pool __percpu *pool;
	struct cf_view *(*alloc)(void);
	struct cf_adapter_net *(*net)(const struct net *net);
	/* Between a detach and the next attach, packets that rules would need a flow for are dropped. */
	void (*attach)(const struct cf_tracker_ops *ops);
	void (*detach)(void);
};

extern const struct cf_adapter cf_adapter_v1;

static __always_inline struct cf_view *cf_view_of(const struct nf_conn *ct)
{
	return container_of(ct, struct cf_view, ct);
}

/* Bottom halves are off. Fields that no one sets are zero, and the rest are stale. */
static __always_inline struct cf_view *cf_view_take(const struct cf_adapter *adapter)
{
	struct cf_view_pool *pool = raw_cpu_ptr(adapter->pool);

	return likely(pool->count) ? pool->view[--pool->count] : adapter->alloc();
}

static __always_inline bool cf_view_has_changed(const struct cf_view *view)
{
	return READ_ONCE(view->ct.mark) != view->stored_mark || (view->asks & CF_ASK_CLOSE);
}

#endif
