/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A flow's counters, in three sizes. The entry's own line has 32 bits for each
 * direction: packets above, bytes below. When either part is full, most of it
 * spills into the cold part. The rare flow that outgrows that too, at 10^9
 * packets or 8 TB, gets a wide record from a reserve.
 */
#ifndef CF_COUNT_H
#define CF_COUNT_H

#include <linux/spinlock.h>

#include "entry.h"

#define CF_COUNT_BYTE_BITS	22
#define CF_COUNT_BYTES		((1U << CF_COUNT_BYTE_BITS) - 1)
#define CF_COUNT_PACKETS	(U32_MAX >> CF_COUNT_BYTE_BITS)

struct cf_totals {
	u64 packets[CF_DIRECTIONS];
	u64 bytes[CF_DIRECTIONS];
	u64 first;
};

struct cf_wide {
	struct cf_totals totals;
	struct cf_wide *next_spare;
	struct cf_wide *next;
};

struct cf_cold {
	union {
		u64 half[CF_DIRECTIONS];	/* half of the start time; spilled packets, bytes */
		struct cf_wide *wide;		/* if the second half is all ones */
	};
};

struct cf_wides {
	raw_spinlock_t lock;	/* guards the rest */
	struct cf_wide *all;
	struct cf_wide *spare;
	u32 spares;
};

/* The packet count in the entry itself: exact up to 511, and at least 512 afterwards. */
static __always_inline u32 cf_count_few(const struct cf_entry *entry, enum cf_direction direction)
{
	return entry->count[direction] >> CF_COUNT_BYTE_BITS;
}

/* Returns false, with nothing added, if the counter has to spill. */
static __always_inline bool cf_count_add(struct cf_entry *entry, enum cf_direction direction,
					 u32 packets, u32 bytes)
{
	u32 count = entry->count[direction];

	if (unlikely((u64)(count & CF_COUNT_BYTES) + bytes > CF_COUNT_BYTES ||
		     (u64)(count >> CF_COUNT_BYTE_BITS) + packets > CF_COUNT_PACKETS))
		return false;
	entry->count[direction] = count + (packets << CF_COUNT_BYTE_BITS) + bytes;
	return true;
}

/* These need the entry's lock. */
void cf_count_start(struct cf_cold *cold, u64 now);
void cf_count_read(const struct cf_entry *entry, const struct cf_cold *cold,
		   struct cf_totals *totals);
void cf_count_write(struct cf_wides *wides, struct cf_entry *entry, struct cf_cold *cold,
		    const struct cf_totals *totals);
void cf_count_end(struct cf_wides *wides, const struct cf_cold *cold);

int cf_wides_refill(struct cf_wides *wides);
void cf_wides_clear(struct cf_wides *wides);

#endif
