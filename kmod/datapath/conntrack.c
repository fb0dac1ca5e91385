// SPDX-License-Identifier: GPL-2.0
#include <linux/netfilter_ipv4.h>

#include "conntrack.h"
#include "core/flow.h"
#include "net.h"

#if IS_ENABLED(CONFIG_NF_CONNTRACK)

/* The packet's own connection, if conntrack translates it; or NULL. */
static struct nf_conn *translating(const struct sk_buff *skb, enum ip_conntrack_dir *dir)
{
	enum ip_conntrack_info info;
	struct nf_conn *ct = nf_ct_get(skb, &info);

	*dir = CTINFO2DIR(info);
	return ct && (READ_ONCE(ct->status) & IPS_NAT_MASK) ? ct : NULL;
}

/* Gives @packet the @ends, of CF_PATH_FOREIGN, that it had before conntrack's NAT. */
void cf_conntrack_undo(const struct sk_buff *skb, struct cf_packet *packet, u8 ends)
{
	struct cf_tuple *tuple = &packet->tuple;
	const struct nf_conntrack_tuple *came;
	enum ip_conntrack_dir dir;
	const struct nf_conn *ct = translating(skb, &dir);
	bool ports = cf_proto_has_ports(tuple->proto);

	/* An ICMP error has the connection of what it quotes. */
	if (!ct || (packet->flags & CF_PACKET_ERROR_TYPE) || nf_ct_protonum(ct) != tuple->proto)
		return;
	came = &ct->tuplehash[dir].tuple;
	if (ends & CF_PATH_FOREIGN_SRC) {
		tuple->src = cf_addr_load(tuple->family, (const u8 *)&came->src.u3);
		if (ports || (packet->flags & CF_PACKET_OPENER))
			tuple->sport = ntohs(came->src.u.all);
	}
	if (ends & CF_PATH_FOREIGN_DST) {
		tuple->dst = cf_addr_load(tuple->family, (const u8 *)&came->dst.u3);
		/* conntrack has an echo's identifier as the source of both directions. */
		if (ports || (packet->flags & CF_PACKET_ANSWER))
			tuple->dport = ntohs(ports ? came->dst.u.all : came->src.u.all);
	}
}

/* Until a connection is confirmed, its reply tuple is in no table and belongs to this packet. */
bool cf_conntrack_may_remap(const struct sk_buff *skb)
{
	enum ip_conntrack_dir dir;
	const struct nf_conn *ct = translating(skb, &dir);

	return ct && dir == IP_CT_DIR_ORIGINAL && (ct->status & IPS_SRC_NAT) && !nf_ct_is_confirmed(ct) &&
	       !ct->master && refcount_read(&ct->ct_general.use) == 1;
}

/* conntrack does not see our flows' outside ports, and has chosen one. Tells it the next. */
void cf_conntrack_remap(struct sk_buff *skb, u16 port)
{
	enum ip_conntrack_dir dir;
	struct nf_conn *ct = translating(skb, &dir);
	struct nf_conntrack_tuple *reply = &ct->tuplehash[IP_CT_DIR_REPLY].tuple;

	if (cf_proto_has_ports(nf_ct_protonum(ct)))
		reply->dst.u.all = htons(port);
	else
		reply->src.u.icmp.id = htons(port);
}

/*
 * A flowtable would forward the connection as conntrack knows it, without our translation.
 * "flow add" passes over one that has this bit, whose only other effect is that UDP and GRE
 * do not become assured.
 */
void cf_conntrack_forbid_offload(struct sk_buff *skb)
{
	set_bit(IPS_NAT_CLASH_BIT, &((struct nf_conn *)skb_nfct(skb))->status);
}

/* A tunnel's packet around the copy is sent within the same guard, but is not marked untracked. */
bool cf_conntrack_is_duplicate(const struct sk_buff *skb)
{
	return unlikely(skb_get_nfct(skb) == IP_CT_UNTRACKED) && cf_in_nf_duplicate();
}

#else

void cf_conntrack_undo(const struct sk_buff *skb, struct cf_packet *packet, u8 ends)
{
}

bool cf_conntrack_may_remap(const struct sk_buff *skb)
{
	return false;
}

void cf_conntrack_remap(struct sk_buff *skb, u16 port)
{
}

void cf_conntrack_forbid_offload(struct sk_buff *skb)
{
}

bool cf_conntrack_is_duplicate(const struct sk_buff *skb)
{
	return cf_in_nf_duplicate();
}

#endif

static u32 flags_of(const struct nf_hook_entries *entries)
{
	u32 i, flags = 0;

	for (i = 0; entries && i < entries->num_hook_entries; i++) {
		const struct nf_hook_ops *ops = nf_hook_entries_get_hook_ops(entries)[i];

		if (ops->hook_ops_type == NF_HOOK_OP_NF_TABLES)
			continue;
		if (ops->priority == NF_IP_PRI_CONNTRACK)
			flags |= CUCKOOFLOW_CONNTRACK_TRACKS;
		if (ops->priority == NF_IP_PRI_NAT_DST)
			flags |= CUCKOOFLOW_CONNTRACK_NAT;
	}
	return flags;
}

/* enum cuckooflow_conntrack. Its hooks are registered in a namespace only while a rule needs them. */
u32 cf_conntrack_hooks(const struct net *net)
{
	u32 flags;

	/* The hooks at its priorities are then ours. */
	if (READ_ONCE(cf_net_of(net)->dropin.adapter))
		return 0;
	rcu_read_lock();
	flags = flags_of(rcu_dereference(net->nf.hooks_ipv4[NF_INET_PRE_ROUTING])) |
		flags_of(rcu_dereference(net->nf.hooks_ipv6[NF_INET_PRE_ROUTING]));
	rcu_read_unlock();
	return flags;
}
