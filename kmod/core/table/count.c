// SPDX-License-Identifier: GPL-2.0
#include "core/error.h"
#include "count.h"

#define FIELD_BITS	22
#define UNITS_MAX	((1ULL << FIELD_BITS) - 1)
#define TIME_SHIFT	(2 * FIELD_BITS)
#define TIME_BITS	(64 - TIME_SHIFT)
#define PACKET_UNIT	((CF_COUNT_PACKETS + 1ULL) / 2)
#define BYTE_UNIT	(CF_COUNT_BYTES + 1ULL)
#define SPARES		16

/* Otherwise that would take a flow that began in the clock's last minutes, with full counters. */
static bool is_wide(const struct cf_cold *cold)
{
	return cold->half[1] == U64_MAX;
}

void cf_count_start(struct cf_cold *cold, u64 now)
{
	cold->half[0] = now << TIME_SHIFT;
	cold->half[1] = now >> TIME_BITS << TIME_SHIFT;
}

void cf_count_read(const struct cf_entry *entry, const struct cf_cold *cold,
		   struct cf_totals *totals)
{
	unsigned int dir;

	if (is_wide(cold)) {
		*totals = cold->wide->totals;
	} else {
		totals->first = cold->half[1] >> TIME_SHIFT << TIME_BITS | cold->half[0] >> TIME_SHIFT;
		for (dir = 0; dir < CF_DIRECTIONS; dir++) {
			totals->packets[dir] = (cold->half[dir] >> FIELD_BITS & UNITS_MAX) *
					       PACKET_UNIT;
			totals->bytes[dir] = (cold->half[dir] & UNITS_MAX) * BYTE_UNIT;
		}
	}
	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		totals->packets[dir] += cf_count_few(entry, dir);
		totals->bytes[dir] += entry->count[dir] & CF_COUNT_BYTES;
	}
}

static void widen(struct cf_wides *wides, struct cf_cold *cold)
{
	raw_spin_lock(&wides->lock);
	if (wides->spare) {
		cold->wide = wides->spare;
		wides->spare = cold->wide->next_spare;
		wides->spares--;
		cold->half[1] = U64_MAX;
	}
	raw_spin_unlock(&wides->lock);
}

/*
 * Stores @totals. A flow asks for a wide record once its cold counters are half
 * full, so that an empty reserve has time to refill before they saturate.
 */
void cf_count_write(struct cf_wides *wides, struct cf_entry *entry, struct cf_cold *cold,
		    const struct cf_totals *totals)
{
	struct cf_totals rest = *totals;
	unsigned int dir;
	u64 units = 0;

	for (dir = 0; dir < CF_DIRECTIONS; dir++) {
		u32 packets = rest.packets[dir] % PACKET_UNIT, bytes = rest.bytes[dir] % BYTE_UNIT;

		packets += rest.packets[dir] >= PACKET_UNIT ? PACKET_UNIT : 0;
		entry->count[dir] = packets << CF_COUNT_BYTE_BITS | bytes;
		rest.packets[dir] -= packets;
		rest.bytes[dir] -= bytes;
		units |= rest.packets[dir] / PACKET_UNIT | rest.bytes[dir] / BYTE_UNIT;
	}
	if (units > UNITS_MAX / 2 && !is_wide(cold))
		widen(wides, cold);
	if (is_wide(cold)) {
		cold->wide->totals = rest;
		return;
	}
	cf_count_start(cold, rest.first);
	for (dir = 0; dir < CF_DIRECTIONS; dir++)
		cold->half[dir] |= min(rest.packets[dir] / PACKET_UNIT, UNITS_MAX) << FIELD_BITS |
				   min(rest.bytes[dir] / BYTE_UNIT, UNITS_MAX);
}

static void give(struct cf_wides *wides, struct cf_wide *wide, bool is_new)
{
	raw_spin_lock(&wides->lock);
	wide->next_spare = wides->spare;
	wides->spare = wide;
	wides->spares++;
	if (is_new) {
		wide->next = wides->all;
		wides->all = wide;
	}
	raw_spin_unlock(&wides->lock);
}

void cf_count_end(struct cf_wides *wides, const struct cf_cold *cold)
{
	if (is_wide(cold))
		give(wides, cold->wide, false);
}

/* Fills the reserve. It may sleep. */
int cf_wides_refill(struct cf_wides *wides)
{
	while (READ_ONCE(wides->spares) < SPARES) {
		struct cf_wide *wide = kzalloc(sizeof(*wide), CF_GFP);

		if (!wide)
			return -ENOMEM;
		local_bh_disable();
		give(wides, wide, true);
		local_bh_enable();
	}
	return 0;
}

/* Frees all wide records. No flow may be left, and no packet in flight. */
void cf_wides_clear(struct cf_wides *wides)
{
	while (wides->all) {
		struct cf_wide *wide = wides->all;

		wides->all = wide->next;
		kfree(wide);
	}
	wides->spare = NULL;
	wides->spares = 0;
}
