/* SPDX-License-Identifier: GPL-2.0 */
/* The drop-in, as the rest of the tracker sees it. Documentation/design.md has the theory. */
#ifndef CF_DROPIN_H
#define CF_DROPIN_H

#include "net.h"

#ifdef CF_DROPIN

int cf_dropin_init(void);
void cf_dropin_leave(void);
void cf_dropin_exit(void);
void cf_dropin_forget(struct cf_net *cn);

/* For hook.c, under the namespace's mutex. */
void cf_dropin_open(struct cf_net *cn);
void cf_dropin_set_served(struct cf_net *cn, bool hooked);

unsigned int cf_view_in_ipv4(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_view_in_ipv6(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_view_dnat(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_view_snat(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_view_route(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_view_filter(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int cf_view_out(void *cn, struct sk_buff *skb, const struct nf_hook_state *state);

bool cf_ctnetlink_has_listeners(struct cf_net *cn);
void cf_ctnetlink_notify(struct cf_net *cn, const struct cf_flow *flow, enum cuckooflow_event event);

#else

/* The kernel has no conntrack to stand in for, so no namespace ever has views. */
#define cf_view_in_ipv4	NULL
#define cf_view_in_ipv6	NULL
#define cf_view_dnat	NULL
#define cf_view_snat	NULL
#define cf_view_route	NULL
#define cf_view_filter	NULL
#define cf_view_out	NULL

static inline int cf_dropin_init(void) { return 0; }
static inline void cf_dropin_leave(void) {}
static inline void cf_dropin_exit(void) {}
static inline void cf_dropin_forget(struct cf_net *cn) {}
static inline void cf_dropin_open(struct cf_net *cn) {}
static inline void cf_dropin_set_served(struct cf_net *cn, bool hooked) {}
static inline bool cf_ctnetlink_has_listeners(struct cf_net *cn) { return false; }
static inline void cf_ctnetlink_notify(struct cf_net *cn, const struct cf_flow *flow, enum cuckooflow_event event) {}

#endif
#endif
