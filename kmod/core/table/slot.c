// SPDX-License-Identifier: GPL-2.0
#include "slot.h"

#define KEPT_TCP_FLAGS 0x1e

/* Gets the key of any kind of entry, in its own direction. The shard's lock is enough. */
void cf_slot_key(const struct cf_slot *slot, struct cf_key *key)
{
	const struct cf_entry *entry = slot->entry;
	unsigned int i;

	key->family = slot->store->family;
	for (i = 0; i < cf_key_words(key->family); i++)
		key->addr[i] = entry->addr[i];
	key->ports = entry->ports;
	key->zone = cf_store_zone(slot->store, entry);
	key->proto = cf_entry_proto(entry);
	key->record = cf_entry_kind(entry) == CF_KIND_RECORD;
	key->reversed = cf_entry_is(entry, CF_ENTRY_REVERSED);
}

void cf_slot_to_flow(const struct cf_slot *slot, struct cf_flow *flow)
{
	const struct cf_entry *entry = slot->entry;
	enum cf_family family = slot->store->family;
	bool tcp = cf_entry_proto(entry) == IPPROTO_TCP;
	struct cf_totals totals;
	unsigned int dir;

	cf_entry_tuple(entry, family, &flow->tuple);
	cf_count_read(entry, cf_store_cold(slot->store, slot->idx), &totals);
	flow->first = totals.first;
	flow->last = cf_entry_last(entry);
	flow->value = entry->value;
	flow->state = cf_entry_state(entry);
	flow->flags = cf_entry_flags(entry);
	flow->traits = (cf_entry_word(entry) & CF_ENTRY_TRAITS) >> CF_ENTRY_TRAITS_SHIFT;
	flow->track = entry->track;
	flow->timeout = cf_lifetime_timeout(entry, &slot->store->shared->settings);
	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		flow->packets[dir] = totals.packets[dir];
		flow->bytes[dir] = totals.bytes[dir];
		flow->seq[dir] = tcp ? entry->seq[dir] : 0;
		flow->tcp_flags[dir] = (entry->tcp_flags >> 4 * dir << 1 & KEPT_TCP_FLAGS) |
				       (flow->flags >> dir & CF_TCP_FIN);
	}
	flow->icmp_type = tcp ? 0 : entry->icmp_type;
	flow->icmp_code = tcp ? 0 : entry->icmp_code;
	flow->nat = cf_entry_kind(entry);
	if (flow->nat)
		cf_entry_other(entry, family, &flow->translated);
	else
		flow->translated = flow->tuple;
	flow->path = cf_slot_path(slot)->path;
}

/*
 * Fills the entry from @flow, and takes over the caller's reference to @path.
 * The entry has no cached verdict, so the policy is evaluated at its next
 * packet.
 */
void cf_slot_from_flow(const struct cf_slot *slot, const struct cf_flow *flow, u16 path)
{
	struct cf_totals totals = { .first = flow->first };
	struct cf_entry *entry = slot->entry;
	struct cf_key key;
	unsigned int i;

	cf_key_init_in(&key, &flow->tuple, flow->path.zone[CF_DEV_IN]);
	cf_entry_init(entry, &key, flow->nat ? CF_KIND_TRANSLATED : CF_KIND_PLAIN);
	if (flow->nat)
		cf_entry_set_other(entry, &flow->translated);
	entry->path = path;
	entry->value = flow->value;
	entry->track = flow->track;
	cf_entry_set_last(entry, flow->last);
	cf_entry_set_state(entry, flow->state);
	cf_entry_set_flags(entry, flow->flags);
	cf_entry_set_bits(entry, 0, flow->traits << CF_ENTRY_TRAITS_SHIFT & CF_ENTRY_TRAITS);
	for (i = 0; i < CF_DIRECTIONS; i++) {
		totals.packets[i] = flow->packets[i];
		totals.bytes[i] = flow->bytes[i];
		entry->seq[i] = flow->seq[i];
		entry->tcp_flags |= (flow->tcp_flags[i] & KEPT_TCP_FLAGS) >> 1 << 4 * i;
	}
	if (flow->tuple.proto != IPPROTO_TCP) {
		entry->icmp_type = flow->icmp_type;
		entry->icmp_code = flow->icmp_code;
	}
	cf_count_write(&slot->store->shared->wides, entry, cf_store_cold(slot->store, slot->idx),
		       &totals);
}

/* Adds what cf_count_add() could not. */
void cf_slot_spill(const struct cf_slot *slot, enum cf_direction direction, u32 packets, u32 bytes)
{
	struct cf_cold *cold = cf_store_cold(slot->store, slot->idx);
	struct cf_totals totals;

	cf_count_read(slot->entry, cold, &totals);
	totals.packets[direction] += packets;
	totals.bytes[direction] += bytes;
	cf_count_write(&slot->store->shared->wides, slot->entry, cold, &totals);
}

/*
 * Updates the path's count of unassured flows. Call it after any change that
 * may have altered cf_lifetime_assured().
 */
void cf_slot_count_unassured(const struct cf_slot *slot, bool was_assured)
{
	if (was_assured && !cf_lifetime_assured(slot->entry))
		atomic_inc(&cf_slot_path(slot)->unassured);
	else if (!was_assured && cf_lifetime_assured(slot->entry))
		atomic_dec(&cf_slot_path(slot)->unassured);
}

static void put_path_ref(const struct cf_slot *slot)
{
	if (!cf_lifetime_assured(slot->entry))
		atomic_dec(&cf_slot_path(slot)->unassured);
	cf_path_put(&slot->store->shared->paths, slot->entry->path);
}

/* Moves the flow to @path, which must have the same zones and NAT. Consumes a reference to it. */
void cf_slot_change_path(const struct cf_slot *slot, u16 path)
{
	put_path_ref(slot);
	WRITE_ONCE(slot->entry->path, path);
	memset(slot->entry->hop, 0, sizeof(slot->entry->hop));
	cf_slot_count_unassured(slot, true);
}

static noinline void notify_observer(struct cf_observer *observer, const struct cf_slot *slot,
				     enum cuckooflow_event event)
{
	struct cf_flow flow __uninitialized;

	cf_slot_to_flow(slot, &flow);
	/* A standby copy that carried no packet here is the peer's to report. */
	if ((flow.track & CF_TRACK_STANDBY) && event != CUCKOOFLOW_EVENT_DELETED &&
	    !flow.packets[CF_ORIGINAL] && !flow.packets[CF_REPLY])
		return;
	observer->notify(observer, &flow, event);
}

static void raise_event(const struct cf_slot *slot, enum cuckooflow_event event)
{
	static const u8 counter[] = {
		[CUCKOOFLOW_EVENT_START]	= CF_COUNTER(INSERTS),
		[CUCKOOFLOW_EVENT_TIMEOUT]	= CF_COUNTER(EXPIRATIONS),
		[CUCKOOFLOW_EVENT_CLOSED]	= CF_COUNTER(EXPIRATIONS),
		[CUCKOOFLOW_EVENT_EVICTED]	= CF_COUNTER(EVICTIONS),
		[CUCKOOFLOW_EVENT_DELETED]	= CF_COUNTER(DELETIONS),
	};
	const struct cf_shared *shared = slot->store->shared;
	struct cf_observer *observer = rcu_dereference(shared->observer);

	cf_count_id(this_cpu_ptr(shared->cpu), counter[event], 1);
	if (observer)
		notify_observer(observer, slot, event);
}

/* For a flow that has just been filled in. */
void cf_slot_start(const struct cf_slot *slot)
{
	cf_slot_count_unassured(slot, true);
	raise_event(slot, CUCKOOFLOW_EVENT_START);
}

/* Ends the flow, but keeps its slot and its translation for a new flow with the same tuple. */
void cf_slot_retire(const struct cf_slot *slot, enum cuckooflow_event event)
{
	raise_event(slot, event);
	/* The verdict's low byte is nonzero if mirror or connlimit rules apply to the flow. */
	if (unlikely(slot->entry->verdict & U8_MAX))
		slot->store->shared->uncount(slot->store->shared, slot);
	cf_count_end(&slot->store->shared->wides, slot->entry,
		     cf_store_cold(slot->store, slot->idx));
	put_path_ref(slot);
}

static void queue_unbinding(const struct cf_slot *slot)
{
	struct cf_cpu *cpu = this_cpu_ptr(slot->store->shared->cpu);
	const struct cf_path *path = &cf_slot_path(slot)->path;
	struct cf_binding *binding;

	if (WARN_ON_ONCE(cpu->endings == CF_MAX_ENDED))
		return;
	binding = &cpu->ended[cpu->endings++];
	cf_binding_init(binding, path);
	cf_entry_tuple(slot->entry, slot->store->family, &binding->tuple);
	cf_entry_other(slot->entry, slot->store->family, &binding->translated);
}

/*
 * Ends the flow and frees its slot. The caller holds the shard's lock, and
 * calls cf_shared_reap() after dropping it.
 */
void cf_slot_end(struct cf_slot *slot, enum cuckooflow_event event)
{
	if (cf_entry_kind(slot->entry))
		queue_unbinding(slot);
	cf_slot_retire(slot, event);
	cf_store_vacate(slot->store, slot->idx);
	slot->entry = NULL;
}
