// SPDX-License-Identifier: GPL-2.0
/*
 * Plays the hosts on both sides of a router, and times the router.
 *
 *   clients, 10.0.0.0/8 -- lan0 [ the caller's namespace ] wan0 -- servers, 32.0.0.0/8
 *
 * Both devices are of the link type "cfbench". Packets go up the stack in lists,
 * as a driver's do, and only that call is timed. What the devices are given to
 * send is kept, and checked afterwards. An IPv6 address is 2001:db8:: with the
 * IPv4 one as its last 32 bits.
 *
 * Set the parameters, then read a file of /proc/cuckooflow_router.
 * selftests/bench/router.py does.
 */
#include <linux/etherdevice.h>
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/vmalloc.h>
#include <net/rtnetlink.h>

#include "core/hash.h"
#include "segment.h"
#include "timing.h"

#define MAX_LIST	64
#define BATCH		384		/* packets, at least */
#define STRETCHES	8
#define CLIENTS		4096
#define CLIENT_NET	0x0a000000
#define SERVER_NET	0x20000000
#define OUTSIDE		0xc6336401	/* 198.51.100.1 */
#define GATEWAY		2		/* the last byte of its MAC address */

PARAMETER(capacity, "How many flows a new device lan0 can remember");
PARAMETER(first, "The number of the first flow");
PARAMETER(flows, "How many flows");
PARAMETER(packets, "How many to send, except when flows are opened");
PARAMETER(shuffle, "If not 0, the seed of a random order; otherwise the flows take turns");
PARAMETER(list, "Packets in a list");
PARAMETER(ipv6, "Send IPv6");
PARAMETER(nat, "Clients must leave as 198.51.100.1");
PARAMETER(server, "If not 0, each flow is from a client of its own to 32.0.0.server");
PARAMETER(one_way, "Replies bypass the router");

enum side { LAN, WAN };

struct connection {
	u32 sent[2];		/* bytes, by side */
	u16 outside_port;
};

struct bench_device {
	struct connection *connection;
	u32 capacity;
};

struct run {
	struct net_device *dev[2];
	struct connection *connection;
	u32 flow[MAX_LIST];
	struct segment expected[MAX_LIST];
	u32 *batch;		/* cycles for each 16 packets */
	u32 batches;
	u64 batch_cycles;
	u32 batch_packets;
	u64 cycles;
	u64 offered;
	u64 right;
	u64 wrong;
	u64 diverted;		/* right, and not sent to the gateway */
};

static DEFINE_PER_CPU(struct sk_buff_head *, kept);
static struct rtnl_link_ops link_ops;

static u32 scatter(u32 n)
{
	return n * 0x3779b1U & 0xffffff;
}

/* The next segment of flow @n from @side, with the inside's addresses. */
static struct segment next_segment(struct connection *connection, u32 n, enum side side, u8 flags)
{
	u64 seed = cf_mix64(n + 1ULL);
	u32 start[2] = { seed, seed >> 32 };
	struct segment segment = { .ipv6 = ipv6, .flags = flags, .ttl = 64 };

	segment.addr[side] = CLIENT_NET + (server ? scatter(n) : 1 + n % CLIENTS);
	segment.port[side] = server ? 1024 + cf_mix64(seed) % 64512 : 40000;
	segment.addr[!side] = SERVER_NET + (server ?: scatter(n));
	segment.port[!side] = 443;
	segment.seq = start[side] + connection->sent[side];
	if (flags & TCPHDR_ACK)
		segment.ack = start[!side] + connection->sent[!side];
	connection->sent[side] += flags & TCPHDR_SYN ? 1 : flags & TCPHDR_PSH ? SEGMENT_DATA : 0;
	return segment;
}

static struct segment stranger(u32 n)
{
	u64 seed = cf_mix64(n + 1ULL);

	return (struct segment){
		.addr = { SERVER_NET + scatter(n), CLIENT_NET + 1 + n % CLIENTS },
		.port = { seed | 1024, seed >> 16 | 1 },
		.seq = seed >> 32, .ipv6 = ipv6, .flags = TCPHDR_SYN, .ttl = 64,
	};
}

static bool is_right(struct run *run, const struct sk_buff *skb, enum side from, u32 count)
{
	struct segment got, *expected;

	if (skb->dev != run->dev[!from] || !segment_read(skb, &got) || got.slot >= count)
		return false;
	expected = &run->expected[got.slot];
	if (nat && from == LAN) {
		struct connection *connection = &run->connection[run->flow[got.slot]];

		if (got.flags & TCPHDR_SYN)
			connection->outside_port = got.port[0];
		expected->addr[0] = OUTSIDE;
		expected->port[0] = connection->outside_port;
	}
	/* So that a duplicate of the packet fails the TTL check. */
	expected->ttl--;
	return !memcmp(&got, expected, sizeof(got));
}

static void account(struct run *run, u64 spent, u32 count)
{
	run->offered += count;
	run->cycles += spent;
	run->batch_cycles += spent;
	run->batch_packets += count;
}

/* Comes between whole handshakes, so that each batch has the same mix of packets. */
static void end_turn(struct run *run)
{
	if (run->batch_packets < BATCH)
		return;
	run->batch[run->batches++] = div_u64(run->batch_cycles * 16, run->batch_packets);
	run->batch_cycles = 0;
	run->batch_packets = 0;
	cond_resched();
}

/* Hands over the first @count of run->expected. A packet that cannot be made counts as lost. */
static void deliver(struct run *run, enum side from, u32 count)
{
	struct sk_buff_head sent;
	struct sk_buff *skb;
	LIST_HEAD(arrivals);
	u64 start;
	u32 i;

	for (i = 0; i < count; i++) {
		struct segment segment;

		run->expected[i].slot = i;
		segment = run->expected[i];
		if (nat && from == WAN && segment.flags & TCPHDR_ACK) {
			segment.addr[1] = OUTSIDE;
			segment.port[1] = run->connection[run->flow[i]].outside_port;
		}
		skb = segment_build(run->dev[from], &segment);
		if (skb)
			list_add_tail(&skb->list, &arrivals);
	}
	__skb_queue_head_init(&sent);

	local_bh_disable();
	__this_cpu_write(kept, &sent);
	speculation_barrier();
	start = cycles();
	speculation_barrier();
	netif_receive_skb_list(&arrivals);
	speculation_barrier();
	account(run, cycles() - start, count);
	__this_cpu_write(kept, NULL);
	local_bh_enable();

	while ((skb = __skb_dequeue(&sent))) {
		if (is_right(run, skb, from, count)) {
			run->right++;
			run->diverted += skb->data[ETH_ALEN - 1] != GATEWAY;
		} else {
			run->wrong++;
		}
		consume_skb(skb);
	}
}

static void speak(struct run *run, enum side from, u8 flags, u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		run->expected[i] = next_segment(&run->connection[run->flow[i]], run->flow[i], from,
						flags);
	if (from == LAN || !one_way)
		deliver(run, from, count);
}

static u32 choose_flows(struct run *run, u32 at, u32 end)
{
	u32 i, count = min(list, end - at);

	for (i = 0; i < count; i++, at++)
		run->flow[i] = first + (shuffle ? reciprocal_scale(cf_mix64((u64)shuffle << 32 | at), flows) :
						  at % flows);
	return count;
}

static void open_flows(struct run *run)
{
	u32 at, count;

	memset(&run->connection[first], 0, flows * sizeof(*run->connection));
	for (at = 0; at < flows; at += count) {
		count = choose_flows(run, at, flows);
		speak(run, LAN, TCPHDR_SYN, count);
		speak(run, WAN, TCPHDR_SYN | TCPHDR_ACK, count);
		speak(run, LAN, TCPHDR_ACK, count);
		end_turn(run);
	}
}

/* The two sides take turns. In a random order each draws flows of its own. */
static void send_data(struct run *run)
{
	u32 at, count, each = one_way ? packets : packets / 2;

	for (at = 0; at < each; at += count) {
		count = choose_flows(run, at, each);
		speak(run, LAN, TCPHDR_ACK | TCPHDR_PSH, count);
		if (!one_way) {
			choose_flows(run, each + at, 2 * each);
			speak(run, WAN, TCPHDR_ACK | TCPHDR_PSH, count);
		}
		end_turn(run);
	}
}

static void send_strangers(struct run *run)
{
	u32 at, count, i;

	for (at = 0; at < packets; at += count) {
		count = choose_flows(run, at, packets);
		for (i = 0; i < count; i++)
			run->expected[i] = stranger(run->flow[i]);
		deliver(run, WAN, count);
		end_turn(run);
	}
}

/*
 * Total time from medians, which leave out batches that the host preempted. The
 * cost may change as a table fills, so each stretch of the run has a median of
 * its own.
 */
static u64 steady_cycles(struct run *run)
{
	u32 i, each = run->batches / STRETCHES;
	u64 sum = 0;

	if (!run->batches)
		return run->cycles;
	if (each < 8)
		return median(run->batch, run->batches) * run->offered / 16;
	for (i = 0; i < STRETCHES; i++)
		sum += median(run->batch + i * each, each);
	return sum * run->offered / (16 * STRETCHES);
}

static bool prepare(struct run *run, bool connected)
{
	struct bench_device *lan;
	int side;

	for (side = LAN; side <= WAN; side++) {
		run->dev[side] = dev_get_by_name(current->nsproxy->net_ns, side ? "wan0" : "lan0");
		if (!run->dev[side] || run->dev[side]->rtnl_link_ops != &link_ops)
			return false;
	}
	lan = netdev_priv(run->dev[LAN]);
	run->connection = lan->connection;
	run->batch = vmalloc((max(3ULL * flows, (u64)packets) / BATCH + 1) * sizeof(u32));
	return run->batch && flows && list && list <= MAX_LIST &&
	       (!connected || (u64)first + flows <= lan->capacity);
}

/* Prints steady and total nanoseconds, and packets offered, right, wrong and diverted. */
static int time_router(struct seq_file *out, void *unused)
{
	struct run *run = kzalloc(sizeof(*run), GFP_KERNEL);
	void (*work)(struct run *run) = out->private;
	u64 start_ns = ktime_get_ns(), start_cycles = cycles(), scale;
	int err = -EINVAL;

	if (!run)
		return -ENOMEM;
	kernel_param_lock(THIS_MODULE);
	if (prepare(run, work != send_strangers)) {
		work(run);
		scale = div64_u64((ktime_get_ns() - start_ns) << 16, cycles() - start_cycles);
		seq_printf(out, "%llu %llu %llu %llu %llu %llu\n", steady_cycles(run) * scale >> 16,
			   run->cycles * scale >> 16, run->offered, run->right, run->wrong,
			   run->diverted);
		err = 0;
	}
	kernel_param_unlock(THIS_MODULE);
	dev_put(run->dev[LAN]);
	dev_put(run->dev[WAN]);
	vfree(run->batch);
	kfree(run);
	return err;
}

static netdev_tx_t device_xmit(struct sk_buff *skb, struct net_device *dev)
{
	struct sk_buff_head *sent = __this_cpu_read(kept);

	if (sent)
		__skb_queue_tail(sent, skb);
	else
		dev_kfree_skb_any(skb);
	return NETDEV_TX_OK;
}

static int device_init(struct net_device *dev)
{
	struct bench_device *device = netdev_priv(dev);

	if (strcmp(dev->name, "lan0"))
		return 0;
	device->capacity = READ_ONCE(capacity);
	device->connection = vcalloc(device->capacity + 1ULL, sizeof(*device->connection));
	return device->connection ? 0 : -ENOMEM;
}

static void device_free(struct net_device *dev)
{
	vfree(((struct bench_device *)netdev_priv(dev))->connection);
}

static const struct net_device_ops device_ops = {
	.ndo_init = device_init,
	.ndo_start_xmit = device_xmit,
};

static void device_setup(struct net_device *dev)
{
	ether_setup(dev);
	eth_hw_addr_random(dev);
	dev->netdev_ops = &device_ops;
	dev->priv_flags |= IFF_NO_QUEUE;
	dev->features |= NETIF_F_SG | NETIF_F_HW_CSUM | NETIF_F_RXCSUM;
	dev->needs_free_netdev = true;
	dev->priv_destructor = device_free;
}

static struct rtnl_link_ops link_ops = {
	.kind = "cfbench",
	.priv_size = sizeof(struct bench_device),
	.setup = device_setup,
};

static int __init router_init(void)
{
	struct proc_dir_entry *dir = proc_mkdir(KBUILD_MODNAME, NULL);
	int err = -ENOMEM;

	if (dir && proc_create_single_data("open", 0400, dir, time_router, open_flows) &&
	    proc_create_single_data("data", 0400, dir, time_router, send_data) &&
	    proc_create_single_data("strangers", 0400, dir, time_router, send_strangers))
		err = rtnl_link_register(&link_ops);
	if (err)
		proc_remove(dir);
	return err;
}

static void __exit router_exit(void)
{
	remove_proc_subtree(KBUILD_MODNAME, NULL);
	rtnl_link_unregister(&link_ops);
}

module_init(router_init);
module_exit(router_exit);
MODULE_DESCRIPTION("Times a whole router, for cuckooflow's benchmarks");
MODULE_LICENSE("GPL");
