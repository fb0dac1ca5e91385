// SPDX-License-Identifier: GPL-2.0
/* The requests of the conntrack tool, and of programs such as dockerd: to list, get, mark and delete flows. */
#include <linux/module.h>

#include "attach.h"
#include "clock.h"
#include "core/flow/find.h"
#include "core/flow/manual.h"
#include "core/table/walk.h"
#include "ctnetlink.h"
#include "netlink/events.h"
#include "view.h"

/* Which flows a dump or a flush is for. */
struct choice {
	struct cf_walk walk;
	u32 mark;
	u32 mark_mask;
	u32 status;
	u32 status_mask;
	u8 family;
	bool none;	/* it asks for a zone */
};

static u32 get_u32(const struct nlattr *attr, u32 otherwise)
{
	return attr ? ntohl(nla_get_be32(attr)) : otherwise;
}

static bool names_zone(const struct nlattr *const attr[])
{
	return attr[CTA_ZONE] && nla_get_be16(attr[CTA_ZONE]);
}

static struct choice choice_of(const struct nlattr *const attr[], u8 family)
{
	return (struct choice){
		.mark = get_u32(attr[CTA_MARK], 0),
		.mark_mask = get_u32(attr[CTA_MARK_MASK], attr[CTA_MARK] ? U32_MAX : 0),
		.status = get_u32(attr[CTA_STATUS], 0),
		.status_mask = get_u32(attr[CTA_STATUS_MASK], get_u32(attr[CTA_STATUS], 0)),
		.family = family,
		.none = names_zone(attr),
	};
}

/* Returns as cf_walk_next() does. */
static int next_chosen(struct choice *choice, struct cf_net *cn, struct cf_flow *flow)
{
	u64 now = cf_clock_now();
	int got;

	if (!cn->hooks || choice->none)
		return 0;
	while ((got = cf_walk_next(&choice->walk, cn->tracker, now, flow)) > 0)
		if ((!choice->family || choice->family == (flow->tuple.family == CF_IPV4 ? AF_INET : AF_INET6)) &&
		    (flow->value & choice->mark_mask) == choice->mark &&
		    (cf_ctnetlink_status(flow) & choice->status_mask) == choice->status)
			break;
	return got;
}

static int dump_start(struct netlink_callback *callback)
{
	callback->data = kmemdup(callback->data, sizeof(struct choice), GFP_KERNEL);
	return callback->data ? 0 : -ENOMEM;
}

static int dump_flows(struct sk_buff *skb, struct netlink_callback *callback)
{
	const struct cf_ct_message message = {
		NETLINK_CB(callback->skb).portid, callback->nlh->nlmsg_seq, NLM_F_MULTI, IPCTNL_MSG_CT_NEW,
	};
	struct cf_net *cn = cf_net_of(sock_net(skb->sk));
	struct choice *choice = callback->data;
	struct cf_flow flow;
	int got;

	mutex_lock(&cn->mutex);
	while ((got = next_chosen(choice, cn, &flow)) > 0 && !cf_ctnetlink_put(skb, cn, &flow, message))
		;
	if (got > 0)
		cf_walk_unread(&choice->walk);
	mutex_unlock(&cn->mutex);
	return got < 0 ? got : skb->len;
}

static int dump_done(struct netlink_callback *callback)
{
	struct choice *choice = callback->data;

	cf_walk_end(&choice->walk);
	kfree(choice);
	return 0;
}

enum deed {
	GET,
	DELETE,
	MARK,
};

/* Does that to the flow that the request names, and gives it as it was. */
static int act(const struct nfnl_info *info, const struct nlattr *const attr[], enum deed deed, struct cf_flow *flow)
{
	struct cf_net *cn = cf_net_of(info->net);
	u64 now = cf_clock_now();
	struct cf_tuple tuple;
	struct cf_slot slot;
	u8 direction;
	int err = cf_ctnetlink_get_tuple(attr[CTA_TUPLE_ORIG] ?: attr[CTA_TUPLE_REPLY], info->nfmsg->nfgen_family, &tuple);

	if (err)
		return err;
	mutex_lock(&cn->mutex);
	cf_enter();
	if (!cn->hooks || names_zone(attr) || !cf_find_in_any_zone(cn->tracker, &tuple, now, &slot, &direction)) {
		err = -ENOENT;
	} else if (deed == DELETE) {
		cf_table_remove(&slot, CUCKOOFLOW_EVENT_DELETED);
		cf_shared_reap(&cn->tracker->shared, now);
	} else {
		cf_slot_to_flow(&slot, flow);
		if (deed == MARK)
			cf_set_ct_mark(cn->tracker, slot.entry, (flow->value & ~get_u32(attr[CTA_MARK_MASK], U32_MAX)) ^
								get_u32(attr[CTA_MARK], 0));
		cf_entry_unlock(slot.entry);
	}
	cf_exit();
	mutex_unlock(&cn->mutex);
	return err;
}

static int get_flows(struct sk_buff *request, const struct nfnl_info *info, const struct nlattr *const attr[])
{
	struct choice choice = choice_of(attr, info->nfmsg->nfgen_family);
	struct sk_buff *reply;
	struct cf_flow flow;
	int err;

	/* Its flags do not say that CTA_FILTER was applied, so the caller filters, as under an old kernel. */
	if (info->nlh->nlmsg_flags & NLM_F_DUMP)
		return netlink_dump_start(info->sk, request, info->nlh, &(struct netlink_dump_control){
			.start = dump_start, .dump = dump_flows, .done = dump_done, .data = &choice, .module = THIS_MODULE,
		});
	err = act(info, attr, GET, &flow);
	if (err)
		return err;
	reply = nlmsg_new(CF_CTNETLINK_SIZE, GFP_KERNEL);
	if (!reply)
		return -ENOMEM;
	cf_ctnetlink_put(reply, cf_net_of(info->net), &flow, (struct cf_ct_message){
		NETLINK_CB(request).portid, info->nlh->nlmsg_seq, 0, IPCTNL_MSG_CT_NEW,
	});
	return nfnetlink_unicast(reply, info->net, NETLINK_CB(request).portid);
}

static int delete_flows(struct sk_buff *request, const struct nfnl_info *info, const struct nlattr *const attr[])
{
	/* With version 0, old tools flush every family whatever they name. */
	struct choice choice = choice_of(attr, info->nfmsg->version ? info->nfmsg->nfgen_family : AF_UNSPEC);
	struct cf_net *cn = cf_net_of(info->net);
	struct cf_flow flow;
	int got, count = 0;

	if (attr[CTA_FILTER])
		return -EOPNOTSUPP;
	if (attr[CTA_TUPLE_ORIG] || attr[CTA_TUPLE_REPLY])
		return act(info, attr, DELETE, &flow);
	mutex_lock(&cn->mutex);
	while ((got = next_chosen(&choice, cn, &flow)) > 0) {
		count += !cf_manual_end(cn->tracker, &flow, cf_clock_now());
		cf_events_throttle(cn, count);
	}
	cf_walk_end(&choice.walk);
	mutex_unlock(&cn->mutex);
	return got;
}

static int change_flow(struct sk_buff *request, const struct nfnl_info *info, const struct nlattr *const attr[])
{
	struct cf_flow flow;

	if (!attr[CTA_MARK] || (info->nlh->nlmsg_flags & NLM_F_CREATE)) {
		NL_SET_ERR_MSG(info->extack, "cuckooflow's drop-in can change only a flow's mark");
		return -EOPNOTSUPP;
	}
	return act(info, attr, MARK, &flow);
}

/* A number in a message of statistics. */
struct figure {
	int attr;
	u32 value;
};

static int put_figures(struct sk_buff *skb, const struct cf_ct_message message, const struct figure *figure, int count)
{
	struct nlmsghdr *header = nfnl_msg_put(skb, message.portid, message.seq,
					       nfnl_msg_type(NFNL_SUBSYS_CTNETLINK, message.type), message.flags, AF_UNSPEC,
					       NFNETLINK_V0, 0);

	if (!header)
		return -EMSGSIZE;
	for (; count--; figure++)
		if (nla_put_be32(skb, figure->attr, htonl(figure->value)))
			return -EMSGSIZE;
	nlmsg_end(skb, header);
	return 0;
}

/* All CPUs' counters, as those of CPU 0. */
static int dump_counters(struct sk_buff *skb, struct netlink_callback *callback)
{
	static const u8 counter_of[CTA_STATS_MAX + 1] = {
		[CTA_STATS_FOUND]		= CF_COUNTER(HITS),
		[CTA_STATS_INVALID]		= CF_COUNTER(UNFIT),
		[CTA_STATS_INSERT]		= CF_COUNTER(INSERTS),
		[CTA_STATS_INSERT_FAILED]	= CF_COUNTER(UNTRACKED),
		[CTA_STATS_DROP]		= CF_COUNTER(NAT_NO_ROOM),
		[CTA_STATS_EARLY_DROP]		= CF_COUNTER(EVICTIONS),
		[CTA_STATS_ERROR]		= CF_COUNTER(UNPARSED),
	};
	struct cf_net *cn = cf_net_of(sock_net(skb->sk));
	struct figure figure[CTA_STATS_MAX + 1];
	u64 counter[CF_COUNTER_END] = {};
	int attr, count = 0;

	if (callback->args[0]++)
		return 0;
	mutex_lock(&cn->mutex);
	if (cn->tracker)
		cf_shared_counters(&cn->tracker->shared, counter);
	mutex_unlock(&cn->mutex);
	for (attr = 0; attr <= CTA_STATS_MAX; attr++)
		if (counter_of[attr])
			figure[count++] = (struct figure){ attr, counter[counter_of[attr]] };
	return put_figures(skb, (struct cf_ct_message){
		NETLINK_CB(callback->skb).portid, callback->nlh->nlmsg_seq, NLM_F_MULTI, IPCTNL_MSG_CT_GET_STATS_CPU,
	}, figure, count) ?: skb->len;
}

static int get_counters(struct sk_buff *request, const struct nfnl_info *info, const struct nlattr *const attr[])
{
	return netlink_dump_start(info->sk, request, info->nlh,
				  &(struct netlink_dump_control){ .dump = dump_counters, .module = THIS_MODULE });
}

static int get_count(struct sk_buff *request, const struct nfnl_info *info, const struct nlattr *const attr[])
{
	struct figure figure[] = { { CTA_STATS_GLOBAL_ENTRIES }, { CTA_STATS_GLOBAL_MAX_ENTRIES } };
	struct sk_buff *reply = nlmsg_new(CF_CTNETLINK_SIZE, GFP_KERNEL);
	struct cf_net *cn = cf_net_of(info->net);

	if (!reply)
		return -ENOMEM;
	mutex_lock(&cn->mutex);
	figure[0].value = cf_net_flows(cn);
	figure[1].value = cf_setting(cf_net_settings(cn), MAX_FLOWS);
	mutex_unlock(&cn->mutex);
	put_figures(reply, (struct cf_ct_message){
		NETLINK_CB(request).portid, info->nlh->nlmsg_seq, 0, IPCTNL_MSG_CT_GET_STATS,
	}, figure, ARRAY_SIZE(figure));
	return nfnetlink_unicast(reply, info->net, NETLINK_CB(request).portid);
}

static const struct nla_policy policy[CTA_MAX + 1] = {
	[CTA_TUPLE_ORIG]	= { .type = NLA_NESTED },
	[CTA_TUPLE_REPLY]	= { .type = NLA_NESTED },
	[CTA_STATUS]		= { .type = NLA_U32 },
	[CTA_STATUS_MASK]	= { .type = NLA_U32 },
	[CTA_MARK]		= { .type = NLA_U32 },
	[CTA_MARK_MASK]		= { .type = NLA_U32 },
	[CTA_ZONE]		= { .type = NLA_U16 },
	[CTA_FILTER]		= { .type = NLA_NESTED },
};

static int refuse(struct sk_buff *request, const struct nfnl_info *info, const struct nlattr *const attr[])
{
	return -EOPNOTSUPP;
}

#define CALL(function) { .call = function, .type = NFNL_CB_MUTEX, .attr_count = CTA_MAX, .policy = policy }

static const struct nfnl_callback calls[IPCTNL_MSG_MAX] = {
	[IPCTNL_MSG_CT_NEW]		= CALL(change_flow),
	[IPCTNL_MSG_CT_GET]		= CALL(get_flows),
	[IPCTNL_MSG_CT_DELETE]		= CALL(delete_flows),
	[IPCTNL_MSG_CT_GET_CTRZERO]	= CALL(refuse),
	[IPCTNL_MSG_CT_GET_STATS_CPU]	= CALL(get_counters),
	[IPCTNL_MSG_CT_GET_STATS]	= CALL(get_count),
	[IPCTNL_MSG_CT_GET_DYING]	= CALL(refuse),
	[IPCTNL_MSG_CT_GET_UNCONFIRMED]	= CALL(refuse),
};

static const struct nfnetlink_subsystem subsystem = {
	.name = "conntrack",
	.subsys_id = NFNL_SUBSYS_CTNETLINK,
	.cb_count = IPCTNL_MSG_MAX,
	.cb = calls,
	.owner = THIS_MODULE,
};

int cf_ctnetlink_register(void)
{
	return nfnetlink_subsys_register(&subsystem);
}

void cf_ctnetlink_unregister(void)
{
	nfnetlink_subsys_unregister(&subsystem);
}
