/* SPDX-License-Identifier: GPL-2.0 */
/* How long a flow lives, and whether it may be evicted. Without its lock these are only hints. */
#ifndef CF_LIFETIME_H
#define CF_LIFETIME_H

#include "core/packet/packet.h"
#include "core/settings.h"
#include "entry.h"

static __always_inline bool cf_lifetime_manual(const struct cf_entry *entry)
{
	return cf_entry_flags(entry) & CUCKOOFLOW_FLOW_FLAGS_MANUAL;
}

static __always_inline bool cf_lifetime_closed(const struct cf_entry *entry)
{
	return cf_entry_state(entry) >= CUCKOOFLOW_STATE_TIME_WAIT;
}

/*
 * Could no one who is blind to the flow have made it what it is? One that was saved as such
 * still is, though its numbers are lost. One from a file without numbers has no side's word.
 */
static __always_inline bool cf_lifetime_assured(const struct cf_entry *entry)
{
	bool vouched = !(entry->track & CF_TRACK_LOST) ||
		       (entry->track & CF_TRACK_BOTH) == CF_TRACK_BOTH;

	return ((entry->track & CF_TRACK_ASSURED) && vouched && !cf_lifetime_closed(entry)) ||
	       cf_lifetime_manual(entry);
}

static inline unsigned int cf_lifetime_setting(const struct cf_entry *entry)
{
	static const u8 by_state[] = {
		[CUCKOOFLOW_STATE_SYN_SENT]	= CF_SETTING(TIMEOUT_TCP_SYN_SENT),
		[CUCKOOFLOW_STATE_SYN_RECV]	= CF_SETTING(TIMEOUT_TCP_SYN_RECV),
		[CUCKOOFLOW_STATE_FIN_WAIT]	= CF_SETTING(TIMEOUT_TCP_FIN_WAIT),
		[CUCKOOFLOW_STATE_TIME_WAIT]	= CF_SETTING(TIMEOUT_TCP_TIME_WAIT),
		[CUCKOOFLOW_STATE_CLOSE]	= CF_SETTING(TIMEOUT_TCP_CLOSE),
	};
	bool two_way = cf_entry_is(entry, CF_ENTRY_ANSWERED) || cf_lifetime_manual(entry);
	bool assured = (entry->track & CF_TRACK_ASSURED) || cf_lifetime_manual(entry);

	switch (cf_entry_proto(entry)) {
	case IPPROTO_TCP:
		return by_state[cf_entry_state(entry)] ?:
		       assured ? CF_SETTING(TIMEOUT_TCP_ESTABLISHED) : CF_SETTING(TIMEOUT_TCP_ONE_WAY);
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

/* In seconds. Where a setting has its default, a translated flow gets what the RFCs ask for. */
static inline u32 cf_lifetime_timeout(const struct cf_entry *entry, const struct cf_settings *settings)
{
	static const u16 translated[CF_SETTING_END] = {
		[CF_SETTING(TIMEOUT_TCP_SYN_SENT)]	= 240,	/* RFC 5382, REQ-5 */
		[CF_SETTING(TIMEOUT_TCP_SYN_RECV)]	= 240,
		[CF_SETTING(TIMEOUT_TCP_FIN_WAIT)]	= 240,
		[CF_SETTING(TIMEOUT_TCP_TIME_WAIT)]	= 240,
		[CF_SETTING(TIMEOUT_TCP_CLOSE)]		= 240,	/* RFC 7857, 2.2 */
		[CF_SETTING(TIMEOUT_UDP)]		= 300,	/* RFC 4787, REQ-5 */
		[CF_SETTING(TIMEOUT_UDP_ONE_WAY)]	= 120,
		[CF_SETTING(TIMEOUT_ICMP)]		= 60,	/* RFC 5508, REQ-2 */
	};
	unsigned int id = cf_lifetime_setting(entry);
	u32 seconds = READ_ONCE(settings->value[id]);

	if (cf_entry_kind(entry) && seconds == cf_setting_info[id].initial)
		return translated[id] ?: seconds;
	return seconds;
}

/* The last moment of the flow's life. */
static inline u64 cf_lifetime_expiry(const struct cf_entry *entry, const struct cf_settings *settings)
{
	return cf_entry_last(entry) + cf_lifetime_timeout(entry, settings) * CF_MSEC_PER_SEC;
}

/* The event of a flow that has run its course. */
static inline enum cuckooflow_event cf_lifetime_end(const struct cf_entry *entry)
{
	return cf_lifetime_closed(entry) ? CUCKOOFLOW_EVENT_CLOSED : CUCKOOFLOW_EVENT_TIMEOUT;
}

#endif
