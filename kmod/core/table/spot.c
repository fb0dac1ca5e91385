// SPDX-License-Identifier: GPL-2.0
#include "spot.h"

#define KEPT_TCP_FLAGS 0x1e

/* Of any kind of entry, in its own direction. The shard's lock will do. */
void cf_spot_key(const struct cf_spot *spot, struct cf_key *key)
{
	const struct cf_entry *entry = spot->entry;
	unsigned int i;

	key->family = spot->store->family;
	for (i = 0; i < cf_key_words(key->family); i++)
		key->addr[i] = entry->addr[i];
	key->ports = entry->ports;
	key->zone = cf_store_zone(spot->store, entry);
	key->proto = cf_entry_proto(entry);
	key->record = cf_entry_kind(entry) == CF_KIND_RECORD;
	key->reversed = cf_entry_is(entry, CF_ENTRY_REVERSED);
}

void cf_spot_to_flow(const struct cf_spot *spot, struct cf_flow *flow)
{
	const struct cf_entry *entry = spot->entry;
	enum cf_family family = spot->store->family;
	bool tcp = cf_entry_proto(entry) == IPPROTO_TCP;
	struct cf_totals totals;
	unsigned int way;

	cf_entry_tuple(entry, family, &flow->tuple);
	cf_count_read(entry, cf_store_cold(spot->store, spot->slot), &totals);
	flow->first = totals.first;
	flow->last = cf_entry_last(entry);
	flow->value = entry->value;
	flow->state = cf_entry_state(entry);
	flow->flags = cf_entry_flags(entry);
	flow->traits = (cf_entry_word(entry) & CF_ENTRY_TRAITS) >> CF_ENTRY_TRAITS_SHIFT;
	flow->track = entry->track;
	flow->timeout = cf_lifetime_timeout(entry, &spot->store->shared->settings);
	for (way = 0; way < CF_DIRECTIONS; way++) {
		flow->packets[way] = totals.packets[way];
		flow->bytes[way] = totals.bytes[way];
		flow->seq[way] = tcp ? entry->seq[way] : 0;
		flow->tcp_flags[way] = (entry->tcp_flags >> 4 * way << 1 & KEPT_TCP_FLAGS) |
				       (flow->flags >> way & CF_TCP_FIN);
	}
	flow->icmp_type = tcp ? 0 : entry->seq[0] >> 8;
	flow->icmp_code = tcp ? 0 : entry->seq[0] & U8_MAX;
	flow->nat = cf_entry_kind(entry);
	if (flow->nat)
		cf_entry_other(entry, family, &flow->translated);
	else
		flow->translated = flow->tuple;
	flow->way = cf_spot_way(spot)->way;
}

/* It takes over the caller's reference to @way. The policy judges the flow at its next packet. */
void cf_spot_from_flow(const struct cf_spot *spot, const struct cf_flow *flow, u16 way)
{
	struct cf_totals totals = { .first = flow->first };
	struct cf_entry *entry = spot->entry;
	struct cf_key key;
	unsigned int i;

	cf_key_init_in(&key, &flow->tuple, flow->way.zone[CF_LINK_IN]);
	cf_entry_init(entry, &key, flow->nat ? CF_KIND_TRANSLATED : CF_KIND_PLAIN);
	if (flow->nat)
		cf_entry_set_other(entry, &flow->translated);
	entry->way = way;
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
	if (flow->tuple.proto != IPPROTO_TCP)
		entry->seq[0] = flow->icmp_type << 8 | flow->icmp_code;
	cf_count_write(&spot->store->shared->wides, entry, cf_store_cold(spot->store, spot->slot),
		       &totals);
}

/* Adds what cf_count_add() could not. */
void cf_spot_spill(const struct cf_spot *spot, enum cf_direction direction, u32 packets, u32 bytes)
{
	struct cf_cold *cold = cf_store_cold(spot->store, spot->slot);
	struct cf_totals totals;

	cf_count_read(spot->entry, cold, &totals);
	totals.packets[direction] += packets;
	totals.bytes[direction] += bytes;
	cf_count_write(&spot->store->shared->wides, spot->entry, cold, &totals);
}

/* Keeps its way's count of doubtful flows true, after whatever may have changed its safety. */
void cf_spot_weigh(const struct cf_spot *spot, bool was_assured)
{
	if (was_assured && !cf_lifetime_assured(spot->entry))
		atomic_inc(&cf_spot_way(spot)->doubtful);
	else if (!was_assured && cf_lifetime_assured(spot->entry))
		atomic_dec(&cf_spot_way(spot)->doubtful);
}

static void leave_way(const struct cf_spot *spot)
{
	if (!cf_lifetime_assured(spot->entry))
		atomic_dec(&cf_spot_way(spot)->doubtful);
	cf_way_put(&spot->store->shared->ways, spot->entry->way);
}

/* @way has the same zones and NAT, and comes with a reference. */
void cf_spot_change_way(const struct cf_spot *spot, u16 way)
{
	leave_way(spot);
	WRITE_ONCE(spot->entry->way, way);
	memset(spot->entry->hop, 0, sizeof(spot->entry->hop));
	cf_spot_weigh(spot, true);
}

static noinline void tell(struct cf_observer *observer, const struct cf_spot *spot,
			  enum cuckooflow_event event)
{
	struct cf_flow flow __uninitialized;

	cf_spot_to_flow(spot, &flow);
	/* The peer tells of a flow that only it has carried. */
	if ((flow.track & CF_TRACK_STANDBY) && event != CUCKOOFLOW_EVENT_DELETED &&
	    !flow.packets[CF_ORIGINAL] && !flow.packets[CF_REPLY])
		return;
	observer->notify(observer, &flow, event);
}

static void raise_event(const struct cf_spot *spot, enum cuckooflow_event event)
{
	static const u8 counter[] = {
		[CUCKOOFLOW_EVENT_START]	= CF_COUNTER(INSERTS),
		[CUCKOOFLOW_EVENT_TIMEOUT]	= CF_COUNTER(EXPIRATIONS),
		[CUCKOOFLOW_EVENT_CLOSED]	= CF_COUNTER(EXPIRATIONS),
		[CUCKOOFLOW_EVENT_EVICTED]	= CF_COUNTER(EVICTIONS),
		[CUCKOOFLOW_EVENT_DELETED]	= CF_COUNTER(DELETIONS),
	};
	const struct cf_shared *shared = spot->store->shared;
	struct cf_observer *observer = rcu_dereference(shared->observer);

	cf_count_id(this_cpu_ptr(shared->cpu), counter[event], 1);
	if (observer)
		tell(observer, spot, event);
}

/* For a flow that has just been filled in. */
void cf_spot_start(const struct cf_spot *spot)
{
	cf_spot_weigh(spot, true);
	raise_event(spot, CUCKOOFLOW_EVENT_START);
}

/* Ends the flow, but leaves its slot and its translation to one that takes its place. */
void cf_spot_retire(const struct cf_spot *spot, enum cuckooflow_event event)
{
	raise_event(spot, event);
	/* The low byte has the rules that copy or count it. */
	if (unlikely(spot->entry->verdict & U8_MAX))
		spot->store->shared->uncount(spot->store->shared, spot);
	cf_count_end(&spot->store->shared->wides, spot->entry,
		     cf_store_cold(spot->store, spot->slot));
	leave_way(spot);
}

static void queue_unbinding(const struct cf_spot *spot)
{
	struct cf_cpu *cpu = this_cpu_ptr(spot->store->shared->cpu);
	const struct cf_way *way = &cf_spot_way(spot)->way;
	struct cf_binding *binding;

	if (WARN_ON_ONCE(cpu->endings == CF_MAX_ENDED))
		return;
	binding = &cpu->ended[cpu->endings++];
	cf_binding_init(binding, way);
	cf_entry_tuple(spot->entry, spot->store->family, &binding->tuple);
	cf_entry_other(spot->entry, spot->store->family, &binding->translated);
}

/* Frees the slot too. The caller holds the shard's lock, and calls cf_shared_reap() after it. */
void cf_spot_end(struct cf_spot *spot, enum cuckooflow_event event)
{
	if (cf_entry_kind(spot->entry))
		queue_unbinding(spot);
	cf_spot_retire(spot, event);
	cf_store_vacate(spot->store, spot->slot);
	spot->entry = NULL;
}
