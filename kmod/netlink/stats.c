// SPDX-License-Identifier: GPL-2.0
#include "clock.h"
#include "commands.h"
#include "datapath/conntrack.h"
#include "events.h"
#include "release.h"

static int put_counters(struct sk_buff *skb, struct cf_tracker *tracker)
{
	struct nlattr *nest = nla_nest_start(skb, CUCKOOFLOW_A_STATS_COUNTERS);
	u64 counter[CF_COUNTER_END];
	int id;

	if (!nest)
		return -EMSGSIZE;
	cf_tracker_counters(tracker, cf_clock_now(), counter);
	for (id = CF_COUNTER(PACKETS); id < CF_COUNTER_END; id++)
		if (id != CF_COUNTER(PAD) && nla_put_u64_64bit(skb, id, counter[id], CF_COUNTER(PAD)))
			return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_table(struct sk_buff *skb, struct cf_tracker *tracker, enum cf_family family)
{
	struct nlattr *nest = nla_nest_start(skb, CUCKOOFLOW_A_STATS_TABLE);
	struct cf_table_usage usage;

	cf_tracker_usage(tracker, family, &usage);
	if (!nest || nla_put_u8(skb, CUCKOOFLOW_A_TABLE_IP_VERSION, family == CF_IPV4 ? 4 : 6) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_TABLE_FLOWS, usage.flows) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_TABLE_ROOM, usage.capacity) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_TABLE_CELLS, usage.cells) ||
	    nla_put_u64_64bit(skb, CUCKOOFLOW_A_TABLE_MEMORY, usage.bytes, CUCKOOFLOW_A_TABLE_PAD))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int stats_get(struct cf_request *request)
{
	struct sk_buff *skb = request->reply;
	struct cf_net *cn = request->cn;

	if ((cn->hooks && nla_put_flag(skb, CUCKOOFLOW_A_STATS_STARTED)) ||
	    nla_put_string(skb, CUCKOOFLOW_A_STATS_RELEASE, CUCKOOFLOW_RELEASE) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_STATS_CONNTRACK, cf_conntrack_hooks(cn->net)) ||
	    nla_put_u64_64bit(skb, CUCKOOFLOW_A_STATS_EVENT_SEQUENCE, cf_events_sequence(cn),
			      CUCKOOFLOW_A_STATS_PAD) ||
	    nla_put_u64_64bit(skb, CUCKOOFLOW_A_STATS_DROP_SEQUENCE, atomic64_read(&cn->drop_sequence),
			      CUCKOOFLOW_A_STATS_PAD))
		return -EMSGSIZE;
	return put_counters(skb, cn->tracker) ?: put_table(skb, cn->tracker, CF_IPV4) ?:
	       put_table(skb, cn->tracker, CF_IPV6);
}

const struct cf_command cf_nl_stats_get = {
	.run = stats_get,
	.reply_size = NLMSG_DEFAULT_SIZE,
};
