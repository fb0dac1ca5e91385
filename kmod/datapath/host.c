// SPDX-License-Identifier: GPL-2.0
/* The core's questions about this host: its addresses, routes and sockets. */
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/dst_metadata.h>
#include <net/inet_hashtables.h>
#include <net/route.h>
#include <net/udp.h>

#include "address.h"
#include "devs.h"
#include "route.h"

static bool owns(struct cf_devs *base, const struct cf_tuple *tuple)
{
	const struct net_device *out = cf_skb_dev(base, CF_DEV_OUT);
	struct in6_addr ipv6 = cf_ipv6_of(tuple->src);
	const struct in_device *in_dev;
	const struct in_ifaddr *ifa;

	if (!out)
		return false;
	if (tuple->family == CF_IPV6)
		return ipv6_chk_addr(dev_net(out), &ipv6, out, true);
	in_dev = __in_dev_get_rcu(out);
	if (in_dev)
		in_dev_for_each_ifa_rcu(ifa, in_dev)
			if (ifa->ifa_local == cf_ipv4_of(tuple->src))
				return true;
	return false;
}

static bool source(struct cf_devs *base, struct cf_tuple *tuple)
{
	const struct cf_skb_devs *devs = cf_skb_devs_of(base);
	const struct net_device *out = cf_skb_dev(base, CF_DEV_OUT);
	const struct rtable *route = skb_rtable(devs->skb);
	struct in6_addr peer = cf_ipv6_of(tuple->dst), ipv6;
	__be32 ipv4 = cf_ipv4_of(tuple->dst);

	if (!base->index[CF_DEV_IN] && owns(base, tuple))
		return true;
	if (tuple->family == CF_IPV6) {
		if (ipv6_dev_get_saddr(devs->state->net, out, &peer, 0, &ipv6))
			return false;
		tuple->src = cf_addr_load(CF_IPV6, ipv6.s6_addr);
		return true;
	}
	if (skb_valid_dst(devs->skb))
		ipv4 = rt_nexthop(route, ipv4);
	ipv4 = inet_select_addr(out, ipv4, RT_SCOPE_UNIVERSE);
	if (ipv4)
		tuple->src = cf_addr_from_ipv4(ntohl(ipv4));
	return ipv4;
}

static bool udp_bound(struct net *net, u16 port)
{
	struct udp_hslot *slot = udp_hashslot(cf_udp_table(net), net, port);
	const struct sock *sk;

	sk_for_each_rcu(sk, &slot->head)
		if (net_eq(sock_net(sk), net) && READ_ONCE(udp_sk(sk)->udp_port_hash) == port)
			return true;
	return false;
}

static bool tcp_bound(struct net *net, u16 port)
{
	const struct inet_hashinfo *info = net->ipv4.tcp_death_row.hashinfo;
	struct inet_bind_hashbucket *head = &info->bhash[inet_bhashfn(net, port, info->bhash_size)];
	const struct inet_bind_bucket *bucket;
	bool found = false;

	/* Whoever holds it may be binding the port. */
	if (!spin_trylock(&head->lock))
		return true;
	inet_bind_bucket_for_each(bucket, &head->chain)
		found |= net_eq(ib_net(bucket), net) && bucket->port == port;
	spin_unlock(&head->lock);
	return found;
}

/* At any address, and in either family. */
static bool bound(struct cf_devs *base, const struct cf_tuple *tuple)
{
	struct net *net = cf_skb_devs_of(base)->state->net;

	return tuple->proto == IPPROTO_TCP ? tcp_bound(net, tuple->sport) : udp_bound(net, tuple->sport);
}

/* In the VRF of @dev. */
static bool has_address(const struct net_device *dev, enum cf_family family, struct cf_addr addr)
{
	struct in6_addr ipv6 = cf_ipv6_of(addr);

	if (family == CF_IPV6)
		return ipv6_chk_addr(dev_net(dev), &ipv6, dev, false);
	return inet_addr_type_dev_table(dev_net(dev), dev, cf_ipv4_of(addr)) == RTN_LOCAL;
}

static bool is_local(struct cf_devs *base, const struct cf_tuple *tuple)
{
	return has_address(cf_skb_dev(base, CF_DEV_OUT), tuple->family, tuple->dst);
}

static bool still_has(struct cf_devs *base, const char *name, const struct cf_tuple *tuple)
{
	const struct net_device *dev = dev_get_by_name_rcu(cf_skb_devs_of(base)->state->net, name);

	return dev && has_address(dev, tuple->family, tuple->src);
}

static bool bypasses(struct cf_devs *base, const struct cf_tuple *tuple)
{
	return cf_route_bypasses(cf_skb_dev(base, CF_DEV_OUT), cf_skb_devs_of(base)->skb->mark, tuple);
}

static bool faces_default(struct cf_devs *base)
{
	const struct net_device *in = cf_skb_dev(base, CF_DEV_IN);

	return in && cf_route_has_default(in);
}

const struct cf_host_ops cf_host_ops = {
	.source = source,
	.owns = owns,
	.is_local = is_local,
	.still_has = still_has,
	.bound = bound,
	.faces_default = faces_default,
	.bypasses = bypasses,
};
