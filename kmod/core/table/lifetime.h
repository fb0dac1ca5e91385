/* SPDX-License-Identifier: GPL-2.0 */
/* How long a flow lives, and the TCP states that decide it. */
#ifndef CF_LIFETIME_H
#define CF_LIFETIME_H

#include "entry.h"
#include "core/packet/packet.h"
#include "core/settings.h"

/* A flow that was added by hand is as safe as one that has been answered. */
static __always_inline bool cf_lifetime_two_way(const struct cf_entry *entry)
{
	return (entry->packets[CF_ORIGINAL] && entry->packets[CF_REPLY]) ||
	       (cf_entry_flags(entry) & CUCKOOFLOW_FLOW_FLAGS_MANUAL);
}

static __always_inline unsigned int cf_lifetime_timeout(const struct cf_entry *entry)
{
	static const u8 by_state[] = {
		[CUCKOOFLOW_STATE_SYN_SENT]	= CF_SETTING(TIMEOUT_TCP_SYN_SENT),
		[CUCKOOFLOW_STATE_SYN_RECV]	= CF_SETTING(TIMEOUT_TCP_SYN_RECV),
		[CUCKOOFLOW_STATE_FIN_WAIT]	= CF_SETTING(TIMEOUT_TCP_FIN_WAIT),
		[CUCKOOFLOW_STATE_TIME_WAIT]	= CF_SETTING(TIMEOUT_TCP_TIME_WAIT),
		[CUCKOOFLOW_STATE_CLOSE]	= CF_SETTING(TIMEOUT_TCP_CLOSE),
	};
	bool two_way = cf_lifetime_two_way(entry);

	switch (cf_entry_proto(entry)) {
	case IPPROTO_TCP:
		return by_state[cf_entry_state(entry)] ?:
		       two_way ? CF_SETTING(TIMEOUT_TCP_ESTABLISHED) :
				 CF_SETTING(TIMEOUT_TCP_ONE_WAY);
	case IPPROTO_UDP:
		return two_way ? CF_SETTING(TIMEOUT_UDP) : CF_SETTING(TIMEOUT_UDP_ONE_WAY);
	case IPPROTO_SCTP:
		return two_way ? CF_SETTING(TIMEOUT_SCTP) : CF_SETTING(TIMEOUT_SCTP_ONE_WAY);
	case IPPROTO_ICMP:
	case IPPROTO_ICMPV6:
		return CF_SETTING(TIMEOUT_ICMP);
	}
	return CF_SETTING(TIMEOUT_OTHER);
}

/* The last moment of the flow's life. Without the entry's lock it is only a hint. */
static __always_inline u64 cf_lifetime_expiry(const struct cf_entry *entry,
					      const struct cf_settings *settings)
{
	return cf_entry_last(entry) +
	       READ_ONCE(settings->value[cf_lifetime_timeout(entry)]) * CF_MSEC_PER_SEC;
}

static __always_inline bool cf_lifetime_closed(const struct cf_entry *entry)
{
	return cf_entry_state(entry) >= CUCKOOFLOW_STATE_TIME_WAIT;
}

/*
 * Does this packet begin another connection on the flow's tuple? Any SYN does
 * once the flow has closed. So does one from the side that answers, outside a
 * simultaneous open: that side must not connect under cover of being a reply.
 */
static __always_inline bool cf_lifetime_reopens(const struct cf_entry *entry,
						const struct cf_packet *packet,
						enum cf_direction direction)
{
	if (likely((packet->tcp_flags & (CF_TCP_SYN | CF_TCP_ACK | CF_TCP_RST)) != CF_TCP_SYN))
		return false;
	if (direction == CF_ORIGINAL || (cf_entry_flags(entry) & CUCKOOFLOW_FLOW_FLAGS_MANUAL))
		return cf_lifetime_closed(entry);
	return cf_entry_state(entry) > CUCKOOFLOW_STATE_SYN_RECV || !entry->packets[CF_ORIGINAL];
}

void cf_lifetime_tcp_change(struct cf_entry *entry, u8 tcp_flags, bool payload,
			    enum cf_direction direction);

static __always_inline void cf_lifetime_count(struct cf_entry *entry,
					      const struct cf_packet *packet,
					      enum cf_direction direction, u64 now)
{
	entry->packets[direction] += packet->packets;
	entry->bytes[direction] += packet->bytes;
	if (now > cf_entry_last(entry))
		cf_entry_set_last(entry, now);
	if (packet->tuple.proto == IPPROTO_TCP &&
	    unlikely(cf_entry_state(entry) != CUCKOOFLOW_STATE_ESTABLISHED ||
		     (packet->tcp_flags & (CF_TCP_FIN | CF_TCP_RST))))
		cf_lifetime_tcp_change(entry, packet->tcp_flags, packet->flags & CF_PACKET_PAYLOAD,
				       direction);
}

#endif
