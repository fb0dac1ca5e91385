/* SPDX-License-Identifier: GPL-2.0 */
/* What differs between kernels. Distributions backport, so it probes for features. */
#ifndef CF_COMPAT_H
#define CF_COMPAT_H

#include <linux/ipv6.h>
#include <linux/netlink.h>
#include <linux/local_lock.h>
#include <linux/pgtable.h>
#include <linux/util_macros.h>
#include <net/flow.h>
#include <net/genetlink.h>
#include <net/inet_dscp.h>

#ifdef CF_HAVE_LINUX_UNALIGNED_H
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#ifdef CF_HAVE_NET_GSO_H
#include <net/gso.h>
#endif

#ifdef CONFIG_HAVE_ARCH_HUGE_VMALLOC
#define CF_HUGE_PAGE PMD_SIZE
#else
#define CF_HUGE_PAGE PAGE_SIZE
#endif

/* Spares a local the zeroing that distributions build with. The packet path would feel it. */
#ifndef __uninitialized
#if __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#else
#define __uninitialized
#endif
#endif

#ifdef NL_SET_ERR_MSG_FMT
#define cf_extack_copy(extack, text) NL_SET_ERR_MSG_FMT(extack, "%s", text)
#else
/* Linux 6.1 keeps only a pointer, and reads it just after the handler returns. */
#define cf_extack_copy(extack, text) do { \
	static char texts[32][80]; \
	static atomic_t next; \
	char *copy = texts[(u32)atomic_inc_return(&next) % ARRAY_SIZE(texts)]; \
\
	strscpy(copy, text, sizeof(texts[0])); \
	(extack)->_msg = copy; \
} while (0)
#endif

/* The plain kind does the same, but also turns preemption off where that is not needed. */
#ifndef local_lock_nested_bh
#define local_lock_nested_bh local_lock
#define local_unlock_nested_bh local_unlock
#endif

#ifdef CF_HAVE_NETNS_UDP_TABLE
#define cf_udp_table(net) ((net)->ipv4.udp_table)
#else
#define cf_udp_table(net) (&udp_table)
#endif

/* Each calls the lookup of one family, for no sk_buff in particular. */
#ifdef CF_HAVE_UDP_LOOKUP_TABLE
#define cf_udp_lookup(lookup, net, ...) lookup(net, __VA_ARGS__, 0, cf_udp_table(net), NULL)
#else
#define cf_udp_lookup(lookup, net, ...) lookup(net, __VA_ARGS__, 0, NULL)
#endif

#ifdef CF_HAVE_TCP_LOOKUP_TABLE
#define cf_tcp_lookup(lookup, net, ...) lookup(net, (net)->ipv4.tcp_death_row.hashinfo, NULL, 0, __VA_ARGS__)
#else
#define cf_tcp_lookup(lookup, net, ...) lookup(net, NULL, 0, __VA_ARGS__)
#endif

/* A packet with this flag does not lend its route to the next of its list. */
#ifdef IP6SKB_MULTIPATH
#define CF_IP6SKB_NO_HINT IP6SKB_MULTIPATH
#else
#define CF_IP6SKB_NO_HINT 0
#endif

#ifndef for_each_if
#define for_each_if(condition) if (!(condition)) {} else
#endif

#ifdef flowi4_tos
#define cf_flowi4_set_tos(flow, tos) ((flow)->flowi4_tos = (tos) & INET_DSCP_MASK)
#else
#define cf_flowi4_set_tos(flow, tos) ((flow)->flowi4_dscp = inet_dsfield_to_dscp(tos))
#endif

/* It has taken both a TOS and a DSCP, which differ only in their type and the ECN bits. */
#define cf_route_input(skb, header, daddr, dev) \
	ip_route_input_noref(skb, daddr, (header)->saddr, \
			     (__force dscp_t)((header)->tos & INET_DSCP_MASK), dev)

#ifdef CF_HAVE_XFRM_DECODE_NET
#define cf_xfrm_decode_session xfrm_decode_session
#else
#define cf_xfrm_decode_session(net, skb, flow, family) xfrm_decode_session(skb, flow, family)
#endif

/* Is nftables' dup, or iptables' TEE, sending its copy? */
#ifdef CF_HAVE_NF_SKB_DUPLICATED
#define cf_in_nf_duplicate() this_cpu_read(nf_skb_duplicated)
#else
#define cf_in_nf_duplicate() (current->in_nf_duplicate)
#endif

/* Before multicast groups had flags of their own, they borrowed those of commands. */
#ifndef GENL_MCAST_CAP_NET_ADMIN
#define GENL_MCAST_CAP_NET_ADMIN GENL_UNS_ADMIN_PERM
#endif

#endif
