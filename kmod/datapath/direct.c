// SPDX-License-Identifier: GPL-2.0
/*
 * The stack would route such a packet by the service's address, and ask ARP for
 * that. So the route hook gives it the backend's route and forwards
 * it, through FORWARD and POST_ROUTING as usual. A tunnel's header goes on last.
 */
#include <linux/hash.h>
#include <linux/icmpv6.h>
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/icmp.h>
#include <net/ip6_route.h>
#include <net/ip6_tunnel.h>
#include <net/ip_tunnels.h>
#include <net/route.h>
#include <net/xfrm.h>

#include "address.h"
#include "devs.h"
#include "direct.h"

#define ROUTES 256

struct backend_route {
	struct cf_addr backend;
	struct cf_addr source;
	struct dst_entry *dst;
	u32 cookie;
	u8 family;
	bool on_link;
	bool local;
};

/* A route whose device goes lets go of it, so none has to be flushed. */
struct cf_backend_routes {
	struct backend_route route[ROUTES];
};

static void look_up_ipv4(struct net *net, struct backend_route *route)
{
	struct flowi4 flow = { .daddr = cf_ipv4_of(route->backend), .flowi4_flags = FLOWI_FLAG_KNOWN_NH };
	struct rtable *found = __ip_route_output_key(net, &flow);

	if (IS_ERR(found))
		return;
	route->dst = &found->dst;
	route->cookie = 0;
	route->source = cf_addr_from_ipv4(ntohl(flow.saddr));
	route->on_link = !found->rt_uses_gateway;
	route->local = found->rt_flags & RTCF_LOCAL;
}

static void look_up_ipv6(struct net *net, struct backend_route *route)
{
	struct flowi6 flow = { .daddr = cf_ipv6_of(route->backend), .flowi6_flags = FLOWI_FLAG_KNOWN_NH };
	struct dst_entry *dst = ip6_route_output(net, NULL, &flow);
	const struct rt6_info *found = container_of(dst, struct rt6_info, dst);

	if (dst->error || ipv6_dev_get_saddr(net, dst->dev, &flow.daddr, 0, &flow.saddr)) {
		dst_release(dst);
		return;
	}
	route->dst = dst;
	route->cookie = rt6_get_cookie(found);
	route->source = cf_addr_load(CF_IPV6, flow.saddr.s6_addr);
	route->on_link = !(found->rt6i_flags & RTF_GATEWAY);
	route->local = found->rt6i_flags & RTF_LOCAL;
}

/* Its dst is NULL, or else good until the RCU section ends. */
static struct backend_route route_to(struct cf_net *cn, enum cf_family family, struct cf_addr backend)
{
	struct cf_backend_routes __percpu *routes = READ_ONCE(cn->backend_routes);
	struct backend_route *route, copy = {};

	if (!routes)
		return copy;
	cf_cpu_lock();
	route = &this_cpu_ptr(routes)->route[(backend.hi >> 32 ^ backend.lo) % ROUTES];
	if (!route->dst || route->family != family || !cf_addr_equal(route->backend, backend) ||
	    !dst_check(route->dst, route->cookie)) {
		dst_release(route->dst);
		*route = (struct backend_route){ .backend = backend, .family = family };
		(family == CF_IPV4 ? look_up_ipv4 : look_up_ipv6)(cn->net, route);
	}
	copy = *route;
	cf_cpu_unlock();
	return copy;
}

/* A gateway would route a packet that is not in a tunnel by its destination, and so back to us. */
static struct dst_entry *usable(const struct backend_route *route, bool tunnel)
{
	return !route->local && (route->on_link || tunnel) ? route->dst : NULL;
}

/* The route to another host, good until the RCU section ends; or NULL. */
struct dst_entry *cf_direct_route(struct cf_net *cn, enum cf_family family, struct cf_addr backend,
				  bool tunnel)
{
	struct backend_route route = route_to(cn, family, backend);

	return usable(&route, tunnel);
}

static u32 address_bit(__be32 address)
{
	return hash_32((__force u32)address, ilog2(CF_OWN_ADDRESS_BITS));
}

/* Notes an address of this host's. Its bit is never cleared, which costs only a lookup. */
void cf_direct_note_address(struct cf_net *cn, __be32 address)
{
	set_bit(address_bit(address), cn->own_addresses);
}

/* The lookup in the FIB would cost each new flow 5%, and few sources can be local. */
static bool is_local(struct cf_net *cn, const struct net_device *dev, __be32 source)
{
	return (cn->net->ipv4.fib_has_custom_local_routes || test_bit(address_bit(source), cn->own_addresses)) &&
	       inet_addr_type_dev_table(cn->net, dev, source) == RTN_LOCAL;
}

/* As in ip_route_input_slow() and fib_validate_source(). */
static bool is_martian(struct cf_net *cn, struct in_device *in_dev, __be32 source)
{
	return ipv4_is_multicast(source) || ipv4_is_lbcast(source) || ipv4_is_zeronet(source) ||
	       (ipv4_is_loopback(source) && !IN_DEV_NET_ROUTE_LOCALNET(in_dev, cn->net)) ||
	       (!IN_DEV_ACCEPT_LOCAL(in_dev) && is_local(cn, in_dev->dev, source));
}

/* Routing would check the source. For rp_filter, the packet is routed as if to an address of ours. */
static bool ipv4_source_is_valid(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx,
				 const struct net_device *in)
{
	struct in_device *in_dev = __in_dev_get_rcu(in);
	struct backend_route route;
	bool valid;

	/* Without it, every packet of a flow gets the same answer. */
	if (in_dev && !IN_DEV_RPFILTER(in_dev))
		return (ctx->result.known && !ctx->off_path) || !is_martian(cn, in_dev, ip_hdr(skb)->saddr);
	route = route_to(cn, CF_IPV4, ctx->result.backend);
	if (route.local || !route.dst)
		return route.local;
	skb_dst_drop(skb);
	valid = !cf_route_input(skb, ip_hdr(skb), cf_ipv4_of(route.source), (struct net_device *)in);
	skb_dst_drop(skb);
	return valid;
}

/* As in ip6_forward(). */
static bool ipv6_source_is_valid(const struct sk_buff *skb)
{
	int type = ipv6_addr_type(&ipv6_hdr(skb)->saddr);

	return type != IPV6_ADDR_ANY &&
	       !(type & (IPV6_ADDR_MULTICAST | IPV6_ADDR_LOOPBACK | IPV6_ADDR_LINKLOCAL));
}

/* The first hook's part. It checks an arriving packet's source, and routes one of this host's. */
int cf_direct_begin(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	enum cf_family family = ctx->packet->tuple.family;
	const struct net_device *in = cf_skb_devs_of(ctx->devs)->dev[CF_DEV_IN];
	struct backend_route route;

	if (in && family == CF_IPV4)
		return ipv4_source_is_valid(cn, skb, ctx, in) ? 0 : -EINVAL;
	if (in)
		return ipv6_source_is_valid(skb) ? 0 : -EINVAL;
	route = route_to(cn, family, ctx->result.backend);
	if (route.local)
		return 0;
	if (!usable(&route, ctx->result.next & CF_NEXT_TUNNEL))
		return -EHOSTUNREACH;
	skb_dst_drop(skb);
	skb_dst_set_noref(skb, route.dst);
	return !skb_dst_force(skb) || skb_cow_head(skb, LL_RESERVED_SPACE(route.dst->dev)) ? -ENOMEM : 0;
}

static bool exceeds(const struct sk_buff *skb, u32 mtu, u32 largest_fragment)
{
	if (largest_fragment)
		return largest_fragment > mtu;
	return skb->len > mtu && !(skb_is_gso(skb) && skb_gso_validate_network_len(skb, mtu));
}

static bool forward_ipv4(struct sk_buff *skb, u32 mtu)
{
	if (ip_hdr(skb)->ttl <= 1) {
		icmp_send(skb, ICMP_TIME_EXCEEDED, ICMP_EXC_TTL, 0);
		return false;
	}
	if ((ip_hdr(skb)->frag_off & htons(IP_DF)) && exceeds(skb, mtu, IPCB(skb)->frag_max_size)) {
		icmp_send(skb, ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED, htonl(mtu));
		return false;
	}
	if (skb_cow(skb, LL_RESERVED_SPACE(skb_dst(skb)->dev)))
		return false;
	ip_decrease_ttl(ip_hdr(skb));
	IPCB(skb)->flags |= IPSKB_FORWARDED;
	return true;
}

static bool forward_ipv6(struct sk_buff *skb, u32 mtu)
{
	if (ipv6_hdr(skb)->hop_limit <= 1) {
		icmpv6_send(skb, ICMPV6_TIME_EXCEED, ICMPV6_EXC_HOPLIMIT, 0);
		return false;
	}
	mtu = max_t(u32, mtu, IPV6_MIN_MTU);
	if (exceeds(skb, mtu, IP6CB(skb)->frag_max_size)) {
		icmpv6_send(skb, ICMPV6_PKT_TOOBIG, 0, mtu);
		return false;
	}
	if (skb_cow(skb, LL_RESERVED_SPACE(skb_dst(skb)->dev)))
		return false;
	ipv6_hdr(skb)->hop_limit--;
	return true;
}

/* The route hook's part: what ip_forward() would do, with the backend's route. */
unsigned int cf_direct_forward(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
			       struct cf_addr backend, bool tunnel)
{
	struct backend_route route = route_to(cn, cf_family_of(state), backend);
	bool ipv4 = state->pf == NFPROTO_IPV4;
	u32 mtu;

	if (route.local)
		return NF_ACCEPT;
	if (skb->pkt_type != PACKET_HOST || !usable(&route, tunnel))
		return cf_drop_leaving(cn, 1, -EHOSTUNREACH);
	skb_dst_drop(skb);
	skb_dst_set_noref(skb, route.dst);
	if (!xfrm_policy_check(NULL, XFRM_POLICY_FWD, skb, ipv4 ? AF_INET : AF_INET6))
		return cf_drop_leaving(cn, 1, -EPERM);

	mtu = dst_mtu(route.dst) - (tunnel ? cf_direct_overhead(cf_family_of(state)) : 0);
	if (skb_warn_if_lro(skb) || !(ipv4 ? forward_ipv4(skb, mtu) : forward_ipv6(skb, mtu)))
		return NF_DROP;
	skb_orphan(skb);
	skb_forward_csum(skb);
	skb_clear_tstamp(skb);
	NF_HOOK(state->pf, NF_INET_FORWARD, state->net, NULL, skb, state->in, route.dst->dev, dst_output);
	return NF_STOLEN;
}

static void push_ipv4(struct net *net, struct sk_buff *skb, const struct backend_route *route)
{
	const struct iphdr *inner = ip_hdr(skb);
	struct iphdr *outer = skb_push(skb, sizeof(*outer));

	*outer = (struct iphdr){
		.version = 4,
		.ihl = sizeof(*outer) / 4,
		.tos = INET_ECN_encapsulate(inner->tos, inner->tos),
		.tot_len = skb->len > IP_MAX_MTU ? 0 : htons(skb->len),
		.frag_off = skb->ignore_df || skb->sk ? 0 : inner->frag_off & htons(IP_DF),
		.ttl = ip4_dst_hoplimit(route->dst),
		.protocol = IPPROTO_IPIP,
		.saddr = cf_ipv4_of(route->source),
		.daddr = cf_ipv4_of(route->backend),
	};
	skb_reset_network_header(skb);
	memset(IPCB(skb), 0, sizeof(*IPCB(skb)));
	ip_select_ident_segs(net, skb, NULL, skb_shinfo(skb)->gso_segs ?: 1);
	ip_send_check(outer);
}

static void push_ipv6(struct sk_buff *skb, const struct backend_route *route)
{
	u8 class = ipv6_get_dsfield(ipv6_hdr(skb));
	u32 len = skb->len;
	struct ipv6hdr *outer = skb_push(skb, sizeof(*outer));

	ip6_flow_hdr(outer, INET_ECN_encapsulate(class, class), 0);
	outer->payload_len = len > IPV6_MAXPLEN ? 0 : htons(len);
	outer->nexthdr = IPPROTO_IPV6;
	outer->hop_limit = ip6_dst_hoplimit(route->dst);
	outer->saddr = cf_ipv6_of(route->source);
	outer->daddr = cf_ipv6_of(route->backend);
	skb_reset_network_header(skb);
	memset(IP6CB(skb), 0, sizeof(*IP6CB(skb)));
	skb->ignore_df = 1;
}

/* The packet has passed every hook, and has the backend's route. */
int cf_direct_encapsulate(struct cf_net *cn, struct sk_buff *skb, enum cf_family family,
			  struct cf_addr backend)
{
	struct backend_route route = route_to(cn, family, backend);
	bool ipv4 = family == CF_IPV4;

	if (!route.dst)
		return -EHOSTUNREACH;
	if (iptunnel_handle_offloads(skb, ipv4 ? SKB_GSO_IPXIP4 : SKB_GSO_IPXIP6) ||
	    skb_cow_head(skb, LL_RESERVED_SPACE(skb_dst(skb)->dev) + cf_direct_overhead(family)))
		return -ENOMEM;
	skb_set_inner_ipproto(skb, ipv4 ? IPPROTO_IPIP : IPPROTO_IPV6);
	skb_reset_transport_header(skb);
	if (ipv4)
		push_ipv4(cn->net, skb, &route);
	else
		push_ipv6(skb, &route);
	return 0;
}

/* The last hook's part. A packet that has missed the route hook must not go where routing sent it. */
int cf_direct_finish(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
		     struct cf_addr backend, bool tunnel)
{
	struct backend_route route = route_to(cn, cf_family_of(state), backend);

	if (route.local)
		return 0;
	if (!route.dst || route.dst->dev != state->out)
		return -EHOSTUNREACH;
	return tunnel ? cf_direct_encapsulate(cn, skb, cf_family_of(state), backend) : 0;
}

static void note_addresses(struct cf_net *cn)
{
	const struct in_ifaddr *address;
	struct in_device *in_dev;
	struct net_device *dev;

	rcu_read_lock();
	for_each_netdev_rcu(cn->net, dev) {
		in_dev = __in_dev_get_rcu(dev);
		if (!in_dev)
			continue;
		in_dev_for_each_ifa_rcu(address, in_dev)
			cf_direct_note_address(cn, address->ifa_local);
	}
	rcu_read_unlock();
}

int cf_direct_create(struct cf_net *cn)
{
	if (cn->backend_routes)
		return 0;
	note_addresses(cn);
	WRITE_ONCE(cn->backend_routes, alloc_percpu(struct cf_backend_routes));
	return cn->backend_routes ? 0 : -ENOMEM;
}

/* No packet is left in any hook. */
void cf_direct_destroy(struct cf_net *cn)
{
	unsigned int cpu, i;

	if (!cn->backend_routes)
		return;
	for_each_possible_cpu(cpu)
		for (i = 0; i < ROUTES; i++)
			dst_release(per_cpu_ptr(cn->backend_routes, cpu)->route[i].dst);
	free_percpu(cn->backend_routes);
	cn->backend_routes = NULL;
}
