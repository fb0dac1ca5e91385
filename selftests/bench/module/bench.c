// SPDX-License-Identifier: GPL-2.0
/*
 * Hands prepared packets to the netfilter hooks of the caller's namespace, as
 * if they were forwarded through its device bench0, and times that. Set the
 * parameters, then read /proc/cuckooflow_bench/hooks. selftests/bench/lib.py does.
 */
#include <linux/module.h>
#include <linux/netfilter.h>
#include <linux/nsproxy.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/udp.h>
#include <linux/vmalloc.h>
#include <net/ip.h>
#include <net/ipv6.h>
#include <net/tcp.h>

#include "core/hash.h"
#include "timing.h"

#define BATCH		2048
#define MAX_KEYS	(1U << 23)
#define SLOWEST		65536	/* cycles */

/* An IPv4 tuple, as /proc/cuckooflow_bench/keys takes them. */
struct bench_key {
	__be32 src;
	__be32 dst;
	__be16 sport;
	__be16 dport;
	u8 proto;
	u8 unused[3];
};

struct outcome {
	u32 *histogram;
	u32 *batch_ns;	/* behind the histogram */
	u64 ns;
	u64 accepted;
	u64 marked;
};

PARAMETER(packets, "How many to send");
PARAMETER(first, "The number of the first flow");
PARAMETER(flows, "How many flows, or 0 for the written keys in turn");
PARAMETER(shuffle, "If not 0, the seed of a random order; otherwise the flows take turns");
PARAMETER(ipv6, "Send IPv6");
PARAMETER(tcp_flags, "If not 0, send TCP with these flags; otherwise UDP");
PARAMETER(reply, "Send in the reply direction");
PARAMETER(forward, "Hand IPv4 copies to the whole stack, and count those that leave by out0");
PARAMETER(tail, "Also time each packet, for the 99.9th percentile");
PARAMETER(read_bytes, "The size of the memory that /proc/cuckooflow_bench/reads reads");

static struct bench_key *keys;
static size_t key_bytes;

/* Flow n comes from the nth address of a permutation, and goes to 203.0.113.10 port 443. */
static __always_inline struct bench_key key_of(u32 i)
{
	u32 n;

	if (!flows)
		return keys[i % (u32)(key_bytes / sizeof(*keys))];
	n = first + (shuffle ? reciprocal_scale(cf_mix64((u64)shuffle << 32 | i), flows) : i % flows);
	return (struct bench_key){ htonl(n * 0x9e3779b1U), htonl(0xcb00710a),
				   htons(1024 + (n & 0x7fff)), htons(443),
				   tcp_flags ? IPPROTO_TCP : IPPROTO_UDP };
}

static __always_inline void fill(struct sk_buff *skb, struct bench_key key)
{
	struct tcphdr *tcp = tcp_hdr(skb);

	if (reply) {
		swap(key.src, key.dst);
		swap(key.sport, key.dport);
	}
	if (ipv6) {
		ipv6_hdr(skb)->saddr.s6_addr32[3] = key.src;
		ipv6_hdr(skb)->daddr.s6_addr32[3] = key.dst;
		ipv6_hdr(skb)->nexthdr = key.proto;
	} else {
		ip_hdr(skb)->saddr = key.src;
		ip_hdr(skb)->daddr = key.dst;
		ip_hdr(skb)->protocol = key.proto;
	}
	tcp->source = key.sport;
	tcp->dest = key.dport;
	skb->mark = 0;
}

/* Its transport header reads as both UDP and TCP. */
static struct sk_buff *make_packet(struct net_device *dev)
{
	unsigned int header = ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);
	struct sk_buff *skb = alloc_skb(LL_MAX_HEADER + 128, GFP_KERNEL);
	const unsigned int len = sizeof(struct tcphdr);

	if (!skb)
		return NULL;
	skb_reserve(skb, LL_MAX_HEADER);
	skb_put_zero(skb, header + len);
	skb_reset_network_header(skb);
	skb_set_transport_header(skb, header);
	skb->dev = dev;
	skb->protocol = htons(ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	skb->ip_summed = CHECKSUM_UNNECESSARY;
	if (ipv6) {
		*ipv6_hdr(skb) = (struct ipv6hdr){ .version = 6, .payload_len = htons(len),
						   .hop_limit = 64 };
		ipv6_hdr(skb)->saddr.s6_addr32[0] = htonl(0x20010db8);
		ipv6_hdr(skb)->daddr.s6_addr32[0] = htonl(0x20010db8);
	} else {
		*ip_hdr(skb) = (struct iphdr){ .version = 4, .ihl = 5, .ttl = 64,
					       .tot_len = htons(header + len) };
	}
	udp_hdr(skb)->len = htons(len);
	udp_hdr(skb)->check = CSUM_MANGLED_0;
	tcp_hdr(skb)->doff = len / 4;
	tcp_hdr(skb)->window = htons(U16_MAX);
	skb_transport_header(skb)[13] = tcp_flags ?: TCPHDR_ACK;
	return skb;
}

/* A drop frees the packet, so it gets a second reference. */
static __always_inline void send_one(struct net *net, struct sk_buff *skb, struct outcome *outcome)
{
	u8 pf = ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4;

	refcount_set(&skb->users, 2);
	if (nf_hook(pf, NF_INET_PRE_ROUTING, net, NULL, skb, skb->dev, NULL, NULL) == 1 &&
	    nf_hook(pf, NF_INET_POST_ROUTING, net, NULL, skb, NULL, skb->dev, NULL) == 1)
		outcome->accepted++;
	outcome->marked += !!skb->mark;
	nf_reset_ct(skb);
}

static noinline void forward_one(const struct sk_buff *skb)
{
	struct sk_buff *copy = skb_copy(skb, GFP_ATOMIC);

	if (!copy)
		return;
	ip_send_check(ip_hdr(copy));
	copy->pkt_type = PACKET_HOST;
	skb_reset_mac_header(copy);
	netif_receive_skb(copy);
}

static u64 forwarded(struct net *net)
{
	struct net_device *dev = dev_get_by_name(net, "out0");
	struct rtnl_link_stats64 stats = {};

	if (dev)
		dev_get_stats(dev, &stats);
	dev_put(dev);
	return stats.tx_packets;
}

static void send_batch(struct net *net, struct sk_buff *skb, u32 i, u32 end,
		       struct outcome *outcome)
{
	u64 start;

	fill(skb, key_of(i));
	local_bh_disable();
	start = ktime_get_ns();
	for (; i < end; i++) {
		u64 before = tail ? cycles() : 0;

		if (forward)
			forward_one(skb);
		else
			send_one(net, skb, outcome);
		/* The next packet is ready when its turn comes, as one from a device is. */
		fill(skb, key_of(i + 1));
		speculation_barrier();
		if (tail)
			outcome->histogram[min_t(u64, cycles() - before, SLOWEST - 1)]++;
	}
	outcome->batch_ns[(end - 1) / BATCH] = ktime_get_ns() - start;
	outcome->ns += outcome->batch_ns[(end - 1) / BATCH];
	local_bh_enable();
}

static u64 tail_cycles(const u32 *histogram)
{
	u32 at = SLOWEST, slower = 0;

	while (at && slower <= packets / 1000)
		slower += histogram[--at];
	return at;
}

/* Total time from the median batch, which leaves out batches that the host preempted. */
static u64 steady_ns(struct outcome *outcome)
{
	u32 batches = packets / BATCH;

	if (!batches)
		return outcome->ns;
	return median(outcome->batch_ns, batches) * packets / BATCH;
}

static int time_hooks(struct seq_file *out, void *unused)
{
	struct outcome outcome = { vzalloc((SLOWEST + packets / BATCH + 1) * sizeof(u32)) };
	struct net *net = current->nsproxy->net_ns;
	struct net_device *dev = dev_get_by_name(net, "bench0");
	struct sk_buff *skb = dev ? make_packet(dev) : NULL;
	u64 start_ns = ktime_get_ns(), start_cycles = cycles();
	int err = skb && outcome.histogram && (flows || key_bytes >= sizeof(*keys)) ? 0 : -EINVAL;
	u32 i;

	outcome.batch_ns = outcome.histogram + SLOWEST;
	outcome.accepted = -forwarded(net);
	for (i = 0; !err && i < packets; i += BATCH) {
		send_batch(net, skb, i, min(i + BATCH, packets), &outcome);
		cond_resched();
	}
	outcome.accepted += forwarded(net);
	if (!err)
		seq_printf(out, "%llu %llu %llu %llu %llu\n", steady_ns(&outcome), outcome.ns,
			   outcome.accepted, outcome.marked,
			   div64_u64(tail_cycles(outcome.histogram) * (ktime_get_ns() - start_ns),
				     cycles() - start_cycles));
	if (skb)
		refcount_set(&skb->users, 1);
	consume_skb(skb);
	dev_put(dev);
	vfree(outcome.histogram);
	return err;
}

/* Each read's address depends on the last one's value: the least that a lookup can cost. */
static int time_reads(struct seq_file *out, void *unused)
{
	u64 *memory = vmalloc_huge(read_bytes, GFP_KERNEL | __GFP_ZERO);
	struct outcome outcome = { .batch_ns = vzalloc((packets / BATCH + 1) * sizeof(u32)) };
	u32 i, batch, words = read_bytes / sizeof(u64);
	u64 start, state = 1;

	for (batch = 0; memory && outcome.batch_ns && batch < packets / BATCH; batch++) {
		start = ktime_get_ns();
		for (i = 0; i < BATCH; i++)
			state = cf_mix64(state + i + READ_ONCE(memory[reciprocal_scale(state, words)]));
		outcome.batch_ns[batch] = ktime_get_ns() - start;
	}
	if (batch)
		seq_printf(out, "%llu\n", steady_ns(&outcome));
	vfree(outcome.batch_ns);
	vfree(memory);
	return batch ? 0 : -EINVAL;
}

static ssize_t write_keys(struct file *file, const char __user *from, size_t len, loff_t *at)
{
	ssize_t done = simple_write_to_buffer(keys, MAX_KEYS * sizeof(*keys), at, from, len);

	key_bytes = *at;
	return done ?: -EFBIG;
}

static int open_keys(struct inode *inode, struct file *file)
{
	keys = keys ?: vmalloc(MAX_KEYS * sizeof(*keys));
	return keys ? 0 : -ENOMEM;
}

static const struct proc_ops keys_ops = {
	.proc_open = open_keys,
	.proc_write = write_keys,
};

static int __init bench_init(void)
{
	struct proc_dir_entry *dir = proc_mkdir(KBUILD_MODNAME, NULL);

	if (dir && proc_create_single("hooks", 0400, dir, time_hooks) &&
	    proc_create_single("reads", 0400, dir, time_reads) &&
	    proc_create("keys", 0200, dir, &keys_ops))
		return 0;
	proc_remove(dir);
	return -ENOMEM;
}

static void __exit bench_exit(void)
{
	remove_proc_subtree(KBUILD_MODNAME, NULL);
	vfree(keys);
}

module_init(bench_init);
module_exit(bench_exit);
MODULE_DESCRIPTION("Times netfilter hooks, for cuckooflow's benchmarks");
MODULE_LICENSE("GPL");
