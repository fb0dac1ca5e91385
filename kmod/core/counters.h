/* SPDX-License-Identifier: GPL-2.0 */
/* Every counter, once. The CLI's names, its JSON keys and its help follow from the table. */
#ifndef CF_COUNTERS_H
#define CF_COUNTERS_H

#include "cuckooflow.h"

/* Attribute, name, help. Each packet adds to exactly one of the six after "packets". */
#define CF_COUNTERS(row) \
	row(PACKETS, "packets", "packets seen: the sum of the next six") \
	row(TRACKED, "tracked", "packets counted to a flow") \
	row(UNTRACKED, "untracked", "packets that passed because their flow found no room") \
	row(PASSED, "passed", "packets that passed and needed no entry") \
	row(DROPPED, "dropped", "packets that the policy dropped") \
	row(RELATED, "related", "ICMP errors that passed with the flow they quote") \
	row(COMPACT, "compact", "packets balanced from the filter alone") \
	row(UNPARSED, "unparsed", "packets whose transport header could not be read") \
	row(STRAY_FRAGMENTS, "stray_fragments", "fragments that could not be joined to their first") \
	row(HITS, "hits", "lookups that found their flow") \
	row(RECENT_HITS, "recent_hits", "hits in the cache of recent flows") \
	row(MISSES, "misses", "lookups that found no flow") \
	row(FALSE_POSITIVES, "false_positives", "cell matches whose key then differed") \
	row(ADAPTATIONS, "adaptations", "cells changed after a false positive") \
	row(COLLISIONS, "collisions", "cells changed to tell two flows apart") \
	row(STUCK_COLLISIONS, "stuck_collisions", "cells that no selector could tell apart") \
	row(INSERTS, "inserts", "flows started") \
	row(MOVES, "moves", "cells moved to their other bucket") \
	row(EXPIRATIONS, "expirations", "flows ended by a timeout or a new SYN") \
	row(EVICTIONS, "evictions", "live flows ended to make room") \
	row(DELETIONS, "deletions", "flows ended by a command or a pass rule") \
	row(RESIZES, "resizes", "times that a table was resized in the background") \
	row(RESIZE_FAILURES, "resize_failures", "times that a table found no memory to grow") \
	row(NO_BACKEND, "no_backend", "flows whose pool had no backend to give") \
	row(MIRRORED, "mirrored", "copies sent") \
	row(MIRROR_TRUNCATIONS, "mirror_truncations", "copies cut to their device's MTU") \
	row(MIRROR_FAILURES, "mirror_failures", "copies not sent") \
	row(EVENTS, "events", "flow events raised while someone listened") \
	row(EVENTS_LOST, "events_lost", "events that overflowed the module's queue") \
	row(DISCARDED, "discarded", "passed packets that routing or another hook then discarded") \
	row(UNFIT, "unfit", "TCP segments that were invalid for their flow, or had bad flags") \
	row(DROPPED_LEAVING, "dropped_leaving", "packets that passed, but could not be sent on") \
	row(NAT_NO_PORT, "nat_no_port", "packets dropped: no free outside address or port") \
	row(NAT_NO_ROOM, "nat_no_room", "packets dropped: no room for their translation") \
	row(NAT_REFUSED, "nat_refused", "packets dropped since they cannot be translated") \
	row(REJECTED, "rejected", "dropped packets that a reject rule has answered") \
	row(UNLOGGED, "unlogged", "packets that a log left out, to keep to its rate") \
	row(FAST, "fast", "packets that the fast path sent") \
	row(SLOW_FLOW, "slow_flow", "left to the stack: no flow yet, or one changing its path") \
	row(SLOW_DEVICE, "slow_device", "left to the stack: not between the devices of fastpath") \
	row(SLOW_HEADER, "slow_header", "left to the stack: options, fragments, TTL 1, a SYN to clamp") \
	row(SLOW_IPSEC, "slow_ipsec", "left to the stack: there are IPsec policies") \
	row(SLOW_ROUTE, "slow_route", "left to the stack: no plain route by the flow's device") \
	row(SLOW_SIZE, "slow_size", "left to the stack: larger than the MTU")

#define CF_COUNTER(id)		CUCKOOFLOW_A_COUNTERS_##id
#define CF_COUNTER_END		(CUCKOOFLOW_A_COUNTERS_MAX + 1)

#endif
