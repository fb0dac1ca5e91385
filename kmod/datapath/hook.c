// SPDX-License-Identifier: GPL-2.0
/*
 * From an sk_buff to the core, and back. A packet either arrives or is made
 * here, so PRE_ROUTING and LOCAL_OUT between them see each once.
 */
#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6.h>
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/ipv6.h>

#include "clock.h"
#include "core/packet/parse.h"
#include "core/flow/steps.h"
#include "hook.h"
#include "mirror.h"
#include "route.h"

/* A hop-by-hop header that holds only RFC 2675's option */
#define JUMBO_HEADER_LEN 8

struct cf_hooks {
	struct net *net;
	struct nf_hook_ops ops[4];
};

/* For headers outside the linear part. It holds the longest IPv6 extension header, and more. */
struct scratch {
	u8 data[4096];
};

static struct scratch __percpu *scratch;

/* Looped packets were counted on their way out, and a VRF runs each hook a second time. */
static __always_inline bool seen_elsewhere(const struct sk_buff *skb,
					   const struct nf_hook_state *state)
{
	if (state->hook == NF_INET_PRE_ROUTING)
		return (state->in->flags & IFF_LOOPBACK) || skb->pkt_type == PACKET_LOOPBACK ||
		       netif_is_l3_master(state->in);
	return state->out && netif_is_l3_master(state->out) && !cf_route_is_local(skb, state);
}

/* Pulling the bytes into the linear part would allocate. */
static noinline void parse_paged(const struct sk_buff *skb, struct cf_packet *packet)
{
	u32 offset = skb_network_offset(skb), len = skb->len - offset;
	u32 avail = min_t(u32, len, sizeof(struct scratch));
	u8 *data = this_cpu_ptr(scratch)->data;

	if (!skb_copy_bits(skb, offset, data, avail))
		cf_packet_parse(packet, data, avail, len);
}

/* What each segment repeats: for a tunnel, up to the end of the inner transport header. */
static u32 gso_header_len(const struct sk_buff *skb, const struct cf_packet *packet)
{
	int inner = skb_inner_transport_offset(skb);
	const struct tcphdr *tcp;
	struct tcphdr copy;

	if (!skb->encapsulation || inner < (int)packet->header_len)
		return packet->header_len;
	if (!skb_is_gso_tcp(skb))
		return inner - skb_network_offset(skb) + sizeof(struct udphdr);
	tcp = skb_header_pointer(skb, inner, sizeof(copy), &copy);
	return inner - skb_network_offset(skb) + (tcp ? __tcp_hdrlen(tcp) : 0);
}

/* Counts a merged packet as the packets that it is on the wire. */
static noinline void count_segments(const struct sk_buff *skb, struct cf_packet *packet)
{
	const struct skb_shared_info *info = skb_shinfo(skb);
	u32 len = skb->len - skb_network_offset(skb);
	u32 header = min(gso_header_len(skb, packet), len);

	/* A guest or a packet socket gives no count that can be trusted. */
	if (info->gso_size == GSO_BY_FRAGS || !(info->gso_type & SKB_GSO_DODGY))
		packet->packets = info->gso_segs;
	if (packet->packets <= 1)
		packet->packets = max(1U, DIV_ROUND_UP(len - header, info->gso_size));
	/* Some kernels give big TCP a jumbo option, which never reaches the wire. */
	if (packet->tuple.family == CF_IPV6 && len > IPV6_MAXPLEN + sizeof(struct ipv6hdr) &&
	    ipv6_hdr(skb)->nexthdr == NEXTHDR_HOP && header > JUMBO_HEADER_LEN) {
		header -= JUMBO_HEADER_LEN;
		len -= JUMBO_HEADER_LEN;
	}
	packet->bytes = len + (packet->packets - 1) * header;
}

static __always_inline bool parse(const struct sk_buff *skb, struct cf_packet *packet)
{
	u32 offset = skb_network_offset(skb);
	const u8 *data = skb_network_header(skb);
	u32 avail = skb_headlen(skb) - offset, len = skb->len - offset;

	if (!cf_parse_plain(packet, CF_IPV4, data, avail, len) &&
	    !cf_packet_parse(packet, data, avail, len))
		return false;
	if (unlikely(packet->flags & CF_PACKET_CUT) && skb_is_nonlinear(skb))
		parse_paged(skb, packet);
	if (skb_is_gso(skb))
		count_segments(skb, packet);
	return true;
}

/* A local packet was routed before it had the mark. */
static __always_inline unsigned int set_mark(struct sk_buff *skb, const struct nf_hook_state *state,
					     u32 value, u32 mask)
{
	u32 mark = (skb->mark & ~mask) | (value & mask);
	int err;

	if (mark == skb->mark)
		return NF_ACCEPT;
	skb->mark = mark;
	if (state->hook != NF_INET_LOCAL_OUT)
		return NF_ACCEPT;
	err = cf_route_again(skb, state);
	return err ? NF_DROP_ERR(err) : NF_ACCEPT;
}

/* Nothing here takes the address of a local, so the packet never leaves the registers. */
static __always_inline bool track_known(struct cf_net *cn, const struct sk_buff *skb,
					enum cf_family family, struct cf_verdict *verdict,
					struct cf_clue *clue)
{
	struct cf_packet packet __uninitialized;
	u32 offset = skb_network_offset(skb);

	return likely(!skb_is_gso(skb) &&
		      cf_parse_plain(&packet, family, skb_network_header(skb),
				     skb_headlen(skb) - offset, skb->len - offset)) &&
	       cf_track_known(cn->tracker, &packet, family, cf_clock_now(), verdict, clue);
}

static noinline void track_any(struct cf_net *cn, struct sk_buff *skb,
			       const struct nf_hook_state *state, struct cf_verdict *verdict,
			       const struct cf_clue *clue)
{
	struct cf_skb_links links __uninitialized;
	struct cf_packet packet __uninitialized;

	/* The stack has checked what arrives, so only a raw socket's packet can fail here. */
	if (unlikely(!parse(skb, &packet)))
		return;
	cf_skb_links_init(&links, skb, state, &packet.tuple);
	cf_track_any(cn->tracker, &packet, &links.links, cf_clock_now(), verdict, clue);
	while (unlikely(verdict->mirrors)) {
		u32 index = cf_mirrors_take(verdict->policy, &verdict->mirrors);

		cf_mirror(cn, skb, &packet, &verdict->policy->set->rule[index].action);
	}
}

static __always_inline unsigned int hook(struct cf_net *cn, struct sk_buff *skb,
					 const struct nf_hook_state *state, enum cf_family family)
{
	bool need_bh_off = !softirq_count();
	struct cf_verdict verdict = {};
	struct cf_clue clue = {};

	if (seen_elsewhere(skb, state))
		return NF_ACCEPT;

	if (need_bh_off)
		local_bh_disable();
	if (!track_known(cn, skb, family, &verdict, &clue))
		track_any(cn, skb, state, &verdict, &clue);
	if (need_bh_off)
		local_bh_enable();

	if (unlikely(verdict.grow))
		queue_work(cf_workqueue, &cn->grow);
	if (verdict.mark)
		return set_mark(skb, state, verdict.value,
				cf_setting(&cn->tracker->context.settings, MARK_MASK));
	return verdict.drop ? NF_DROP : NF_ACCEPT;
}

static unsigned int hook_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, CF_IPV4);
}

static unsigned int hook_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state)
{
	return hook(cn, skb, state, CF_IPV6);
}

/* IPv6 has the same priorities. Each is just ahead of the chains that nftables puts there. */
static int priority_of(enum cuckooflow_stage stage)
{
	return stage == CUCKOOFLOW_STAGE_EARLY ? NF_IP_PRI_RAW_BEFORE_DEFRAG - 1 :
						 NF_IP_PRI_FILTER - 1;
}

struct cf_hooks *cf_hooks_register(struct cf_net *cn, enum cuckooflow_stage stage,
				   struct cf_error *error)
{
	struct cf_hooks *hooks = kzalloc(sizeof(*hooks), GFP_KERNEL);
	unsigned int i;
	int err;

	if (!hooks)
		return ERR_PTR(cf_fail(error, -ENOMEM, "no memory for the hooks"));
	hooks->net = cn->net;
	for (i = 0; i < ARRAY_SIZE(hooks->ops); i++)
		hooks->ops[i] = (struct nf_hook_ops){
			.hook = i & 1 ? hook_ipv6 : hook_ipv4,
			.priv = cn,
			.pf = i & 1 ? NFPROTO_IPV6 : NFPROTO_IPV4,
			.hooknum = i & 2 ? NF_INET_LOCAL_OUT : NF_INET_PRE_ROUTING,
			.priority = priority_of(stage),
		};
	err = nf_register_net_hooks(cn->net, hooks->ops, ARRAY_SIZE(hooks->ops));
	if (!err)
		return hooks;
	synchronize_net();
	kfree(hooks);
	return ERR_PTR(cf_fail(error, err, "cannot register the netfilter hooks"));
}

void cf_hooks_unregister(struct cf_hooks *hooks)
{
	nf_unregister_net_hooks(hooks->net, hooks->ops, ARRAY_SIZE(hooks->ops));
	synchronize_net();
	kfree(hooks);
}

int cf_hook_init(void)
{
	cf_mirror_init();
	scratch = alloc_percpu(struct scratch);
	return scratch ? 0 : -ENOMEM;
}

void cf_hook_exit(void)
{
	free_percpu(scratch);
}
