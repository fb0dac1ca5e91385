/* SPDX-License-Identifier: GPL-2.0 */
/* Every setting, once. The netlink policy, the CLI's names and its help follow from the table. */
#ifndef CF_SETTINGS_H
#define CF_SETTINGS_H

#include <linux/compiler.h>
#include <linux/types.h>

#include "cuckooflow.h"
#include "error.h"

#define CF_MAX_FLOWS	(1 << 26)
#define CF_MAX_TIMEOUT	(365 * 86400)
#define CF_CELL_BITS	16

#define CF_TIMEOUT_ROW(row, id, name, seconds, what) \
	row(TIMEOUT_##id, "timeout-" name, 1, CF_MAX_TIMEOUT, seconds, "idle seconds: " what)

/* Attribute, name, lowest, highest, default, help. */
#define CF_SETTINGS(row) \
	row(FLOWS, "flows", 1, CF_MAX_FLOWS, 1 << 16, \
	    "flows that each family's table always has room for") \
	row(MAX_FLOWS, "max-flows", 1, CF_MAX_FLOWS, 1 << 20, \
	    "flows that each family's table may grow to") \
	row(FIXED_BITS, "fixed-bits", 6, CF_CELL_BITS, 10, "a cell's fixed fingerprint") \
	row(ADAPTIVE_BITS, "adaptive-bits", 0, 10, 4, "a cell's adaptive fingerprint") \
	row(SELECTOR_BITS, "selector-bits", 0, 5, 2, "a cell's selector; the three make 16") \
	row(ADAPT_RATE, "adapt-rate", 0, 10000000, 10000, "adaptations a second on each CPU") \
	row(RECENT_CACHE, "recent-cache", 0, 1, 1, "try each CPU's recent flows first") \
	row(STAGE, "stage", 0, CUCKOOFLOW_STAGE_FILTER, CUCKOOFLOW_STAGE_EARLY, \
	    "before conntrack, or after destination NAT") \
	row(MARK_MASK, "mark-mask", 1, U32_MAX, U32_MAX, "bits of the mark that a value sets") \
	CF_TIMEOUT_ROW(row, TCP_SYN_SENT, "tcp-syn-sent", 120, "TCP after a SYN") \
	CF_TIMEOUT_ROW(row, TCP_SYN_RECV, "tcp-syn-recv", 60, "TCP after a SYN-ACK") \
	CF_TIMEOUT_ROW(row, TCP_ESTABLISHED, "tcp-established", 86400, "open TCP") \
	CF_TIMEOUT_ROW(row, TCP_ONE_WAY, "tcp-one-way", 300, "open TCP, seen one way only") \
	CF_TIMEOUT_ROW(row, TCP_FIN_WAIT, "tcp-fin-wait", 120, "TCP after one side's FIN") \
	CF_TIMEOUT_ROW(row, TCP_TIME_WAIT, "tcp-time-wait", 120, "TCP after both FINs") \
	CF_TIMEOUT_ROW(row, TCP_CLOSE, "tcp-close", 10, "TCP after a RST") \
	CF_TIMEOUT_ROW(row, UDP, "udp", 180, "UDP") \
	CF_TIMEOUT_ROW(row, UDP_ONE_WAY, "udp-one-way", 30, "UDP, seen one way only") \
	CF_TIMEOUT_ROW(row, SCTP, "sctp", 600, "SCTP") \
	CF_TIMEOUT_ROW(row, SCTP_ONE_WAY, "sctp-one-way", 60, "SCTP, seen one way only") \
	CF_TIMEOUT_ROW(row, ICMP, "icmp", 30, "ICMP and ICMPv6") \
	CF_TIMEOUT_ROW(row, OTHER, "other", 600, "other protocols") \
	CF_TIMEOUT_ROW(row, FRAGMENT, "fragment", 30, "a first fragment's ports") \
	row(TCP_STRICT, "tcp-strict", 0, 1, 0, "drop invalid TCP segments") \
	CF_TIMEOUT_ROW(row, TCP_UNACKNOWLEDGED, "tcp-unacknowledged", 300, "open TCP with data that awaits its ACK")

#define CF_SETTING(id)		CUCKOOFLOW_A_CONFIG_##id
#define CF_SETTING_FIRST	1
#define CF_SETTING_END		(CUCKOOFLOW_A_CONFIG_MAX + 1)

struct cf_setting_info {
	const char *name;
	u32 low;
	u32 high;
	u32 initial;
};

/* Indexed by netlink attribute, as is cf_setting_info. */
struct cf_settings {
	u32 value[CF_SETTING_END];
};

/* A setting may change while a packet is being processed. */
#define cf_setting(settings, id) READ_ONCE((settings)->value[CF_SETTING(id)])

extern const struct cf_setting_info cf_setting_info[CF_SETTING_END];

void cf_settings_init(struct cf_settings *settings);
int cf_settings_change(struct cf_settings *settings, const struct cf_settings *change, u64 which,
		       struct cf_error *error);

#endif
