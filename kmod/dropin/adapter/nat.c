// SPDX-License-Identifier: GPL-2.0
/*
 * NAT as the stock rules ask for it. They only change a view's reply tuple. The tracker rewrites
 * the packets, and settles the source port when it confirms the flow, so that two CPUs cannot
 * choose the same.
 */
#include "adapter.h"

#include <linux/icmp.h>
#include <linux/inetdevice.h>
#include <linux/jhash.h>
#include <net/addrconf.h>
#include <net/netfilter/nf_nat.h>
#include <net/netfilter/nf_nat_masquerade.h>
#include <net/netfilter/nf_nat_redirect.h>
#include <net/route.h>

static bool is_within(const struct nf_nat_range2 *range, const union nf_inet_addr *addr, size_t len)
{
	return memcmp(addr, &range->min_addr, len) >= 0 && memcmp(addr, &range->max_addr, len) <= 0;
}

/*
 * A hash of the client picks among the range's first 2^32 addresses. For IPv4 it is conntrack's
 * choice, so that a client keeps its address when the trackers change places. But conntrack gives
 * a socket the address of its earlier flows, which STUN needs, so UDP's source is always persistent.
 */
static void choose_address(const struct nf_conn *ct, const struct nf_nat_range2 *range, bool source,
			   union nf_inet_addr *addr)
{
	const union nf_inet_addr *client = &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple.src.u3;
	const union nf_inet_addr *server = &ct->tuplehash[IP_CT_DIR_REPLY].tuple.src.u3;
	unsigned int last = nf_ct_l3num(ct) == NFPROTO_IPV4 ? 0 : 3;
	u32 low = ntohl(range->min_addr.ip6[last]), high = ntohl(range->max_addr.ip6[last]), hash;
	bool persistent = (range->flags & NF_NAT_RANGE_PERSISTENT) || (source && nf_ct_protonum(ct) == IPPROTO_UDP);
	size_t len = (last + 1) * sizeof(u32);

	if (source && !(range->flags & NF_NAT_RANGE_PROTO_RANDOM_ALL) && is_within(range, addr, len))
		return;
	if (memcmp(&range->min_addr, &range->max_addr, len - sizeof(u32)))
		high = U32_MAX;
	hash = high <= low ? 0 : jhash2(client->all, ARRAY_SIZE(client->all), persistent ? 0 : server->all[last]);
	memcpy(addr, &range->min_addr, len);
	addr->ip6[last] = htonl(low + reciprocal_scale(hash, high - low + 1));
}

/* With no ports in the rule, a privileged port stays one. */
static void ports_of(const struct nf_nat_range2 *range, u16 port, bool echo, u16 *low, u16 *high)
{
	if (range->flags & NF_NAT_RANGE_PROTO_SPECIFIED) {
		*low = min(ntohs(range->min_proto.all), ntohs(range->max_proto.all));
		*high = max(ntohs(range->min_proto.all), ntohs(range->max_proto.all));
	} else if (echo || port >= 1024) {
		*low = echo ? 0 : 1024;
		*high = U16_MAX;
	} else {
		*low = port < 512 ? 1 : 600;
		*high = port < 512 ? 511 : 1023;
	}
}

/* A source port that must change follows from the client's, so that it is the same towards every peer. */
static u16 choose_port(const struct nf_conn *ct, const struct nf_nat_range2 *range, bool source, u16 port,
		       u16 low, u16 high)
{
	const union nf_inet_addr *client = &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple.src.u3;
	u32 span = high - low + 1;

	if (range->flags & NF_NAT_RANGE_PROTO_OFFSET)
		return low + (u16)(port - ntohs(range->base_proto.all)) % span;
	if (range->flags & NF_NAT_RANGE_PROTO_RANDOM_ALL)
		return low + reciprocal_scale(get_random_u32(), span);
	if (!(range->flags & NF_NAT_RANGE_PROTO_SPECIFIED) || (port >= low && port <= high))
		return port;
	return low + (source ? reciprocal_scale(jhash2(client->all, ARRAY_SIZE(client->all), port), span) : 0);
}

static bool is_echo(const struct nf_conntrack_tuple *original)
{
	return (original->dst.protonum == IPPROTO_ICMP && original->dst.u.icmp.type == ICMP_ECHO) ||
	       (original->dst.protonum == IPPROTO_ICMPV6 && original->dst.u.icmp.type == ICMPV6_ECHO_REQUEST);
}

/* Returns false if the rule needs a port changed that cannot be. */
static bool set_port(struct cf_view *view, const struct nf_nat_range2 *range, bool source)
{
	struct nf_conntrack_tuple *reply = &view->ct.tuplehash[IP_CT_DIR_REPLY].tuple;
	bool echo = is_echo(&view->ct.tuplehash[IP_CT_DIR_ORIGINAL].tuple);
	__be16 *field = source && !echo ? &reply->dst.u.all : &reply->src.u.all;
	u16 low, high, port = ntohs(*field);
	u8 proto = reply->dst.protonum;

	ports_of(range, port, echo, &low, &high);
	if (source) {
		view->low = low;
		view->high = high;
		view->asks |= CF_ASK_SOURCE | (range->flags & NF_NAT_RANGE_PROTO_RANDOM_ALL ? CF_ASK_RANDOM : 0);
	}
	if (!source && (echo || !(range->flags & NF_NAT_RANGE_PROTO_SPECIFIED)))
		return true;
	if (proto == IPPROTO_TCP || proto == IPPROTO_UDP || echo)
		*field = htons(choose_port(&view->ct, range, source, port, low, high));
	else if (proto == IPPROTO_SCTP || proto == IPPROTO_UDPLITE || proto == IPPROTO_DCCP)
		return !(range->flags & NF_NAT_RANGE_PROTO_SPECIFIED) || (port >= low && port <= high);
	return true;
}

unsigned int nf_nat_setup_info(struct nf_conn *ct, const struct nf_nat_range2 *range,
			       enum nf_nat_manip_type maniptype)
{
	struct nf_conntrack_tuple *reply = &ct->tuplehash[IP_CT_DIR_REPLY].tuple, before = *reply;
	bool source = maniptype == NF_NAT_MANIP_SRC;

	if (nf_ct_is_confirmed(ct) || nf_nat_initialized(ct, maniptype))
		return NF_ACCEPT;
	if (range->flags & NF_NAT_RANGE_MAP_IPS)
		choose_address(ct, range, source, source ? &reply->dst.u3 : &reply->src.u3);
	if (!set_port(cf_view_of(ct), range, source)) {
		net_warn_ratelimited("the drop-in cannot change a port of protocol %u, and drops the packet\n",
				     reply->dst.protonum);
		return NF_DROP;
	}
	if (!nf_ct_tuple_equal(reply, &before))
		ct->status |= source ? IPS_SRC_NAT : IPS_DST_NAT;
	ct->status |= source ? IPS_SRC_NAT_DONE : IPS_DST_NAT_DONE;
	return NF_ACCEPT;
}

static unsigned int translate_to(struct sk_buff *skb, const struct nf_nat_range2 *range,
				 const union nf_inet_addr *addr, enum nf_nat_manip_type maniptype)
{
	struct nf_conn *ct = nf_ct_to_nf_conn(skb_nfct(skb));
	struct nf_nat_range2 one = {
		.flags = range->flags | NF_NAT_RANGE_MAP_IPS,
		.min_addr = *addr,
		.max_addr = *addr,
		.min_proto = range->min_proto,
		.max_proto = range->max_proto,
	};

	if (maniptype == NF_NAT_MANIP_SRC)
		cf_view_of(ct)->asks |= CF_ASK_MASQUERADE;
	return nf_nat_setup_info(ct, &one, maniptype);
}

unsigned int nf_nat_masquerade_ipv4(struct sk_buff *skb, unsigned int hooknum, const struct nf_nat_range2 *range,
				    const struct net_device *out)
{
	union nf_inet_addr addr = {};

	/* A DHCP client's packet has no source, and must keep it so. */
	if (!ip_hdr(skb)->saddr)
		return NF_ACCEPT;
	addr.ip = inet_select_addr(out, rt_nexthop(skb_rtable(skb), ip_hdr(skb)->daddr), RT_SCOPE_UNIVERSE);
	return addr.ip ? translate_to(skb, range, &addr, NF_NAT_MANIP_SRC) : NF_DROP;
}

unsigned int nf_nat_masquerade_ipv6(struct sk_buff *skb, const struct nf_nat_range2 *range,
				    const struct net_device *out)
{
	union nf_inet_addr addr;

	if (ipv6_dev_get_saddr(dev_net(out), out, &ipv6_hdr(skb)->daddr, 0, &addr.in6) < 0)
		return NF_DROP;
	return translate_to(skb, range, &addr, NF_NAT_MANIP_SRC);
}

/* The tracker follows devices and addresses by itself. */
int nf_nat_masquerade_inet_register_notifiers(void)
{
	return 0;
}

void nf_nat_masquerade_inet_unregister_notifiers(void)
{
}

unsigned int nf_nat_redirect_ipv4(struct sk_buff *skb, const struct nf_nat_range2 *range, unsigned int hooknum)
{
	union nf_inet_addr addr = { .ip = htonl(INADDR_LOOPBACK) };

	if (hooknum != NF_INET_LOCAL_OUT) {
		const struct in_device *dev = __in_dev_get_rcu(skb->dev);
		const struct in_ifaddr *first = dev ? rcu_dereference(dev->ifa_list) : NULL;

		if (!first)
			return NF_DROP;
		addr.ip = first->ifa_local;
	}
	return translate_to(skb, range, &addr, NF_NAT_MANIP_DST);
}

/* The device's first usable address, with the scope of @to unless that is global. */
static bool redirect_target(const struct net_device *dev, const struct in6_addr *to, struct in6_addr *addr)
{
	const struct inet6_dev *idev = __in6_dev_get(dev);
	const struct inet6_ifaddr *own;
	int scope = ipv6_addr_scope(to);

	if (!idev)
		return false;
	list_for_each_entry_rcu(own, &idev->addr_list, if_list) {
		int type = ipv6_addr_type(&own->addr);

		if (!(type & IPV6_ADDR_MAPPED) && (!scope || (scope & type)) &&
		    (own->flags & (IFA_F_TENTATIVE | IFA_F_OPTIMISTIC)) != IFA_F_TENTATIVE) {
			*addr = own->addr;
			return true;
		}
	}
	return false;
}

unsigned int nf_nat_redirect_ipv6(struct sk_buff *skb, const struct nf_nat_range2 *range, unsigned int hooknum)
{
	union nf_inet_addr addr = { .in6 = IN6ADDR_LOOPBACK_INIT };

	if (hooknum != NF_INET_LOCAL_OUT && !redirect_target(skb->dev, &ipv6_hdr(skb)->daddr, &addr.in6))
		return NF_DROP;
	return translate_to(skb, range, &addr, NF_NAT_MANIP_DST);
}

static struct nf_hook_entries __rcu **chains_of(struct net *net, u8 family, const struct nf_hook_ops *ops)
{
	return &cf_rules_of(net)->shared.chains[family == NFPROTO_IPV6][ops->hooknum];
}

static int add_chain(struct net *net, u8 family, const struct nf_hook_ops *ops)
{
	int err;

	if (ops->hooknum >= NF_INET_NUMHOOKS || ops->hooknum == NF_INET_FORWARD)
		return -EINVAL;
	mutex_lock(&cf_rules_mutex);
	err = cf_rules_need(net, CF_NEED_NAT) ?: nf_hook_entries_insert_raw(chains_of(net, family, ops), ops);
	mutex_unlock(&cf_rules_mutex);
	return err;
}

static void remove_chain(struct net *net, u8 family, const struct nf_hook_ops *ops)
{
	mutex_lock(&cf_rules_mutex);
	nf_hook_entries_delete_raw(chains_of(net, family, ops), ops);
	mutex_unlock(&cf_rules_mutex);
}

int nf_nat_ipv4_register_fn(struct net *net, const struct nf_hook_ops *ops)
{
	return add_chain(net, NFPROTO_IPV4, ops);
}

void nf_nat_ipv4_unregister_fn(struct net *net, const struct nf_hook_ops *ops)
{
	remove_chain(net, NFPROTO_IPV4, ops);
}

int nf_nat_ipv6_register_fn(struct net *net, const struct nf_hook_ops *ops)
{
	return add_chain(net, NFPROTO_IPV6, ops);
}

void nf_nat_ipv6_unregister_fn(struct net *net, const struct nf_hook_ops *ops)
{
	remove_chain(net, NFPROTO_IPV6, ops);
}

int nf_nat_inet_register_fn(struct net *net, const struct nf_hook_ops *ops)
{
	int err = add_chain(net, NFPROTO_IPV6, ops);

	if (err)
		return err;
	err = add_chain(net, NFPROTO_IPV4, ops);
	if (err)
		remove_chain(net, NFPROTO_IPV6, ops);
	return err;
}

void nf_nat_inet_unregister_fn(struct net *net, const struct nf_hook_ops *ops)
{
	remove_chain(net, NFPROTO_IPV4, ops);
	remove_chain(net, NFPROTO_IPV6, ops);
}

/* IPsec's inbound check goes by the ends that a packet had before NAT. */
static void decode_session(struct sk_buff *skb, struct flowi *flow)
{
	enum ip_conntrack_info info;
	const struct nf_conn *ct = nf_ct_get(skb, &info);
	const struct nf_conntrack_tuple *came;
	unsigned long target;
	bool ipv4, ports;

	if (!ct)
		return;
	came = &ct->tuplehash[CTINFO2DIR(info)].tuple;
	target = CTINFO2DIR(info) == IP_CT_DIR_ORIGINAL ? IPS_DST_NAT : IPS_SRC_NAT;
	ipv4 = came->src.l3num == NFPROTO_IPV4;
	ports = came->dst.protonum == IPPROTO_TCP || came->dst.protonum == IPPROTO_UDP;
	if (ct->status & target) {
		memcpy(ipv4 ? (void *)&flow->u.ip4.daddr : &flow->u.ip6.daddr, &came->dst.u3, ipv4 ? 4 : 16);
		if (ports)
			*(ipv4 ? &flow->u.ip4.fl4_dport : &flow->u.ip6.fl6_dport) = came->dst.u.all;
	}
	if (ct->status & (target ^ IPS_NAT_MASK)) {
		memcpy(ipv4 ? (void *)&flow->u.ip4.saddr : &flow->u.ip6.saddr, &came->src.u3, ipv4 ? 4 : 16);
		if (ports)
			*(ipv4 ? &flow->u.ip4.fl4_sport : &flow->u.ip6.fl6_sport) = came->src.u.all;
	}
}

static const struct nf_nat_hook nat_hook = { .decode_session = decode_session };

void cf_nat_init(void)
{
	rcu_assign_pointer(nf_nat_hook, &nat_hook);
}

void cf_nat_exit(void)
{
	RCU_INIT_POINTER(nf_nat_hook, NULL);
}
