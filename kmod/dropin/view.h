/* SPDX-License-Identifier: GPL-2.0 */
/* Filling a view, and the tracker's own part of it. */
#ifndef CF_DROPIN_VIEW_H
#define CF_DROPIN_VIEW_H

#include "abi.h"
#include "core/flow/summary.h"
#include "dropin.h"
#include "tuple.h"

/* A view does for the drop-in's hooks what the control block and the ring of records do for the others. */
struct cf_view_priv {
	struct cf_tuple came;	/* the packet's; or for an ICMP error, that of its direction of the flow */
	struct cf_tuple to;	/* what that becomes, as far as it is known */
	u32 zone;
	u32 in;
	u16 path;		/* whose output device the packet must take, or CF_NO_PATH */
	u8 info;		/* the packet's. An answer that shares the view has another. */
	u8 foreign;		/* CF_PATH_*, for the ends that stock rules translate */
	u8 nat;			/* CF_NAT_* */
	bool has_record;	/* @pending is valid */
	bool done;		/* a last hook has seen the packet, or a clone of it */
	bool wants_route;	/* it is offloaded, but its next hop is not known */
	struct cf_pending pending;
};

static __always_inline struct cf_view_priv *cf_view_priv(struct cf_view *view)
{
	BUILD_BUG_ON(sizeof(struct cf_view_priv) > sizeof(view->tracker));
	return (struct cf_view_priv *)view->tracker;
}

/* NULL if the packet has none. While the drop-in is loaded, no other kind of connection exists. */
static __always_inline struct cf_view *cf_skb_view(const struct sk_buff *skb, enum ip_conntrack_info *info)
{
	BUILD_BUG_ON(offsetof(struct cf_view, ct));
	return (struct cf_view *)nf_ct_get(skb, info);
}

/* Is it of these hooks, and not of an earlier start or an earlier version of the module? */
static __always_inline bool cf_view_is_current(const struct cf_net *cn, const struct cf_view *view)
{
	return view->epoch == READ_ONCE(cn->dropin.epoch);
}

extern const u8 cf_tcp_states_as_nf[];

static __always_inline unsigned long cf_status_of(const struct cf_summary *flow, bool source, bool target)
{
	return (flow->state ? IPS_CONFIRMED | IPS_NAT_DONE_MASK : 0) | flow->answered * IPS_SEEN_REPLY |
	       flow->assured * IPS_ASSURED | flow->offloaded * IPS_OFFLOAD | source * IPS_SRC_NAT |
	       target * IPS_DST_NAT;
}

/* Fills in all but the private part's devices. A packet of direction @dir comes with @came, and leaves with @to. */
static __always_inline void cf_view_fill(struct cf_view *view, const struct cf_net *cn,
					 const struct cf_summary *flow, const struct cf_tuple *came,
					 const struct cf_tuple *to, enum cf_direction dir, enum cf_family family)
{
	bool source = !cf_same_source(came, to), target = !cf_same_target(came, to);
	struct cf_view_priv *priv = cf_view_priv(view);
	struct nf_conn *ct = &view->ct;

	refcount_set(&ct->ct_general.use, 1);
	write_pnet(&ct->ct_net, cn->net);
	cf_tuple_to_nf(&ct->tuplehash[dir].tuple, came, family, false, (enum ip_conntrack_dir)dir);
	cf_tuple_to_nf(&ct->tuplehash[!dir].tuple, to, family, true, !dir);
	if (unlikely(came->proto == cf_proto_icmp(family))) {
		cf_icmp_to_nf(&ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple, flow->icmp_type, flow->icmp_code);
		cf_icmp_to_nf(&ct->tuplehash[IP_CT_DIR_REPLY].tuple, flow->icmp_type, flow->icmp_code);
	}
	ct->status = cf_status_of(flow, dir ? target : source, dir ? source : target);
	ct->timeout = nfct_time_stamp + min_t(u32, flow->timeout, INT_MAX / HZ) * HZ;
	ct->proto.tcp.state = cf_tcp_states_as_nf[flow->state];
	ct->mark = flow->value;
	ct->ext = NULL;
	view->stored_mark = flow->value;
	view->epoch = cn->dropin.epoch;
	view->asks = 0;

	priv->came = *came;
	priv->to = *to;
	priv->info = dir ? IP_CT_ESTABLISHED_REPLY : flow->answered ? IP_CT_ESTABLISHED : IP_CT_NEW;
	priv->foreign = flow->flags & CF_PATH_RULES ? flow->flags & ~CF_PATH_AMBIGUOUS : 0;
	priv->nat = flow->nat;
	priv->has_record = false;
	priv->done = false;
	priv->wants_route = false;
}

/* Rules that read a connection's counters turn this on. They cost a second lookup. */
static __always_inline bool cf_views_have_counters(const struct cf_net *cn)
{
	return unlikely(READ_ONCE(cn->net->ct.sysctl_acct));
}

/* Under RCU, with bottom halves off. */
void cf_view_add_counters(struct cf_net *cn, struct cf_view *view, const struct cf_packet *packet);
void cf_set_ct_mark(struct cf_tracker *tracker, struct cf_entry *entry, u32 mark);
void cf_view_write_back(struct cf_net *cn, struct cf_view *view, u16 hop);
void cf_view_end_flow(struct cf_net *cn, struct cf_view *view);
int cf_view_find(struct net *net, const struct nf_conntrack_tuple *tuple, struct cf_view *view);
bool cf_view_parse(const struct sk_buff *skb, unsigned int offset, struct nf_conntrack_tuple *tuple);

#endif
