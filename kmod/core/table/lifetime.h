/* SPDX-License-Identifier: GPL-2.0 */
/* How long a flow lives, and whether it may be evicted. Without its lock these are only hints. */
#ifndef CF_LIFETIME_H
#define CF_LIFETIME_H

#include "core/packet/packet.h"
#include "core/settings.h"
#include "entry.h"

#define CF_STREAM_MS 2000

static __always_inline bool cf_lifetime_manual(const struct cf_entry *entry)
{
	return cf_entry_flags(entry) & CUCKOOFLOW_FLOW_FLAGS_MANUAL;
}

static __always_inline bool cf_lifetime_closed(const struct cf_entry *entry)
{
	return cf_entry_state(entry) >= CUCKOOFLOW_STATE_TIME_WAIT;
}

/*
 * True if the flow must not be evicted: it was added by command, or it is not
 * closed and one side has matched the other's sequence number, which a blind
 * attacker cannot forge. A flow that was saved as assured stays so after a
 * restore, although its numbers are marked lost. One restored from a file
 * without sequence numbers does not count, since it lacks the SEEN bits.
 */
static __always_inline bool cf_lifetime_assured(const struct cf_entry *entry)
{
	bool vouched = !(entry->track & CF_TRACK_LOST) ||
		       (entry->track & CF_TRACK_BOTH) == CF_TRACK_BOTH;

	return ((entry->track & CF_TRACK_ASSURED) && vouched && !cf_lifetime_closed(entry)) ||
	       cf_lifetime_manual(entry);
}

/*
 * True for an answered flow that is more than one exchange. As in conntrack, one that is not
 * TCP has shown that once it has had a packet two seconds after its first.
 */
static inline bool cf_lifetime_is_stream(const struct cf_entry *entry)
{
	if (!cf_entry_is(entry, CF_ENTRY_ANSWERED))
		return false;
	if (cf_entry_proto(entry) == IPPROTO_TCP)
		return cf_entry_state(entry) >= CUCKOOFLOW_STATE_ESTABLISHED;
	return READ_ONCE(entry->last) - entry->started > CF_STREAM_MS;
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

/*
 * The flow's timeout in seconds. Where a setting has its default, a translated
 * flow gets the timeout that the NAT RFCs require.
 */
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

	if (id == CF_SETTING(TIMEOUT_TCP_ESTABLISHED) && cf_entry_is(entry, CF_ENTRY_ANY_UNACKED) &&
	    !cf_lifetime_manual(entry))
		return min(seconds, cf_setting(settings, TIMEOUT_TCP_UNACKNOWLEDGED));
	if (cf_entry_kind(entry) && seconds == cf_setting_info[id].initial)
		return translated[id] ?: seconds;
	return seconds;
}

/* The last time at which the flow is still alive. */
static inline u64 cf_lifetime_expiry(const struct cf_entry *entry, const struct cf_settings *settings)
{
	return cf_entry_last(entry) + cf_lifetime_timeout(entry, settings) * CF_MSEC_PER_SEC;
}

/* The event to report when the flow expires. */
static inline enum cuckooflow_event cf_lifetime_end(const struct cf_entry *entry)
{
	return cf_lifetime_closed(entry) ? CUCKOOFLOW_EVENT_CLOSED : CUCKOOFLOW_EVENT_TIMEOUT;
}

#endif
