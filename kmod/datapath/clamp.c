// SPDX-License-Identifier: GPL-2.0
#include <net/ip.h>
#include <net/tcp.h>

#include "address.h"
#include "clamp.h"
#include "devs.h"

/* The MSS tells the peer what to send, and that comes this way. */
static u32 mtu_back(const struct nf_hook_state *state, const struct net_device *in,
		    const struct cf_tuple *tuple)
{
	struct flowi flow = {};
	struct dst_entry *dst = NULL;
	u32 mtu = READ_ONCE(in->mtu);

	flow.flowi_oif = in->ifindex;
	if (tuple->family == CF_IPV4)
		flow.u.ip4.daddr = cf_ipv4_of(tuple->src);
	else
		flow.u.ip6.daddr = cf_ipv6_of(tuple->src);
	if (!nf_route(state->net, &dst, &flow, false, state->pf) && dst) {
		mtu = min(mtu, dst_mtu(dst));
		dst_release(dst);
	}
	return mtu;
}

static void lower(struct sk_buff *skb, struct tcphdr *tcp, u8 *field, u16 mss)
{
	u16 old = get_unaligned_be16(field);

	if (old <= mss)
		return;
	put_unaligned_be16(mss, field);
	/* At an odd offset, the two bytes count the other way round. */
	if ((field - (u8 *)tcp) & 1) {
		old = swab16(old);
		mss = swab16(mss);
	}
	inet_proto_csum_replace2(&tcp->check, skb, htons(old), htons(mss), false);
}

/* A SYN with no MSS implies one that fits any route. */
static void lower_options(struct sk_buff *skb, struct tcphdr *tcp, u32 len, u16 mss)
{
	u8 *option = (u8 *)(tcp + 1), *end = (u8 *)tcp + len;

	while (end - option >= TCPOLEN_MSS && option[0] != TCPOPT_EOL) {
		if (option[0] == TCPOPT_MSS && option[1] == TCPOLEN_MSS)
			lower(skb, tcp, option + 2, mss);
		if (option[0] != TCPOPT_NOP && option[1] < 2)
			return;
		option += option[0] == TCPOPT_NOP ? 1 : option[1];
	}
}

/* For a SYN that has been routed, and still has the source that it came with. */
int cf_clamp(struct sk_buff *skb, const struct nf_hook_state *state, const struct cf_packet *packet,
	     const struct cf_ifnames *devices)
{
	u32 headers = sizeof(struct tcphdr) +
		      (state->pf == NFPROTO_IPV4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr));
	u32 mtu = U16_MAX, end = skb_network_offset(skb) + packet->header_len;
	const struct net_device *in;
	struct cf_skb_devs devs;

	cf_skb_devs_late(&devs, skb, state);
	in = devs.dev[CF_DEV_IN];
	if (!(in && cf_ifnames_have(devices, in->name)) &&
	    !(state->out && cf_ifnames_have(devices, state->out->name)))
		return 0;
	if (packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_NO_NUMBERS))
		return 0;
	if (state->out && skb_dst(skb))
		mtu = min(mtu, dst_mtu(skb_dst(skb)));
	if (in)
		mtu = min(mtu, mtu_back(state, in, &packet->tuple));

	if (mtu <= headers || end > skb->len || packet->header_len < packet->transport + sizeof(struct tcphdr))
		return 0;
	if (skb_ensure_writable(skb, end))
		return -ENOMEM;
	lower_options(skb, (struct tcphdr *)(skb_network_header(skb) + packet->transport),
		      packet->header_len - packet->transport, mtu - headers);
	return 0;
}
