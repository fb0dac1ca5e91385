/* SPDX-License-Identifier: GPL-2.0 */
/* What the hooks after the first share. */
#ifndef CF_HOOK_LATE_H
#define CF_HOOK_LATE_H

#include "cb.h"
#include "clock.h"
#include "conntrack.h"
#include "hook_in.h"

/* The ends, of CF_PATH_FOREIGN, that conntrack's NAT changes after our first hook. */
static inline u8 cf_ends_behind_us(const struct cf_net *cn)
{
	return cf_setting(&cn->tracker->shared.settings, STAGE) == CUCKOOFLOW_STAGE_EARLY ?
	       CF_PATH_FOREIGN : CF_PATH_FOREIGN_SRC;
}

static inline bool cf_forward_is_hooked(const struct net *net)
{
	return rcu_access_pointer(net->nf.hooks_ipv4[NF_INET_FORWARD]) ||
	       rcu_access_pointer(net->nf.hooks_ipv6[NF_INET_FORWARD]);
}

/* Gives @packet the tuple that the first hook left it with, and takes this CPU's lock. */
static __always_inline void cf_late_begin(struct cf_packet_ctx *ctx, struct cf_net *cn,
					  struct cf_skb_devs *devs, struct cf_packet *packet)
{
	if (unlikely(skb_nfct(devs->skb)))
		cf_conntrack_undo(devs->skb, packet, cf_ends_behind_us(cn));
	cf_cpu_lock();
	cf_ctx_init(ctx, cn->tracker, packet, &devs->devs, cf_family_of(devs->state), cf_clock_now());
	ctx->late = true;
}

/* A mark that the early pass has set may have been changed since, so only a new one is set. */
static inline void cf_late_pass(struct cf_packet_ctx *ctx, struct sk_buff *skb, struct cf_pending *pending)
{
	u32 value = pending->value;

	cf_packet_filter(ctx, pending);
	if (unlikely(ctx->result.mark) && !ctx->result.drop && ctx->value != value)
		cf_set_mark(skb, ctx);
}

/* What is left to do to a packet that goes on. */
struct cf_last_steps {
	struct cf_addr addr;	/* with @source */
	struct cf_addr backend;	/* with @direct */
	u16 port;
	bool source;
	bool direct;
	bool tunnel;
};

unsigned int cf_finish(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state,
		       const struct cf_packet *packet, const struct cf_last_steps *steps);
bool cf_hook_out_skips(const struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_out_untracked(struct cf_net *cn, struct sk_buff *skb, const struct nf_hook_state *state);

unsigned int cf_hook_route(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_filter_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_filter_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_out_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_hook_out_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);

#endif
