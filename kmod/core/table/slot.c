// SPDX-License-Identifier: GPL-2.0
#include "slot.h"

#define KEPT_TCP_FLAGS 0x1e

static u32 zone_of(const struct cf_slot *slot, enum cf_dev_side side)
{
	if (!cf_entry_is(slot->entry, CF_KIND_NO_FLOW))
		return cf_slot_path(slot)->path.zone[side];
	return side == CF_DEV_IN ? slot->entry->zone : slot->entry->other_zone;
}

/* Gets the key of any kind of entry, in its own direction. */
void cf_slot_key(const struct cf_slot *slot, struct cf_key *key)
{
	const struct cf_entry *entry = slot->entry;
	unsigned int i;

	key->family = slot->table->store.family;
	for (i = 0; i < cf_key_words(key->family); i++)
		key->addr[i] = entry->addr[i];
	key->ports = entry->ports;
	key->zone = zone_of(slot, CF_DEV_IN);
	key->proto = cf_entry_proto(entry);
	key->record = cf_entry_kind(entry) == CF_KIND_RECORD;
	key->reversed = cf_entry_is(entry, CF_ENTRY_REVERSED);
}

/* Gets the key of the replies to a translated flow, or to one that is reserved. */
void cf_slot_alias_key(const struct cf_slot *slot, struct cf_key *key)
{
	struct cf_tuple reply;

	cf_entry_other(slot->entry, slot->table->store.family, &reply);
	cf_tuple_reverse(&reply);
	cf_key_init_in(key, &reply, zone_of(slot, CF_DEV_OUT));
}

/* The hash of the key that a cell is for. Its shard is locked, and no entry. */
u64 cf_table_hash_ref(struct cf_table *table, u32 ref)
{
	const struct cf_slot slot = cf_slot_at(table, ref & ~CF_REF_ALIAS);
	struct cf_key key __uninitialized;

	/* A reservation may be turning into its flow, under another shard's lock. */
	cf_entry_lock(slot.entry);
	if (ref & CF_REF_ALIAS)
		cf_slot_alias_key(&slot, &key);
	else
		cf_slot_key(&slot, &key);
	cf_entry_unlock(slot.entry);
	return cf_key_hash(&key, &table->secret);
}

void cf_slot_to_flow(const struct cf_slot *slot, struct cf_flow *flow)
{
	const struct cf_entry *entry = slot->entry;
	enum cf_family family = slot->table->store.family;
	bool tcp = cf_entry_proto(entry) == IPPROTO_TCP;
	struct cf_totals totals;
	unsigned int dir;

	cf_entry_tuple(entry, family, &flow->tuple);
	cf_count_read(entry, cf_slot_cold(slot), &totals);
	flow->first = totals.first;
	flow->last = cf_entry_last(entry);
	flow->value = entry->value;
	flow->state = cf_entry_state(entry);
	flow->flags = cf_entry_flags(entry);
	flow->traits = (cf_entry_word(entry) & CF_ENTRY_TRAITS) >> CF_ENTRY_TRAITS_SHIFT;
	flow->track = entry->track;
	flow->timeout = cf_lifetime_timeout(entry, &slot->table->shared->settings);
	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		flow->packets[dir] = totals.packets[dir];
		flow->bytes[dir] = totals.bytes[dir];
		flow->seq[dir] = tcp ? entry->seq[dir] : 0;
		flow->tcp_flags[dir] = (entry->tcp_flags >> 4 * dir << 1 & KEPT_TCP_FLAGS) |
				       (flow->flags >> dir & CF_TCP_FIN);
	}
	flow->icmp_type = tcp ? 0 : entry->icmp_type;
	flow->icmp_code = tcp ? 0 : entry->icmp_code;
	flow->offloaded = cf_entry_is_offloaded(entry);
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
		entry->started = flow->first;
	}
	cf_count_write(&slot->table->shared->wides, entry, cf_slot_cold(slot),
		       &totals);
}

/* Adds what cf_count_add() could not. */
void cf_slot_spill(const struct cf_slot *slot, enum cf_direction direction, u32 packets, u32 bytes)
{
	struct cf_cold *cold = cf_slot_cold(slot);
	struct cf_totals totals;

	cf_count_read(slot->entry, cold, &totals);
	totals.packets[direction] += packets;
	totals.bytes[direction] += bytes;
	cf_count_write(&slot->table->shared->wides, slot->entry, cold, &totals);
}

/* A compact flow's packets only touch its entry's bit. This sets its last-seen time for them. */
void cf_slot_catch_up(const struct cf_slot *slot, u64 now)
{
	if (!cf_store_untouch(&slot->table->store, slot->idx))
		return;
	cf_entry_set_last(slot->entry, max(now, cf_entry_last(slot->entry)));
	memset(slot->entry->hop, 0, sizeof(slot->entry->hop));
}

/* Moves the flow to @path, which must have the same zones and NAT. Consumes a reference to it. */
void cf_slot_change_path(const struct cf_slot *slot, u16 path)
{
	cf_path_put(&slot->table->shared->paths, slot->entry->path);
	WRITE_ONCE(slot->entry->path, path);
	memset(slot->entry->hop, 0, sizeof(slot->entry->hop));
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
	const struct cf_shared *shared = slot->table->shared;
	struct cf_observer *observer = rcu_dereference(shared->observer);

	cf_count_id(this_cpu_ptr(shared->cpu), counter[event], 1);
	if (observer)
		notify_observer(observer, slot, event);
}

/* For a flow that has just been filled in. */
void cf_slot_start(const struct cf_slot *slot)
{
	raise_event(slot, CUCKOOFLOW_EVENT_START);
}

/* Notes that a TCP flow of the peer's that began at @first may be missing here. */
void cf_standby_note_loss(struct cf_standby *standby, u64 first)
{
	s64 old = atomic64_read(&standby->lost), left = CF_TIME_MAX - first;

	while (left > old && !atomic64_try_cmpxchg(&standby->lost, &old, left))
		;
}

/*
 * Could the peer still have this flow, if it ended here now? So it is with a copy, and with one
 * that has moved to the peer with data unacknowledged, before the peer has said so.
 */
bool cf_slot_may_be_peers(const struct cf_slot *slot)
{
	const struct cf_entry *entry = slot->entry;

	return cf_entry_proto(entry) == IPPROTO_TCP && !cf_lifetime_closed(entry) &&
	       ((entry->track & CF_TRACK_STANDBY) ||
		(cf_entry_is(entry, CF_ENTRY_ANY_UNACKED) &&
		 cf_entry_last(entry) <= READ_ONCE(slot->table->shared->standby.in_step_at)));
}

u64 cf_slot_first(const struct cf_slot *slot)
{
	struct cf_totals totals;

	cf_count_read(slot->entry, cf_slot_cold(slot), &totals);
	return totals.first;
}

/* cf_slot_finish(), for a flow that the peer has not ended. */
void cf_slot_end(struct cf_slot *slot, enum cuckooflow_event event)
{
	if (unlikely(cf_slot_may_be_peers(slot)))
		cf_standby_note_loss(&slot->table->shared->standby, cf_slot_first(slot));
	cf_slot_finish(slot, event);
}

/*
 * Ends the flow and unlocks its entry, which no lookup matches from here on. The caller calls
 * cf_shared_reap() once it holds no lock, and that frees its cells and all else.
 */
void cf_slot_finish(struct cf_slot *slot, enum cuckooflow_event event)
{
	struct cf_shared *shared = slot->table->shared;
	struct cf_cpu *cpu = this_cpu_ptr(shared->cpu);

	raise_event(slot, event);
	/* The verdict's low byte is nonzero if mirror or connlimit rules apply to the flow. */
	if (unlikely(slot->entry->verdict & U8_MAX))
		shared->uncount(shared, slot);
	cf_count_end(&shared->wides, cf_slot_cold(slot));
	cf_entry_set_state(slot->entry, 0);
	cf_entry_unlock(slot->entry);
	slot->entry = NULL;
	if (!WARN_ON_ONCE(cpu->endings == CF_MAX_ENDED))
		cpu->ended[cpu->endings++] = (struct cf_ended){ slot->table, slot->idx };
}
