// SPDX-License-Identifier: GPL-2.0
/* SO_ORIGINAL_DST, by which a transparent proxy learns where a redirected connection was going. */
#include "adapter.h"

#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6/ip6_tables.h>
#include <net/inet_sock.h>
#include <net/ipv6.h>
#include <net/netfilter/nf_conntrack_core.h>

/* Turns the socket's own tuple into its connection's original one. */
static int find_original(struct sock *sk, struct nf_conntrack_tuple *tuple)
{
	const struct nf_conntrack_tuple_hash *found;
	struct nf_conn *ct;

	if (sk->sk_protocol != IPPROTO_TCP && sk->sk_protocol != IPPROTO_SCTP)
		return -ENOPROTOOPT;
	tuple->dst.protonum = sk->sk_protocol;
	lock_sock(sk);
	tuple->src.u.all = inet_sk(sk)->inet_sport;
	tuple->dst.u.all = inet_sk(sk)->inet_dport;
	if (tuple->src.l3num == NFPROTO_IPV4) {
		tuple->src.u3.ip = inet_sk(sk)->inet_rcv_saddr;
		tuple->dst.u3.ip = inet_sk(sk)->inet_daddr;
	} else {
		tuple->src.u3.in6 = sk->sk_v6_rcv_saddr;
		tuple->dst.u3.in6 = sk->sk_v6_daddr;
	}
	release_sock(sk);
	found = nf_conntrack_find_get(sock_net(sk), &nf_ct_zone_dflt, tuple);
	if (!found)
		return -ENOENT;
	ct = nf_ct_tuplehash_to_ctrack(found);
	*tuple = ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple;
	nf_ct_put(ct);
	return 0;
}

static int put_address(void __user *user, int room, const void *address, int len)
{
	return room < len ? -EINVAL : copy_to_user(user, address, len) ? -EFAULT : 0;
}

static int get_ipv4(struct sock *sk, int option, void __user *user, int *len)
{
	struct nf_conntrack_tuple tuple = { .src.l3num = NFPROTO_IPV4 };
	struct sockaddr_in address = { .sin_family = AF_INET };
	int err = find_original(sk, &tuple);

	address.sin_port = tuple.dst.u.all;
	address.sin_addr = tuple.dst.u3.in;
	return err ?: put_address(user, *len, &address, sizeof(address));
}

static int get_ipv6(struct sock *sk, int option, void __user *user, int *len)
{
	struct nf_conntrack_tuple tuple = { .src.l3num = NFPROTO_IPV6 };
	struct sockaddr_in6 address = { .sin6_family = AF_INET6 };
	int err = find_original(sk, &tuple);

	address.sin6_port = tuple.dst.u.all;
	address.sin6_addr = tuple.dst.u3.in6;
	address.sin6_flowinfo = inet6_sk(sk)->flow_label & IPV6_FLOWINFO_MASK;
	address.sin6_scope_id = ipv6_iface_scope_id(&address.sin6_addr, READ_ONCE(sk->sk_bound_dev_if));
	return err ?: put_address(user, *len, &address, sizeof(address));
}

#define OPTION(family, number, function) \
	{ .pf = family, .get_optmin = number, .get_optmax = (number) + 1, .get = function, .owner = THIS_MODULE }

static struct nf_sockopt_ops ipv4 = OPTION(PF_INET, SO_ORIGINAL_DST, get_ipv4);
static struct nf_sockopt_ops ipv6 = OPTION(PF_INET6, IP6T_SO_ORIGINAL_DST, get_ipv6);

int cf_sockopt_init(void)
{
	int err = nf_register_sockopt(&ipv4);

	if (err)
		return err;
	err = nf_register_sockopt(&ipv6);
	if (err)
		nf_unregister_sockopt(&ipv4);
	return err;
}

void cf_sockopt_exit(void)
{
	nf_unregister_sockopt(&ipv6);
	nf_unregister_sockopt(&ipv4);
}
