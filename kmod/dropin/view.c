// SPDX-License-Identifier: GPL-2.0
/* Between a view and its flow, away from the first hook. */
#include "clock.h"
#include "core/flow/connlimit.h"
#include "core/flow/find.h"
#include "datapath/read.h"
#include "view.h"

const u8 cf_tcp_states_as_nf[(CF_ENTRY_STATE >> CF_ENTRY_STATE_SHIFT) + 1] = {
	[CUCKOOFLOW_STATE_SYN_SENT]	= TCP_CONNTRACK_SYN_SENT,
	[CUCKOOFLOW_STATE_SYN_RECV]	= TCP_CONNTRACK_SYN_RECV,
	[CUCKOOFLOW_STATE_ESTABLISHED]	= TCP_CONNTRACK_ESTABLISHED,
	[CUCKOOFLOW_STATE_FIN_WAIT]	= TCP_CONNTRACK_FIN_WAIT,
	[CUCKOOFLOW_STATE_TIME_WAIT]	= TCP_CONNTRACK_TIME_WAIT,
	[CUCKOOFLOW_STATE_CLOSE]	= TCP_CONNTRACK_CLOSE,
};

static bool lock_flow(struct cf_net *cn, struct cf_view *view, struct cf_slot *slot, u8 *direction)
{
	const struct cf_view_priv *priv = cf_view_priv(view);
	struct cf_key key;

	cf_key_init_in(&key, &priv->came, priv->zone);
	return nf_ct_is_confirmed(&view->ct) &&
	       cf_find_flow(&cn->tracker->table[key.family], &key, cf_clock_now(), slot, direction);
}

/* A new flow has only @packet. */
void cf_view_add_counters(struct cf_net *cn, struct cf_view *view, const struct cf_packet *packet)
{
	struct cf_totals totals = { .packets = { packet->packets }, .bytes = { packet->bytes } };
	struct nf_conn_acct *acct;
	struct cf_slot slot;
	u8 dir;

	cf_cpu_lock();
	if (lock_flow(cn, view, &slot, &dir)) {
		cf_count_read(slot.entry, cf_slot_cold(&slot), &totals);
		cf_entry_unlock(slot.entry);
	}
	cf_cpu_unlock();
	view->ct.ext = (struct nf_ct_ext *)view->ext;
	/* nf_conn_acct_find() would import a symbol of conntrack's. */
	acct = (void *)view->ext + view->ct.ext->offset[NF_CT_EXT_ACCT];
	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		atomic64_set(&acct->counter[dir].packets, totals.packets[dir]);
		atomic64_set(&acct->counter[dir].bytes, totals.bytes[dir]);
	}
}

/* The entry is locked. A flow that the policy marks or balances has no room for another value. */
void cf_set_ct_mark(struct cf_tracker *tracker, struct cf_entry *entry, u32 mark)
{
	const struct cf_policy *policy = rcu_dereference(tracker->policy);

	if (!cf_verdict_current(policy, entry->verdict) ||
	    !cf_gives_value(cf_verdict_rule(policy, entry->verdict)->action.kind))
		entry->value = mark;
}

/* Gives the flow what rules have made of its view. @hop, unless CF_NO_HOP, is the packet's. */
void cf_view_write_back(struct cf_net *cn, struct cf_view *view, u16 hop)
{
	const struct cf_policy *policy = rcu_dereference(cn->tracker->policy);
	u32 mark = READ_ONCE(view->ct.mark);
	struct cf_slot slot;
	u8 own, dir;

	cf_cpu_lock();
	if (lock_flow(cn, view, &slot, &own)) {
		struct cf_entry *entry = slot.entry;

		if (mark != view->stored_mark)
			cf_set_ct_mark(cn->tracker, entry, mark);
		for (dir = 0; dir < CF_DIRECTIONS; dir++)
			if (view->asks & CF_ASK_OFFLOAD << dir)
				entry->hop[dir] = CF_HOP_OFFLOADED;
		if (hop != CF_NO_HOP && (entry->hop[own] & CF_HOP_OFFLOADED))
			entry->hop[own] = CF_HOP_OFFLOADED | hop;
		/* A forged segment must not end a connection that it could not have reset. */
		if ((view->asks & CF_ASK_CLOSE) && cf_entry_proto(entry) == IPPROTO_TCP &&
		    !(cf_view_priv(view)->has_record && cf_view_priv(view)->pending.suspect)) {
			entry->track &= CF_TRACK_ASSURED;
			cf_entry_set_state(entry, CUCKOOFLOW_STATE_CLOSE);
			cf_connlimit_set_verdict(policy, &slot, entry->verdict);
		}
		cf_entry_unlock(entry);
	}
	cf_cpu_unlock();
	view->stored_mark = mark;
	view->asks &= ~(CF_ASK_OFFLOADS | CF_ASK_CLOSE);
}

void cf_view_end_flow(struct cf_net *cn, struct cf_view *view)
{
	struct cf_slot slot;
	u8 dir;

	cf_cpu_lock();
	if (lock_flow(cn, view, &slot, &dir)) {
		cf_table_remove(&slot, CUCKOOFLOW_EVENT_DELETED);
		cf_shared_reap(&cn->tracker->shared, cf_clock_now());
	}
	cf_cpu_unlock();
}

int cf_view_find(struct net *net, const struct nf_conntrack_tuple *wanted, struct cf_view *view)
{
	struct cf_net *cn = cf_net_of(net);
	struct cf_tuple tuple, translated;
	struct cf_summary summary;
	struct cf_slot slot;
	bool found;
	u8 dir;

	/* The hooks' start before the epoch. Pairs with the release in cf_dropin_open(). */
	if (!smp_load_acquire(&cn->dropin.epoch))
		return -ENOENT;
	cf_tuple_from_nf(&tuple, wanted);
	cf_cpu_lock();
	found = cf_find_in_any_zone(cn->tracker, &tuple, cf_clock_now(), &slot, &dir);
	if (found) {
		cf_summarize(&summary, &slot);
		cf_entry_tuple(slot.entry, tuple.family, &tuple);
		translated = tuple;
		if (cf_entry_kind(slot.entry))
			cf_entry_other(slot.entry, tuple.family, &translated);
		cf_view_priv(view)->zone = cf_slot_path(&slot)->path.zone[CF_DEV_IN];
		cf_entry_unlock(slot.entry);
		cf_view_fill(view, cn, &summary, &tuple, &translated, CF_ORIGINAL, tuple.family);
	}
	cf_cpu_unlock();
	return found ? dir : -ENOENT;
}

bool cf_view_parse(const struct sk_buff *skb, unsigned int offset, struct nf_conntrack_tuple *tuple)
{
	struct cf_packet packet;

	if (offset != skb_network_offset(skb) || offset >= skb_headlen(skb) || !cf_read_any(skb, &packet) ||
	    (packet.flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG)))
		return false;
	cf_tuple_to_nf(tuple, &packet.tuple, packet.tuple.family, false, IP_CT_DIR_ORIGINAL);
	if (packet.tuple.proto == cf_proto_icmp(packet.tuple.family))
		cf_icmp_to_nf(tuple, packet.icmp_type, packet.icmp_code);
	return true;
}
