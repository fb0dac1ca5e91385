// SPDX-License-Identifier: GPL-2.0
/*
 * Copies go to a random unicast address that no host has. So a stack that gets
 * one drops it before any hook, and a tunnel's packet that carries one can be
 * told from all others, even after a queue has delayed it.
 */
#include <linux/etherdevice.h>
#include <linux/if_arp.h>
#include <linux/if_vlan.h>

#include "mirror.h"
#include "refragment.h"

/* How far past its own headers a tunnel may put the frame. */
#define TUNNEL_HEADER_MAX 64

u8 cf_copy_address[ETH_ALEN] __ro_after_init __aligned(2);

struct sender {
	local_lock_t lock;
	const struct task_struct *task;	/* it is sending a copy. That catches a tunnel that encrypts. */
};

static DEFINE_PER_CPU(struct sender, sender) = { .lock = INIT_LOCAL_LOCK(sender.lock) };

void cf_mirror_init(void)
{
	eth_random_addr(cf_copy_address);
}

static bool carries_copy(const struct sk_buff *skb, const struct cf_packet *packet)
{
	int offset = skb_network_offset(skb) + packet->header_len;
	int i, len = min_t(int, (int)skb->len - offset, TUNNEL_HEADER_MAX);
	u8 buffer[TUNNEL_HEADER_MAX];
	const u8 *data;

	if (packet->tuple.proto == IPPROTO_TCP || len < ETH_ALEN)
		return false;
	data = skb_header_pointer(skb, offset, len, buffer);
	for (i = 0; data && i + ETH_ALEN <= len; i += 2)
		if (ether_addr_equal_unaligned(data + i, cf_copy_address))
			return true;
	return false;
}

static struct sk_buff *make_frame(struct sk_buff *skb, const struct cf_packet *packet,
				  struct net_device *dev)
{
	struct sk_buff *copy = skb_realloc_headroom(skb, LL_RESERVED_SPACE(dev) + ETH_HLEN);
	struct ethhdr *eth;

	if (!copy)
		return NULL;
	/* With no route left, a tunnel cannot lower the path MTU of the original. */
	skb_scrub_packet(copy, true);
	skb_clear_tstamp(copy);
	__vlan_hwaccel_clear_tag(copy);
	memset(copy->cb, 0, sizeof(copy->cb));
	copy->dev = dev;
	copy->protocol = htons(packet->tuple.family == CF_IPV4 ? ETH_P_IP : ETH_P_IPV6);

	eth = skb_push(copy, ETH_HLEN - skb_network_offset(copy));
	skb_reset_mac_header(copy);
	skb_reset_mac_len(copy);
	memcpy(eth->h_dest, cf_copy_address, ETH_ALEN);
	memcpy(eth->h_source, dev->dev_addr, ETH_ALEN);
	eth->h_proto = copy->protocol;
	if (copy->ip_summed != CHECKSUM_PARTIAL)
		copy->ip_summed = CHECKSUM_NONE;
	return copy;
}

static bool send_frame(struct sk_buff *frame, u32 snap, u32 *cut)
{
	u32 fits = READ_ONCE(frame->dev->mtu) + ETH_HLEN;
	u32 len = min(frame->len, snap ?: U32_MAX);
	int status;

	*cut += len > fits;
	if ((frame->ip_summed == CHECKSUM_PARTIAL && skb_csum_hwoffload_help(frame, 0)) ||
	    pskb_trim(frame, min(len, fits))) {
		kfree_skb(frame);
		return false;
	}
	frame->encapsulation = 0;
	/* A cut packet is no valid IP, and a tunnel must not answer its sender either. */
	frame->protocol = htons(ETH_P_TEB);
	status = dev_queue_xmit(frame);
	return !net_xmit_eval(status);
}

/* The analyser gets packets as they are on the wire. Returns how many were sent. */
static u32 send_frames(struct sk_buff *copy, u32 piece, u32 id, u32 snap, u32 *cut)
{
	struct sk_buff *frames, *frame, *next;
	u32 sent = 0;

	if (!skb_is_gso(copy) && !piece)
		return send_frame(copy, snap, cut);
	frames = piece ? cf_refragment(copy, piece, id) : __skb_gso_segment(copy, 0, false);
	if (IS_ERR_OR_NULL(frames)) {
		kfree_skb(copy);
		return 0;
	}
	consume_skb(copy);
	skb_list_walk_safe(frames, frame, next) {
		skb_mark_not_on_list(frame);
		sent += send_frame(frame, snap, cut);
	}
	return sent;
}

/* The device is found by name, so it may come and go. */
static void mirror(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet *packet,
		   const struct cf_action *action)
{
	struct net_device *dev = dev_get_by_name_rcu(cn->net, action->name);
	u32 piece = cf_refragment_size(skb, packet->tuple.family), sent = 0, cut = 0;
	struct sk_buff *copy = NULL;
	struct cf_cpu *cpu;

	if (dev && dev->type == ARPHRD_ETHER && netif_running(dev) && netif_carrier_ok(dev))
		copy = make_frame(skb, packet, dev);
	if (copy) {
		local_lock_nested_bh(&sender.lock);
		__this_cpu_write(sender.task, current);
		sent = send_frames(copy, piece, packet->frag_id, action->argument, &cut);
		__this_cpu_write(sender.task, NULL);
		local_unlock_nested_bh(&sender.lock);
	}
	cf_cpu_lock();
	cpu = this_cpu_ptr(cn->tracker->shared.cpu);
	cf_count_id(cpu, CF_COUNTER(MIRRORED), sent);
	cf_count_id(cpu, CF_COUNTER(MIRROR_TRUNCATIONS), cut);
	cf_count_id(cpu, CF_COUNTER(MIRROR_FAILURES), packet->packets - min(sent, packet->packets));
	cf_cpu_unlock();
}

/* Under RCU, with bottom halves off, but without the CPU's lock: a tunnel enters the hooks again. */
void cf_mirror(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet *packet,
	       const struct cf_policy *policy, u8 mirrors)
{
	if (this_cpu_read(sender.task) == current || carries_copy(skb, packet))
		return;
	while (mirrors)
		mirror(cn, skb, packet, &policy->set->rule[cf_mirrors_take(policy, &mirrors)].action);
}
