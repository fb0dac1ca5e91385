/* SPDX-License-Identifier: GPL-2.0 */
/* The step that tells the drop-in of a packet's flow. */
#ifndef CF_FLOW_SUMMARY_H
#define CF_FLOW_SUMMARY_H

#include "hop.h"

static __always_inline void cf_summarize(struct cf_summary *summary, const struct cf_slot *slot)
{
	const struct cf_path *path = &cf_slot_path(slot)->path;
	const struct cf_entry *entry = slot->entry;

	summary->timeout = cf_lifetime_timeout(entry, &slot->table->shared->settings);
	summary->value = entry->value;
	summary->state = cf_entry_state(entry);
	summary->nat = path->nat;
	summary->flags = path->flags;
	summary->icmp_type = entry->icmp_type;
	summary->icmp_code = entry->icmp_code;
	summary->answered = cf_entry_is(entry, CF_ENTRY_ANSWERED);
	summary->assured = cf_entry_proto(entry) == IPPROTO_TCP ? entry->track & CF_TRACK_ASSURED :
								  cf_lifetime_is_stream(entry);
	summary->manual = cf_lifetime_manual(entry);
	summary->offloaded = cf_entry_is_offloaded(entry);
}

#endif
