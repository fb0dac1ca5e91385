// SPDX-License-Identifier: GPL-2.0
/*
 * The step that makes a datagram whole, so that its fragments share its fate in
 * any order. The kernel holds them, within its own limits of memory and time,
 * and cuts the datagram up again as it leaves.
 */
#include <linux/netfilter_bridge.h>
#include <net/ip.h>
#include <net/ipv6_frag.h>
#include <net/netfilter/ipv6/nf_defrag_ipv6.h>

#include "defrag.h"
#include "read.h"

/* A box that only counts holds nothing back, unless the datagram is for itself anyway. */
static bool is_needed(struct cf_tracker *tracker, struct cf_skb_devs *devs,
		      const struct cf_packet *packet)
{
	if (rcu_dereference(tracker->policy)->set->decides)
		return true;
	devs->devs.routed = &packet->tuple;
	devs->devs.name(&devs->devs, CF_DEV_OUT);
	return !devs->devs.index[CF_DEV_OUT];
}

static unsigned int gather(struct sk_buff *skb, const struct nf_hook_state *state)
{
	bool bridged = nf_bridge_in_prerouting(skb), own = state->hook == NF_INET_LOCAL_OUT;
	int err;

	if (state->pf == NFPROTO_IPV4) {
		if (ip_defrag(state->net, skb, bridged ? IP_DEFRAG_CONNTRACK_BRIDGE_IN :
					       own ? IP_DEFRAG_CONNTRACK_OUT : IP_DEFRAG_CONNTRACK_IN))
			return NF_STOLEN;
		skb->ignore_df = 1;
		return NF_ACCEPT;
	}
	err = nf_ct_frag6_gather(state->net, skb, bridged ? IP6_DEFRAG_CONNTRACK_BRIDGE_IN :
						  own ? IP6_DEFRAG_CONNTRACK_OUT :
							IP6_DEFRAG_CONNTRACK_IN);
	return err == -EINPROGRESS ? NF_STOLEN : err ? NF_DROP : NF_ACCEPT;
}

/* With NF_ACCEPT, @packet describes what @skb is now. Bottom halves are off. */
unsigned int cf_defrag(struct cf_tracker *tracker, struct sk_buff *skb, struct cf_skb_devs *devs,
		       struct cf_packet *packet, u64 now)
{
	const struct cf_packet fragment = *packet;
	unsigned int verdict;
	bool whole;

	if (!is_needed(tracker, devs, packet))
		return NF_ACCEPT;
	cf_cpu_lock();
	cf_count_lost_fragments(this_cpu_ptr(tracker->shared.cpu),
				cf_fragments_hold(&tracker->fragments, packet, now));
	cf_cpu_unlock();

	verdict = gather(skb, devs->state);
	if (verdict != NF_ACCEPT)
		return verdict;
	/* The kernel hands back a first fragment that hides its headers, and one within another. */
	whole = cf_read(skb, fragment.tuple.family, packet) &&
		!(packet->flags & (CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG));
	cf_fragments_release(&tracker->fragments, &fragment, packet);
	packet->frag_id = fragment.frag_id;
	if (whole)
		return NF_ACCEPT;
	cf_cpu_lock();
	cf_count_lost_fragments(this_cpu_ptr(tracker->shared.cpu), packet->packets);
	cf_cpu_unlock();
	return NF_DROP;
}
