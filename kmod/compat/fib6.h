/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a module may ask the IPv6 FIB. While IPv6 could itself be a module, there
 * was a table of stubs. Later kernels export fib6_lookup() if one of their own
 * modules needs it. Kbuild probes for both.
 */
#ifndef CF_COMPAT_FIB6_H
#define CF_COMPAT_FIB6_H

#include <net/ip6_route.h>

#if defined(CF_HAVE_NET_IPV6_STUBS_H)
#include <net/ipv6_stubs.h>
#define cf_fib6_lookup ipv6_stub->fib6_lookup
#elif defined(CF_HAVE_FIB6_LOOKUP)
#define cf_fib6_lookup fib6_lookup
#endif

/* The device that would forward @flow, or NULL, and then whether it is @local. Under RCU. */
static inline const struct net_device *cf_fib6_device(struct net_device *in, struct flowi6 *flow,
						      bool *local)
{
#if defined(cf_fib6_lookup)
	struct fib6_result result = {};

	if (cf_fib6_lookup(dev_net(in), 0, flow, &result, RT6_LOOKUP_F_HAS_SADDR))
		return NULL;
	*local = result.fib6_type == RTN_LOCAL || result.fib6_type == RTN_ANYCAST;
	if (result.fib6_type == RTN_UNICAST && result.nh)
		return result.nh->fib_nh_dev;
#elif IS_ENABLED(CONFIG_IPV6)
	struct dst_entry *dst;

	flow->mp_hash = 1;	/* the first of several next hops */
	/* This fills the route's per-CPU cache, as forwarding the packet would. */
	dst = ip6_route_input_lookup(dev_net(in), in, flow, NULL,
				     RT6_LOOKUP_F_HAS_SADDR | RT6_LOOKUP_F_DST_NOREF);
	*local = dst_rt6_info(dst)->rt6i_flags & (RTF_LOCAL | RTF_ANYCAST);
	if (!dst->error && !*local)
		return dst_dev_rcu(dst);
#endif
	return NULL;
}

#endif
